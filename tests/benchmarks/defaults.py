"""The answer with no settings, on real data and beside the peers, and what choosing it costs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import real_scores as real
from shared_data import DATA, signal

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table
from benchmarks.speed import MCGILL, steps

ABSENT = "not installed"
YEAST = "reads/yeast-atac.bedpe.gz"
LEADS = {
    "as it is": lambda y: y,
    "rescaled": lambda y: 1024 + 200 * y,
    "upside down": lambda y: -y,
}


def _pair(scores):
    return "{:.3f}, {:.3f}".format(*scores)


def _series():
    ours = real.annotated_scores(lambda y: gfpop.fit(y, "free").starts[1:].tolist())
    has_peer = peers.has_module("ruptures")
    theirs = _pair(real.annotated_scores(peers.ruptures_pelt)) if has_peer else ABSENT
    yield "`free`, annotated series: cover, F1", _pair(ours), f"ruptures PELT: {theirs}"

    def general(y):
        return gfpop.fit(y).starts[1:].tolist()

    yield "`general`, annotated series: cover, F1", _pair(real.annotated_scores(general)), ""
    yield "`general`, several columns: F1, cover", _pair(real.column_scores(general)), ""

    model = gfpop.load("beats", rate=real.ECG_RATE)
    for name, altered in LEADS.items():
        hits, marked, calls = sum(
            real.beat_counts(gfpop.fit(altered(y), model), beats)
            for y, beats in real.ecg_records().values()
        )
        shares = f"{hits / marked:.2%}, {hits / calls:.2%}"
        yield f"`beats`, {name}: sensitivity, predictivity", shares, ""

    def correlation(deconvolve):
        return f"{np.mean(list(real.calcium_scores(deconvolve).values())):.3f}"

    ours = correlation(lambda y: real.jumps_by_row(gfpop.fit(y, "calcium")))
    theirs = correlation(peers.oasis) if peers.has_module("oasis") else ABSENT
    yield "`calcium`: correlation with the spikes", ours, f"OASIS: {theirs}"


def _coverage(folder):
    reads = real.read_intervals("reads/ctcf.bed.gz")
    tenths = [real.a_tenth(reads, seed) for seed in range(5)]
    for name, samples in (("CTCF coverage", [reads]), ("five tenths of it", tenths)):
        calls = (real.peaks_of_coverage(real.extended(sample), folder) for sample in samples)
        yield f"`peak`, {name}: F1", float(np.mean(list(map(real.ctcf_f1, calls)))), ""

    calls = real.peaks_of_coverage(real.read_intervals(YEAST), folder)
    theirs = peers.macs_peaks("-t", DATA / YEAST, "-f", "BEDPE", "-g", 6_000_000)
    narrow = [call for call in calls if call[2] - call[1] <= 5000]
    found = f"{real.overlaps(theirs, narrow).mean():.1%}" if theirs else ""
    peer = f"MACS: {len(theirs)} peaks" if theirs else f"MACS: {ABSENT}"
    yield f"`peak`, yeast coverage ({len(calls)} calls): MACS's peaks found", found, peer


def _cost_of_choosing():
    rng, track, rows = np.random.default_rng(1), signal(MCGILL), 100_000
    jobs = {
        "`free`, steps": (steps(rows, rng), "free", None),
        "`free`, a random walk": (rng.normal(size=rows).cumsum(), "free", None),
        "`updown`, steps": (steps(rows, rng), "updown", None),
        "`isotonic`, a ramp": (np.linspace(0, 9, rows) + rng.normal(size=rows), "isotonic", None),
        "`peak`, counts": (gfpop.simulate("peak", rows, seed=1, segments=99).y, "peak", None),
        "`peak`, coverage": (track.values[:rows], "peak", track.weights[:rows]),
    }
    for name, (y, model, weights) in jobs.items():
        fit = partial(gfpop.fit, y, model, weights=weights, threads=1)
        automatic, found = best_time(fit)
        given, _ = best_time(partial(fit, found.penalty))
        yield name, 1000 * given, automatic / given - 1


def run():
    with tempfile.TemporaryDirectory() as folder:
        table("With no settings", ["job", "gfpop", "peer"], [*_series(), *_coverage(Path(folder))])
    header = ["100,000 rows", "ms for one fit", "choosing, in fits"]
    table("The cost of the default penalty", header, _cost_of_choosing())
