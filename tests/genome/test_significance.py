"""Calls where there is nothing to call, and what must not hide a peak."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom
from shared_data import DATA, needs_data

import gfpop
from genome.simulated import SITES, as_bed, as_fragments, simulate
from gfpop.peaks import call
from gfpop.peaks.significance import gain


def library(rng, path, rates, by_kb, more=()):
    """The rates are of 100 bases each."""
    starts = np.repeat(np.arange(len(rates)), rng.poisson(rates * by_kb / 10)) * 100
    starts = np.append(starts + rng.integers(0, 100, len(starts)), more).astype(int)
    table = pd.DataFrame({0: "c", 1: starts, 2: starts + rng.integers(150, 250, len(starts))})
    table.to_csv(path, sep="\t", header=False, index=False)
    return path


def test_the_gain_is_that_of_the_negative_binomial():
    def likelihood(mean):
        return nbinom.logpmf(17, 4, 4 / (4 + mean))

    assert gain(np.array([17.0]), np.array([3.0]), 0.25) == pytest.approx(
        likelihood(17) - likelihood(3)
    )


@pytest.mark.parametrize("scale", [1, 4, 200])
@pytest.mark.parametrize("depth", [0.1, 1, 10])
def test_a_bias_that_the_control_shares(rng, gfpop_command, scale, depth):
    rates, sites = rng.gamma(4, 0.25, 40_000 // scale).repeat(scale), np.arange(1, 20) * 200_000
    control = library(rng, "c.bed", rates, 10 * depth)
    assert len(gfpop.call_peaks(library(rng, "s.bed", rates, 10), control)) <= 1
    bound = rng.normal(sites.repeat(90), 50)
    assert 18 <= len(gfpop.call_peaks(library(rng, "s.bed", rates, 10, bound), control)) <= 21


def test_libraries_that_are_uneven_on_their_own(rng, gfpop_command):
    pair = [library(rng, f"{n}.bed", rng.gamma(10, 0.1, 20_000).repeat(2), 40) for n in "sc"]
    assert len(gfpop.call_peaks(*pair)) == 0


@pytest.mark.parametrize("broad", [False, True])
def test_halves_of_one_library(rng, gfpop_command, broad):
    table = simulate(rng, sites=range(5000, 200_000, 5000)).sample(frac=1, random_state=0)
    assert len(gfpop.call_peaks(as_bed(table[::2]), as_bed(table[1::2], "c.bed"), broad)) == 0


@needs_data
def test_an_input_against_its_replicate():
    one, two = (DATA / f"replicates/rat-input/run-{n}.bed.gz" for n in (1, 2))
    assert len(gfpop.call_peaks(one, two)) + len(gfpop.call_peaks(two, one)) <= 2


@pytest.mark.parametrize(("fold", "covered"), [(8, 30_000), (2.7, 0)])
def test_a_wide_stretch_is_a_peak_only_if_it_is_high(rng, gfpop_command, fold, covered):
    rates = np.ones(20_000)
    control = library(rng, "c.bed", rates, 10)
    rates[5000:5300] = fold
    sample = library(rng, "s.bed", rates, 10)
    for peaks in (gfpop.call_peaks(sample), gfpop.call_peaks(sample, control)):
        assert (peaks.ends - peaks.starts).sum() == pytest.approx(covered, abs=1500)


def test_coverage_in_coarse_bins(rng, gfpop_command):
    counts = rng.poisson(100, 2000) + 200 * (np.arange(2000) == 700)
    Path("c.bg").write_text(
        "".join(f"c\t{i}0000\t{i + 1}0000\t{n}\n" for i, n in enumerate(counts))
    )
    assert [peak[1:3] for peak in gfpop.call_peaks("c.bg")] == [(7_000_000, 7_010_000)]


def test_a_deep_small_genome(rng, gfpop_command):
    table = simulate(rng, ["v"], [9000, 21_000], 5, 30_000, 8000)
    peaks = gfpop.call_peaks(as_bed(table))
    assert len(peaks) == 2 and peaks.fragment_length == pytest.approx(160, abs=25)


def test_stray_reads_in_a_control(rng, gfpop_command):
    sample, control = as_bed(simulate(rng)), simulate(rng, sites=[])
    strays = pd.DataFrame({0: [f"s{i}" for i in range(20)], 1: 10**7, 2: 10**7 + 160, 5: "+"})
    clean, strayed = (
        gfpop.call_peaks(sample, as_bed(own, "c.bed"))
        for own in (control, pd.concat([control, strays]))
    )
    assert list(clean) == list(strayed)


def test_every_control_and_exclusion_is_used(rng, gfpop_command):
    as_bed(simulate(rng, ["c"]))
    for name, site in zip("ab", SITES, strict=False):
        as_bed(simulate(rng, ["c"], [site], bound=300), f"{name}.bed")
        Path(f"not-{name}.bed").write_text(f"c\t{site - 999}\t{site + 999}\n")
    for options in ("-c a.bed -c b.bed", "--exclude not-a.bed --exclude not-b.bed"):
        assert [
            round(int(row[1]), -4) for row in gfpop_command(f"peaks reads.bed {options}").rows
        ] == SITES[2:]


def test_a_peak_across_two_parts_is_one(rng, gfpop_command, monkeypatch):
    sites = [200_000, 400_000, 450_000]
    path = as_fragments(simulate(rng, ["c"], sites, bases=900_000))
    whole = gfpop.call_peaks(path)
    monkeypatch.setattr(call, "_CELLS_IN_A_PART", 1)
    monkeypatch.setattr(call, "_LEAST_BINS", 4000)
    cut = gfpop.call_peaks(path)
    assert [peak[:3] for peak in cut] == [peak[:3] for peak in whole] and len(cut) == 3
    assert cut.gains == pytest.approx(whole.gains)
