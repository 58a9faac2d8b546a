"""Replicates, and the further options of gfpop peaks."""

import shutil
import subprocess
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gfpop
from genome.simulated import SITES, as_bed, as_fragments, simulate
from gfpop.files.genome import extras


@pytest.fixture
def run(rng, gfpop_command):
    for name in "abc":
        as_fragments(
            simulate(rng, sites=[*SITES, *[60_000] * (name == "b")], bound=40), f"{name}.bed"
        )
    as_fragments(simulate(rng, sites=[]), "control.bed")
    return gfpop_command


def test_one_set_of_peaks_and_whose_they_are(run):
    done = run("peaks a.bed b.bed c.bed -c control.bed --joint --counts n.tsv -o all.narrowPeak")
    assert done.status == 0 and done.err.count("lie in peaks") == 3 and "agreement" in done.err
    peaks, counts = (
        pd.read_csv("all.narrowPeak", sep="\t", header=None),
        pd.read_csv("n.tsv", sep="\t", index_col=0),
    )
    assert (
        list(counts) == ["a", "b", "c"] and list(counts.index) == list(peaks[3]) and len(peaks) == 8
    )
    for name in "abc":
        reads = pd.read_csv(f"{name}.bed", sep="\t", header=None).drop_duplicates()
        overlaps = [
            ((reads[0] == c) & (reads[1] < end) & (reads[2] > start)).sum()
            for c, start, end in peaks[[0, 1, 2]].to_numpy()
        ]
        assert counts[name].tolist() == overlaps
    found = gfpop.call_peaks(["a.bed", "b.bed", "c.bed"], "control.bed", joint=True)
    assert np.array_equal(found.counts, counts) and (found.sample_enrichments[1] > 5).tolist() == [
        0,
        1,
        0,
    ]


def test_weak_sites_add_up_and_a_bad_replicate_calls_none(rng, gfpop_command):
    sites = range(10_000, 990_000, 20_000)
    paths = [
        as_fragments(simulate(rng, ["c"], sites, bases=10**6, bound=n), f"{n}.bed")
        for n in (5, 6, 7)
    ]
    assert len(gfpop.call_peaks(paths, joint=True)) >= max(
        40, 1.3 * len(gfpop.call_peaks(paths[1]))
    )
    paths = [as_fragments(simulate(rng, ["c"], sites, bases=10**6), f"{n}.bed") for n in "abc"]
    bad = as_fragments(simulate(rng, ["c"], range(5000, 990_000, 10_000), bases=10**6), "bad.bed")
    peaks = gfpop.call_peaks([*paths, bad], joint=True)
    assert len(sites) <= len(peaks) <= len(sites) + 4 and "disagrees" in repr(peaks)


def test_together_on_a_cluster(run):
    distributed = pytest.importorskip("distributed")
    line = "peaks a.bed b.bed -c control.bed --joint"
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert run(line, "--scheduler", cluster.scheduler_address).rows == run(line).rows != []


def test_a_spike_in(run):
    once, twice = (gfpop.call_peaks("a.bed", "control.bed", scale=own) for own in (1, 2))
    assert (once.enrichments / twice.enrichments).mean() == pytest.approx(2, rel=0.15)
    assert run("peaks a.bed --scale 2").refused("--scale", "control")


def test_cuts(rng, gfpop_command):
    table = simulate(rng, ["c"], [])
    open_ends = pd.DataFrame(
        {0: "c", 1: 50_000 + rng.integers(-3, 4, 200), 2: rng.integers(50_500, 59_000, 200)}
    )
    peaks = gfpop.call_peaks(as_fragments(pd.concat([table, open_ends])), cuts=True)
    top = list(peaks)[peaks.gains.argmax()]
    assert top.summit == pytest.approx(50_004, abs=25) and top.end - top.start <= 200


def test_summits(rng, gfpop_command):
    as_fragments(simulate(rng, ["c"], [], 0.01, 10**6), "flat.bedpe")
    as_fragments(simulate(rng, ["c"], [50_000, 50_250, 90_000], 0.01, 10**6, 300))
    assert len(gfpop_command("peaks reads.bedpe -c flat.bedpe").rows) == 2
    rows = gfpop_command("peaks reads.bedpe -c flat.bedpe --summits --counts n.csv").rows
    assert [row[3] for row in rows] == ["peak_1a", "peak_1b", "peak_2"] and len(
        pd.read_csv("n.csv")
    ) == 2
    assert [int(row[1]) + int(row[9]) for row in rows] == pytest.approx(
        [50_000, 50_250, 90_000], abs=40
    )


def test_the_signal(run):
    for name in ("s.bw", "s.bedGraph.gz"):
        assert run(f"peaks a.bed -c control.bed --signal {name}").status == 0
    for binary, text in zip(gfpop.read("s.bw"), gfpop.read("s.bedGraph.gz"), strict=True):
        assert binary.values == pytest.approx(text.values) and np.array_equal(
            binary.bounds, text.bounds
        )
        assert np.average(text.values, weights=text.weights) == pytest.approx(1, abs=0.2)
        assert min(abs(text.bounds[text.values.argmax()] - site) for site in SITES) < 100
    assert run("peaks a.bed --signal s.txt").refused(".bw")


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
def test_tabix_takes_compressed_peaks(run):
    assert run("peaks a.bed -o a.narrowPeak.gz").status == 0
    subprocess.run(["tabix", "-p", "bed", "a.narrowPeak.gz"], check=True)
    assert len(subprocess.check_output(["tabix", "a.narrowPeak.gz", "chr2"]).splitlines()) == 3


