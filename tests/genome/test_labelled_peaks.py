"""Labels and learned penalties in the peak caller."""

from pathlib import Path

import pandas as pd
import pytest

import gfpop
from genome.simulated import SITES, as_bed, simulate
from gfpop import Label

WEAK = [60_000, 140_000]
LABELS = [
    Label(29_000, 31_000, "peaks", "chr1"),
    Label(50_000, 70_000, "noPeaks", "chr1"),
    Label(99_000, 100_000, "peakStart", "chr1"),
    Label(100_000, 101_000, "peakEnd", "chr1"),
]


def _sample(rng, name="reads.bed", deeper=1):
    strong = simulate(rng, depth=0.004 * deeper, bound=90 * deeper)
    return as_bed(pd.concat([strong, simulate(rng, sites=WEAK, depth=0, bound=20 * deeper)]), name)


def _write(labels, name):
    Path(name).write_text(
        "".join(f"{x.name}\t{x.start}\t{x.end}\t{x.annotation}\n" for x in labels)
    )


def test_a_penalty_learned_from_reads_with_a_control(rng, gfpop_command):
    reads, control = _sample(rng), as_bed(simulate(rng, sites=[]), "control.bed")
    _write(LABELS, "reads.labels.bed")
    plain = gfpop.call_peaks(reads, control, labels=LABELS)
    assert len(plain) == 10 and plain.label_errors.outcomes.tolist() == [0, 1, 0, 0]
    assert gfpop_command("learn narrow reads.bed -c control.bed -o p.yaml").rows[1][2] == "0"
    run = gfpop_command("peaks reads.bed -c control.bed --penalty p.yaml --labels reads.labels.bed")
    assert len(run.rows) == 6 and "4 labels: 0 false positive, 0 false negative" in run.err
    assert gfpop.learn_peaks([(reads, LABELS, control)]) == gfpop.load_penalty("p.yaml")
    deep = _sample(rng, "deep.bed", 3)
    found = gfpop.call_peaks(deep, penalty="p.yaml", max_duplicates="all")
    assert found.summits.tolist() == pytest.approx(2 * SITES, abs=100)
    with pytest.warns(UserWarning, match="depth is far"):
        gfpop.call_peaks(_sample(rng, "deep.bed", 9), penalty="p.yaml", max_duplicates="all")
    assert gfpop_command("peaks reads.bed --broad --penalty p.yaml").refused("narrow")
    with pytest.raises(gfpop.ModelError, match="peak caller"):
        gfpop.fit([1, 2, 3], "peak", "p.yaml")


@pytest.mark.parametrize("options", [{}, {"broad": True}, {"joint": True}])
def test_peaks_that_obey_their_labels(options, rng, gfpop_command):
    inputs = [_sample(rng, name) for name in ("a.bed", "b.bed")[: 1 + ("joint" in options)]]
    labels = [*LABELS, Label(10_000, 12_000, "peaks", "chr2")]
    plain = gfpop.call_peaks(inputs, **options)
    peaks = gfpop.call_peaks(inputs, labels=labels, obey_labels=True, **options)
    assert peaks.label_errors.errors == 0
    [forced] = [own for own in peaks if own.chrom == "chr2" and own.start < 12_000]
    assert peaks.summary[-1].endswith(f"do not show: chr2:{forced.start}-{forced.end}.")
    assert [own[:3] for own in peaks if own.start > 110_000] == [
        own[:3] for own in plain if own.start > 110_000
    ]
    assert len(peaks.plot().axes[0].get_legend().get_texts()) == 7


def test_labels_and_penalties_that_do_not_suit_the_caller(rng, gfpop_command):
    reads = _sample(rng)
    for label, phrase in (
        (Label(0, 9, "1breakpoint", "chr1"), "noPeaks"),
        (Label(0, 9, "peaks", "1"), "meets no data"),
    ):
        _write([label], "l.bed")
        assert gfpop_command("peaks --labels l.bed", reads).refused("l.bed, line 1", phrase)
    stored = Path(__file__).parents[1] / "stored" / "regression-v1.yaml"
    assert gfpop_command("peaks", reads, "--penalty", stored).refused("--peaks")
