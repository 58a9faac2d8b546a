"""Tracks of probes: reading them, copy number, and the files of segments."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from probe_scores import against_cnvkit, copy_number
from shared_data import needs_data

import gfpop
from gfpop.penalty.probes import _Column
from gfpop.rows.series import Series


def bins(rng, size=300):
    """chr1 has a gain from its 100th bin to its 160th."""
    at = np.tile(np.arange(size), 2)
    table = pd.DataFrame({"chromosome": np.repeat(["chr1", "chr2"], size), "start": 1000 * at})
    log2 = rng.normal(0.58 * ((table.index >= 100) & (table.index < 160)), 0.1).round(4)
    genes = np.where(at % 100 < 2, "A,B", "Antitarget")
    return table.assign(end=table.start + 200, gene=genes, depth=at, log2=log2, weight=0.5 + at % 2)


def saved(table, name="t.cnr", **options):
    table.to_csv(name, **{"sep": "\t", "index": False} | options)
    return name


SEGMENTS = [["chr1", "0", "99200"], ["chr1", "100000", "159200"], ["chr1", "160000", "299200"]]


@pytest.mark.parametrize("model", ["copynumber", "free", "general", "trend", "distribution"])
def test_every_model_works_on_probes(model, rng, gfpop_command):
    rows = gfpop_command("fit", model, saved(bins(rng))).rows[1:]
    assert [row[:3] for row in rows[:3]] == SEGMENTS and rows[3][:2] == ["chr2", "0"]


def test_lengths_count_probes(rng, gfpop_command):
    rows = gfpop_command("fit copynumber --set min_probes=80", saved(bins(rng))).rows[1:]
    assert min(int(row[5]) for row in rows) == 80


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ","},
        {"sep": " "},
        {"sep": ";", "lineterminator": "\r\n"},
        {"sep": ",", "quoting": 2},
    ],
)
def test_a_shuffled_table_of_positions(options, rng, gfpop_command):
    table = bins(rng).rename(columns={"end": "Position", "log2": "S1"})
    table = table[["gene", "chromosome", "Position", "S1", "depth"]].sample(frac=1, random_state=1)
    path = saved(table.replace("A,B", "A"), "array.csv", **options)
    rows = sorted(gfpop_command("fit copynumber --column S1 --format seg", path).rows[1:])
    assert rows[0][:5] == ["S1", "chr1", "100200", "159200", "60"] and len(rows) == 4
    assert gfpop_command("fit copynumber", path).refused("--column", "S1")
    assert gfpop_command("fit free --column S1", path).rows[0][0] == "start"
    assert gfpop_command("fit free --column S1 --probes", path).rows[0][0] == "chrom"


def test_a_table_from_a_spreadsheet(rng, gfpop_command):
    text = bins(rng).to_csv(index=False)
    Path("t.csv").write_text(f"Tumour 7\n{text},,,,,,\n".replace("-", "\u2212"))
    assert [row[:3] for row in gfpop_command("fit copynumber t.csv").rows[1:4]] == SEGMENTS
    Path("t.csv").write_text(f"{text}Total,5,6,,1,1,1\n")
    assert gfpop_command("fit copynumber t.csv").refused("Total")


def test_columns_with_a_weight_for_each_cell(rng, gfpop_command):
    table = bins(rng)
    table = table.assign(other=rng.normal(3.0 * (table.index >= 500), 0.1), trust=1.0)
    table.loc[20:40, ["other", "trust"]] = 9, 0
    line = "fit free --column log2 --column other --weights weight --weights trust"
    starts = [row[1] for row in gfpop_command(line, saved(table)).rows[1:]]
    assert starts == ["0", "100000", "160000", "0", "200000"]


def test_cns_and_json(rng, gfpop_command):
    path = saved(table := bins(rng))
    for name in "t.cns", "t.json":
        assert gfpop_command("fit copynumber", path, "-o", name).status == 0
    gain, own = pd.read_csv("t.cns", sep="\t").iloc[1], table[100:160]
    assert gain[["start", "gene", "probes", "weight"]].tolist() == [100_000, "A,B", 60, 60]
    means = np.average(own[["log2", "depth"]], axis=0, weights=own.weight)
    assert gain[["log2", "depth"]].tolist() == pytest.approx(means)
    gfpop.write(gfpop.load_results("t.json"), "again.cns")
    assert Path("again.cns").read_text() == Path("t.cns").read_text()


def test_one_seg_for_a_cohort(rng, gfpop_command):
    paths = [saved(bins(rng), name) for name in ("b.cnr", "a.cnr")]
    assert gfpop_command("fit copynumber -o all.seg", *paths).status == 0
    found = pd.read_csv("all.seg", sep="\t")
    assert found.ID.unique().tolist() == ["b", "a"] and found["num.mark"].sum() == 1200
    assert found.iloc[1, 2:4].tolist() == [100_001, 159_200]
    assert gfpop_command("fit copynumber -o all.cns", *paths).refused("--output-dir")
    twin = gfpop_command("fit copynumber -o twins.seg a.cnr", saved(bins(rng), "a.tsv"))
    assert twin.refused("two samples") and not Path("twins.seg").exists()


def test_a_region_exclusions_and_a_tiny_scaffold(rng, gfpop_command):
    table = bins(rng)
    table.loc[599, "chromosome"] = "chrM"
    Path("out.bed").write_text("chr1\t100000\t160000\n")
    rows = gfpop_command("fit copynumber --exclude out.bed", saved(table)).rows[1:]
    assert [(row[0], row[5]) for row in rows] == [("chr1", "240"), ("chr2", "299"), ("chrM", "1")]
    rows = gfpop_command("fit copynumber t.cnr --region chr1:50100-130000").rows[1:]
    assert [row[1:4] for row in rows] == [
        ["50100", "99200", "neutral"],
        ["100000", "129200", "gain"],
    ]


@pytest.mark.parametrize(
    ("column", "cell", "phrase"),
    [
        ("log2", "high", "no"),
        ("weight", -1, "weight -1"),
        ("start", 0.5, "position"),
        ("end", 1, "before"),
    ],
)
def test_a_bad_cell_is_named(column, cell, phrase, rng, gfpop_command):
    table = bins(rng).astype(object)
    table.loc[400, column] = cell
    assert gfpop_command("fit copynumber", saved(table)).refused("t.cnr, line 402", phrase)


@pytest.mark.parametrize("seed", range(30))
def test_the_named_fit_against_enumeration(seed):
    """Of one or two columns, with the least length binding or not."""
    rng, width = np.random.default_rng(seed), 1 + seed % 2
    y = rng.normal(rng.choice([-0.6, 0, 0.5], (3, width)).repeat([4, 2 + seed % 3, 4], axis=0), 0.2)
    weights, penalty, size = rng.uniform(0.5, 2, len(y)), rng.uniform(0.02, 0.4), len(y)
    model = gfpop.load("copynumber").with_outliers(1e6).model_copy(update={"assay": NO_FRACTIONS})

    def means(bounds):
        return [
            np.average(y[a:b], axis=0, weights=weights[a:b]) for a, b in itertools.pairwise(bounds)
        ]

    def cost(bounds):
        squares = (y - np.repeat(means(bounds), np.diff(bounds), axis=0)) ** 2
        return (weights @ squares).sum() + penalty * (len(bounds) - 2)

    paths = ((0, *own, size) for k in range(3) for own in itertools.combinations(range(size), k))
    best = min((own for own in paths if np.diff(own).min() >= 3), key=cost)
    fit = gfpop.fit(y, model, penalty, weights=weights)
    assert fit.cost == pytest.approx(cost(best)) and fit.ends.tolist() == list(best[1:])
    names = ["loss" if m < -0.125 else "gain" if m > 0.125 else "neutral" for m, *_ in means(best)]
    assert fit.states.tolist() == names
    assert [(model.edges[at].from_, model.edges[at].to) for at in fit.edges] == list(
        itertools.pairwise(names)
    )


NO_FRACTIONS = gfpop.load("copynumber").assay.model_copy(update={"fractions": ()})


def test_empty_bins_and_lone_probes(rng):
    y = rng.normal(0, 0.2, 2000)
    y[700:706], y[[50, 900, 901]], y[1500] = rng.uniform(-28, -21, 6), -np.inf, 3
    fit = gfpop.fit(y, "copynumber")
    assert fit.ends.tolist() == [700, 706, 2000] and fit.means[1] == -5
    assert fit.outliers.tolist() == [50, 900, 901, 1500]
    assert gfpop.assess(fit, y).p_values.max() < 1e-6


def test_waves_are_no_changes_but_a_faint_step_is(rng):
    y = rng.normal(0.1 * np.sin(np.arange(10_000) / 100), 0.2)
    y[4000:] += 0.2
    y[7000:7030] -= 0.6
    fit = gfpop.fit(y, "copynumber")
    assert gfpop.fit(y, "copynumber", fit.penalty).changes > 20
    misses = np.abs(fit.starts[:, None] - [4000, 7000, 7030]).min(axis=0)
    assert (misses <= [200, 3, 3]).all() and len(fit) <= 6


def test_the_gain_over_a_line_against_least_squares(rng):
    y, weights, rows = rng.normal(0, 0.1, 60), rng.uniform(0.2, 2, 60), np.arange(10, 40)
    terms = np.column_stack((rows**0, rows, rows >= 20)) * weights[rows, None] ** 0.5
    line, step = (
        np.linalg.lstsq(terms[:, :k], (y * weights**0.5)[rows], rcond=None)[1][0] for k in (2, 3)
    )
    gains = _Column(Series(y, weights), False).changes(np.array([0, 20, 60]))[1]
    assert gains == pytest.approx([line - step])


def test_an_allele_fraction_shows_a_neutral_loss_of_heterozygosity(rng):
    parted = 0.25 * (np.arange(3000) >= 2000) * rng.choice([-1, 1], 3000)
    y = np.column_stack((rng.normal(0, 0.2, 3000), rng.normal(0.5 + parted, 0.05)))
    y[1::2, 1] = np.nan
    fit = gfpop.fit(y, "copynumber")
    assert fit.ends.tolist() == [1999, 3000] and set(fit.states) == {"neutral"}
    assert fit.means[1, 1] == pytest.approx(0.75, abs=0.01)


def test_the_default_suits_any_unit_of_the_weights(rng):
    y = bins(rng).log2.to_numpy()
    for unit in 1e-3, 1e3:
        assert gfpop.fit(y, "copynumber", weights=np.full(600, unit)).ends.tolist() == [
            100,
            160,
            600,
        ]


def test_the_key_assay():
    model = gfpop.load("methylation")
    assert model.version == 3 and gfpop.Model.from_yaml(model.to_yaml()) == model
    assert "assay methylation" in repr(model) and "assay methylation" in model.to_dot()
    for wrong in (lambda: model.with_loss("gaussian"), lambda: gfpop.Stream(model, 8)):
        with pytest.raises(gfpop.ModelError, match="assay"):
            wrong()


def test_the_picture_of_a_genome(rng, gfpop_command):
    signals = list(gfpop.read(saved(bins(rng)), "copynumber"))
    [axes] = gfpop.plot_genome([own.fit("copynumber") for own in signals], signals).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("chromosome", "log2 ratio")
    assert len(axes.lines[0].get_xdata()) == 600
    assert [own.get_text() for own in axes.get_xticklabels()] == ["1", "2"]


@needs_data
def test_real_tumours():
    share, ours, theirs = against_cnvkit()
    assert share >= 0.8 and ours <= 1.2 * theirs
    found = copy_number("p2-20_1.cnr.gz")
    for name, megabase in ("chr1", 100), ("chr6", 100), ("chr9", 10), ("chr11", 100):
        result = found[name][1]
        assert result.fit.states[result.ends.searchsorted(megabase * 1e6)] == "loss"


@needs_data
@pytest.mark.parametrize(
    ("line", "events"),
    [
        ("05296", {("10", "gain"), ("11", "loss"), ("23", "gain")}),
        ("13330", {("1", "gain"), ("4", "loss")}),
    ],
)
def test_the_coriell_lines(line, events):
    results = [own for _, own in copy_number("coriell.csv.gz", column=f"Coriell.{line}").values()]
    assert {(own.name, s) for own in results for s in own.fit.states if s != "neutral"} == events
    assert min(own.probes.min() for own in results) >= 3
