"""Sites of methylation: their files, their regions, and where two conditions differ."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from probe_scores import PROBES, found_and_false, methylomes
from scipy import stats
from shared_data import needs_data

import gfpop
from gfpop.methylation.contrasts import Contrast, Reads


def _modkit(at, n, x, code="m"):
    counts = f"{n} {100 * x / n:.2f} {x} {n - x} 0 0 0 0 0"
    return f"c\t{at - 1}\t{at}\t{code}\t{n}\t+\t{at - 1}\t{at}\t255,0,0\t{counts}"


# By name: a header, and the line of a site that counts from 1, with its reads and methylated reads.
FORMATS = {
    "a.cov": ("", lambda at, n, x: f"c\t{at}\t{at}\t{100 * x / n:g}\t{x}\t{n - x}"),
    "a.bedGraph": (
        "track type=bedGraph",
        lambda at, n, x: f"c\t{at - 1}\t{at}\t{100 * x // n}\t{x}\t{n - x}",
    ),
    "old.bed": ("", _modkit),
    "new.bed": (
        "",
        lambda *own: f"{_modkit(*own[:2], 0, 'h')}\n{_modkit(*own)}".replace(" ", "\t"),
    ),
    "encode.bed": (
        "",
        lambda at, n, x: (
            f"c\t{at - 1}\t{at}\tsite{at}\t{n}\t-\t{at - 1}\t{at}\t0\t{n}\t{round(100 * x / n)}"
        ),
    ),
    "report.txt": (
        "",
        lambda at, n, x: f"c\t{at}\t+\t{x}\t{n - x}\tCG\tCGA\nc\t{at + 3}\t+\t0\t9\tCHH\tCAA",
    ),
    "dss.txt": ("chr\tpos\tN\tX", lambda at, n, x: f"c\t{at}\t{n}\t{x}"),
    "two.csv": ("chrom,position,methylated,unmethylated", lambda at, n, x: f"c,{at},{x},{n - x}"),
    "kit.txt": (
        "chrBase chr base strand coverage freqC freqT",
        lambda at, n, x: f"c.{at} c {at} F {n} {100 * x / n:.2f} 0",
    ),
}


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_sites(name, rng, tmp_path):
    positions, reads = np.arange(1, 40) * 10, rng.integers(1, 30, 39)
    counts, (header, line) = rng.binomial(reads, 0.4), FORMATS[name]
    (path := tmp_path / name).write_text("\n".join([header, *map(line, positions, reads, counts)]))
    [signal] = gfpop.read(path, "methylation")
    assert signal.weights.tolist() == reads.tolist() and signal.values == pytest.approx(
        counts / reads
    )
    assert signal.bounds[:-1].tolist() == (positions - 1).tolist()


def test_named_columns_and_bad_counts(gfpop_command):
    Path("t.csv").write_text(
        "chr,pos,all,hits,share\n" + "".join(f"c,{i},8,2,0.25\n" for i in range(1, 9))
    )
    for column in "hits", "share":
        rows = gfpop_command(f"fit methylation t.csv --column {column} --weights all").rows
        assert rows[1][:4] == ["c", "0", "8", "low"] and float(rows[1][4]) == pytest.approx(0.25)
    assert gfpop_command("fit methylation t.csv --column all --weights hits").refused(
        "line 2", "more than all"
    )


@pytest.mark.parametrize("overdispersion", [0.02, 0.1, 0.3])
def test_overdispersed_sites(overdispersion, rng):
    levels, size = np.tile([0.85, 0.03, 0.85, 0.3], 10).repeat(150), 1 / overdispersion - 1
    reads = rng.poisson(60, len(levels)) + 1
    shares = (
        stats.betabinom.rvs(reads, size * levels, size * (1 - levels), random_state=rng) / reads
    )
    fit = gfpop.fit(shares, "methylation", weights=reads)
    assert fit.model.assay.overdispersion == pytest.approx(overdispersion, rel=0.25)
    assert 40 <= len(fit) <= 42
    names = np.tile(["methylated", "unmethylated", "methylated", "low"], 10)
    assert fit.states[fit.ends.searchsorted(np.arange(75, 6000, 150))].tolist() == names.tolist()


def test_the_scores_of_equal_groups_are_standard(rng):
    reads = rng.poisson(6, (2, 40_000)).astype(float)
    shares = rng.binomial(reads.astype(int), 0.3) / reads.clip(1)
    ends = np.arange(20, 40_001, 20)
    scores = Contrast.of(*map(Reads, shares, reads)).scores(ends - 20, ends)
    assert scores.std() == pytest.approx(1, abs=0.07)


def test_regions_that_differ(rng, tmp_path, gfpop_command):
    (first, second), *truth = methylomes(rng, tmp_path, 20_000, 30)
    found, false = found_and_false(regions := gfpop.call_dmrs(first, second), *truth)
    assert found >= 28 and false <= 4 and regions.q_values.max() <= 0.05
    assert np.median(np.abs(regions.differences)) == pytest.approx(0.3, abs=0.05)
    assert len(gfpop.call_dmrs([first[0], second[0]], [first[1], second[1]])) == 0
    assert gfpop_command("dmr -o r.csv", *first, "--versus", *second).status == 0
    pd.testing.assert_frame_equal(pd.read_csv("r.csv"), regions.to_frame(), check_dtype=False)


def test_individuals_that_differ_make_no_regions(rng, tmp_path):
    files, *_ = methylomes(rng, tmp_path, 20_000, 0, scatter=0.5)
    assert len(gfpop.call_dmrs(*files)) == 0
    alone = gfpop.call_dmrs(files[0][0], files[1][0])
    assert len(alone) > 10 and "no replicate" in alone.summary[-1]


def test_a_region_spans_no_wide_gap_and_may_reach_the_ends(tmp_path):
    positions = np.r_[10:110:10, 9000:9100:10]
    for name, count in ("a", 2), ("b", 28):
        pd.DataFrame({"chr": "c", "pos": positions, "N": 30, "X": count}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    regions = gfpop.call_dmrs(tmp_path / "a.csv", tmp_path / "b.csv")
    assert [row[1:5] for row in regions] == [(9, 100, "lower", 10), (8999, 9090, "lower", 10)]


def test_comparisons_that_are_refused(rng, tmp_path, gfpop_command):
    ([a, _], [b, _]), *_ = methylomes(rng, tmp_path, 500, 0)
    assert gfpop_command("dmr", a, a, "--versus", b).refused("a copy is no replicate")
    assert gfpop_command("dmr -o r.seg", a, "--versus", b).refused("tsv, csv or bed")
    b.write_text(b.read_text().replace("\nc\t", "\nchrc\t"))
    assert gfpop_command("dmr", a, "--versus", b).refused("share no site", "chrc")


@needs_data
def test_real_conditions():
    a, b, c, d = sorted(PROBES.glob("methylation-*"))
    assert len(gfpop.call_dmrs([a, b], [c, d])) >= 2
    assert len(gfpop.call_dmrs([a, c], [b, d])) == len(gfpop.call_dmrs([a, d], [b, c])) == 0