def test_mates_on_lines_of_their_own(rng, gfpop_command):
    table = simulate(rng)
    lines = (
        f"{c}\t{a}\t{a + 40}\tp{i}/1\t60\t+\n{c}\t{b - 40}\t{b}\tp{i}/2\t60\t-\n"
        for i, (c, a, b, _) in enumerate(table.to_numpy())
    )
    Path("mates.bed").write_text("".join(lines))
    assert list(gfpop.call_peaks("mates.bed")) == list(gfpop.call_peaks(as_fragments(table)))


@pytest.mark.parametrize("name", ["M01:7:0-K3X9P:1:{}_ACGTACGT", "{}/1", "ACGTAC{}", "#{}"])
def test_a_name_changes_nothing(rng, gfpop_command, name):
    plain = list(gfpop.call_peaks(as_bed(simulate(rng))))
    lines = Path("reads.bed").read_text().splitlines(keepends=True)
    Path("named.bed").write_text(
        "".join(own.replace("\tr\t", f"\t{name.format(i)}\t") for i, own in enumerate(lines))
    )
    assert list(gfpop.call_peaks("named.bed")) == plain


def test_cuts_are_fitted_but_fragments_are_counted(run):
    reads = pd.read_csv("a.bed", sep="\t", header=None).drop_duplicates()
    for inputs in ["a.bed"], ["a.bed", "b.bed"]:
        peaks = gfpop.call_peaks(inputs, cuts=True, joint=True)
        sides = zip(peaks.chroms, peaks.starts, peaks.ends, strict=True)
        overlaps = [((reads[0] == c) & (reads[1] < b) & (reads[2] > a)).sum() for c, a, b in sides]
        assert overlaps and peaks.counts[:, 0].tolist() == overlaps


def test_a_copy_is_no_replicate(run):
    Path("again.bed").write_text("".join(reversed(Path("a.bed").read_text().splitlines(True))))
    assert run("peaks a.bed b.bed again.bed --joint").refused(
        "again.bed has the same fragments as a.bed"
    )


def test_a_deep_input_with_no_signal_drowns_no_other(rng, gfpop_command):
    sites = range(10_000, 990_000, 20_000)
    paths = [
        as_fragments(simulate(rng, ["c"], sites, bases=10**6, bound=6), f"{n}.bed") for n in "abc"
    ]
    deep = as_fragments(simulate(rng, ["c"], [], 0.15, 10**6), "deep.bed")
    alone, beside = (len(gfpop.call_peaks(own, joint=True)) for own in (paths, [*paths, deep]))
    assert alone >= 40 and 0.85 * alone <= beside <= len(sites) + 2


def test_an_extract_has_its_own_background(rng, gfpop_command):
    table = simulate(rng, ["c"], [30_000], 0.02, 50_000)
    table[[1, 2]] += 100_000_000
    [peak] = gfpop.call_peaks(as_fragments(table))
    assert abs(peak.summit - 100_030_000) < 100 and peak.end - peak.start < 600


def test_a_wide_stretch_is_called_without_a_control(rng, gfpop_command):
    table, wide = simulate(rng, ["c"], [], bases=5_000_000), simulate(rng, ["c"], [], 0.02, 80_000)
    wide[[1, 2]] += 10**6
    peaks = gfpop.call_peaks(as_fragments(pd.concat([table, wide])))
    assert 75_000 < (peaks.ends - peaks.starts).sum() < 82_000


def test_a_bigwig_is_whole_or_absent(run, monkeypatch):
    library = pytest.importorskip("pybigtools")
    Path("g.fai").write_text("chr1\t250000\t6\t60\t61\r\nchr2 300000\n\nchrM\t16000\n")
    assert run("peaks a.bed --signal s.bw --chrom-sizes g.fai").status == 0
    assert library.open("s.bw").chroms() == {"chr1": 250_000, "chr2": 300_000}
    for text, message in (
        ("chr1 250000", "lack chr2"),
        ("chr1 9\nchr2 9", "has 9 bases"),
        ("chr1 1e6", "line 1"),
    ):
        Path("g.fai").write_text(text)
        assert run("peaks a.bed --signal t.bw --chrom-sizes g.fai").refused(message)
    rows = extras._rows
    monkeypatch.setattr(extras, "_rows", lambda peaks: islice(rows(peaks), 500))
    assert run("peaks a.bed --signal t.bw").refused("incomplete")
    monkeypatch.setattr(extras, "_MOST_CHROMOSOMES", 1)
    assert run("peaks a.bed --signal t.bw").refused("write .bedGraph") and not Path("t.bw").exists()
