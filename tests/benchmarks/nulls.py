"""Whether q-values hold: calls where there is nothing, and false ones among true sites."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import real_scores as real
from shared_data import DATA

import gfpop
from benchmarks import peers
from benchmarks.report import table

BASES, CELL = 20_000_000, 100
SITES = np.arange(200) * 100_000 + 50_000


def bias(rng, scale, kind="gamma"):
    """For each cell. Its coefficient of variation is about a half."""
    draws = BASES // scale + 1
    levels = rng.gamma(4, 0.25, draws) if kind == "gamma" else rng.lognormal(-0.125, 0.5, draws)
    return levels.repeat(scale // CELL)[: BASES // CELL]


def library(rng, path, rates, by_kb, strengths=None):
    """Single reads. A site holds about as many fragments as its strength."""
    cells = np.repeat(np.arange(len(rates)), rng.poisson(rates * by_kb * CELL / 1000))
    middles = cells * CELL + rng.integers(0, CELL, len(cells)) + 200
    if strengths is not None:
        bound = SITES.repeat(rng.poisson(strengths))
        middles = np.append(middles, bound + rng.normal(0, 50, len(bound)).astype(int))
    is_forward = rng.random(len(middles)) < 0.5
    starts = np.sort(middles) + np.where(is_forward, -100, 50)
    columns = {
        0: "chr1",
        1: starts,
        2: starts + 50,
        3: ".",
        4: 60,
        5: np.where(is_forward, "+", "-"),
    }
    pd.DataFrame(columns).to_csv(path, sep="\t", header=False, index=False)
    return path


def judged(calls):
    """The sites that are found, and the calls that are false."""
    places = np.array([call[1:3] for call in calls]).reshape(-1, 2)
    hits = (places[:, :1] < SITES + 150) & (places[:, 1:] > SITES - 150)
    return int(hits.any(axis=0).sum()), int((~hits.any(axis=1)).sum())


def _simulated(folder):
    rng, sample, control = np.random.default_rng(0), folder / "s.bed", folder / "c.bed"
    options = ("-g", BASES, "--nomodel", "--extsize", 200)
    for scale, kind in (
        (100, "gamma"),
        (400, "gamma"),
        (400, "log-normal"),
        (2000, "log-normal"),
        (50_000, "gamma"),
        (0, "no"),
    ):
        rates = bias(rng, scale, kind) if scale else np.ones(BASES // CELL)
        for depth in (0.1, 1, 10):
            library(rng, control, rates, 10 * depth)
            nulls = len(gfpop.call_peaks(library(rng, sample, rates, 10), control))
            library(rng, sample, rates, 10, np.geomspace(3, 60, len(SITES)))
            theirs = peers.macs_peaks("-t", sample, "-c", control, *options)
            ours = judged(list(gfpop.call_peaks(sample, control)))
            yield (
                f"{kind}, {scale}",
                depth,
                nulls,
                *ours,
                *(("", "") if theirs is None else judged(theirs)),
            )


def _real(folder):
    one, two = (DATA / f"replicates/rat-input/run-{n}.bed.gz" for n in (1, 2))
    pairs = {"an Input and its replicate": (one, two)}
    for name in ("reads/ctcf", "replicates/er/untreated-4", "replicates/rat-input/run-1"):
        reads = real.read_intervals(f"{name}.bed.gz")
        for share in (0.5, 0.09):
            is_first = np.random.default_rng(0).random(len(reads)) < share
            paths = [folder / f"{Path(name).name}.{share}.{n}.bed" for n in (1, 2)]
            for path, own in zip(paths, (reads[is_first], reads[~is_first]), strict=True):
                own.to_csv(path, sep="\t", header=False, index=False)
            pairs[f"{name}: {share:.0%} and the rest"] = paths
    for name, (a, b) in pairs.items():
        yield (
            name,
            *(
                len(gfpop.call_peaks(*own, broad))
                for broad in (False, True)
                for own in ((a, b), (b, a))
            ),
        )


def _replicates(folder):
    rng = np.random.default_rng(1)
    rates, strengths = bias(rng, 2000), np.geomspace(2, 30, len(SITES))
    control = library(rng, folder / "c.bed", rates, 10)
    paths = [library(rng, folder / f"{n}.bed", rates, 5, strengths) for n in range(3)]
    for path in paths:
        yield "one alone", *judged(list(gfpop.call_peaks(path, control)))
    yield "three, `--joint`", *judged(list(gfpop.call_peaks(paths, control, joint=True)))
    piled = rates * np.where(rng.random(len(rates)) < 0.002, 40, 1)
    for name, own in (("no signal", (rates, 30)), ("piles of its own", (piled, 5, strengths))):
        bad = library(rng, folder / "bad.bed", *own)
        yield (
            f"and a fourth with {name}",
            *judged(list(gfpop.call_peaks([*paths, bad], control, joint=True))),
        )


def run():
    with tempfile.TemporaryDirectory() as folder:
        header = ["shared bias, its scale", "control's depth", "calls with no site"]
        table(
            "Simulated nulls, and 200 sites",
            [*header, "found", "false", "MACS found", "false"],
            _simulated(Path(folder)),
        )
        table(
            "Real nulls: calls",
            ["pair", "narrow", "swapped", "broad", "swapped"],
            _real(Path(folder)),
        )
        table("Replicates, with 200 sites", ["inputs", "found", "false"], _replicates(Path(folder)))
