"""Time and memory against the number of rows."""

import math
import tempfile
import timeit
from functools import partial
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from shared_data import REFERENCE, signal

import gfpop
from benchmarks.report import OUTPUT, best_time, in_fresh_process, table
from benchmarks.speed import MCGILL, PAPER_ROWS
from gfpop.engines.pieces import windows

SIZES = [10**5, 10**6, 10**7, 10**8]
# Mapped pages belong to the file, so only anonymous memory is watched.
MAPPED_FIT = """
y = np.memmap({path!r}, np.int32, "r")[:{rows}]
gfpop.fit(y[:999], {name!r}, 1.0)
before, most, times = megabytes("RssAnon"), [0], []
def watch(*_): most[0] = max(most[0], megabytes("RssAnon"))
for _ in range({repeats}):
    began = time.perf_counter()
    gfpop.fit(y, {name!r}, {penalty}, progress=watch), watch()
    times.append(time.perf_counter() - began)
print(np.mean(times), most[0] - before)
"""
REAL_FIT = """
y, weights = np.load({path!r})[:, :{rows}]
gfpop.fit(y[:999], "peak", 1.0)
before = megabytes("VmHWM")
gfpop.{call}, weights=weights, threads=1)
print(max(0, megabytes("VmHWM") - before), megabytes("VmHWM"))
"""


def _draw(name, x, panels):
    figure, axes = plt.subplots(1, len(panels), figsize=(9, 3.2), layout="constrained")
    for panel, (title, lines) in zip(axes, panels.items(), strict=True):
        for label, y in lines.items():
            panel.loglog(x, y, "o-", label=label)
        panel.set(xlabel="rows", ylabel=title)
        panel.legend(frameon=False)
    figure.savefig(OUTPUT / name, dpi=90)
    print(f"\nDrawn in build/benchmarks/{name}")


def _long_series(folder):
    rng, path = np.random.default_rng(1), str(folder / "counts")
    with Path(path).open("wb") as file:
        for _ in range(100):
            rng.poisson(rng.uniform(10, 30, 1000).repeat(1000)).astype(np.int32).tofile(file)
    rows, seconds, megabytes = [], {}, {}
    for name, variance in (("peak", 1), ("free", 20), ("updown", 20)):
        scripts = (
            MAPPED_FIT.format(
                path=path,
                rows=n,
                name=name,
                penalty=2 * variance * math.log(n),
                repeats=max(1, 3 * 10**6 // n),
            )
            for n in SIZES
        )
        seconds[name], megabytes[name] = np.array(list(map(in_fresh_process, scripts))).T
        growth = ", ".join(f"{ratio:.1f}" for ratio in seconds[name][1:] / seconds[name][:-1])
        rows.append((f"`{name}`", *seconds[name], growth, megabytes[name][-1]))
    table(
        "A mapped int32 file", ["model", "s, 1e5", "1e6", "1e7", "1e8", "growth", "MB at 1e8"], rows
    )
    _draw("scale.png", SIZES, {"seconds": seconds, "megabytes allocated": megabytes})


def _the_papers_figure(folder):
    track, sizes = signal(MCGILL), np.geomspace(100, PAPER_ROWS, 9).round().astype(int)

    def by_segments(n):
        return gfpop.fit_segments(track.values[:n], "peak", 19, weights=track.weights[:n])[1]

    with mock.patch.object(windows, "FEWEST_ROWS_TO_COUNT", math.inf):
        times, fits = zip(*(best_time(partial(by_segments, n), 1) for n in sizes), strict=True)
    pieces = {key: [getattr(fit.stats, key) for fit in fits] for key in ("max", "median")}
    skimmed = [best_time(partial(by_segments, n), 1)[0] for n in sizes]
    seconds = {"every row": times, "by windows": skimmed}
    _draw("pieces.png", sizes, {"pieces": pieces, "seconds": seconds})

    np.save(path := str(folder / "track.npy"), [track.values, track.weights])
    jobs = {
        "`peak`, McGill0002": (len(track), "fit(y, 'peak', 1e4"),
        "`peak`, K = 1..19": (PAPER_ROWS, "fit_segments(y, 'peak', 19"),
    }
    rows = [
        (job, *in_fresh_process(REAL_FIT.format(path=path, rows=n, call=call)))
        for job, (n, call) in jobs.items()
    ]
    table("Memory", ["job", "MB added by the fit", "MB, whole process"], rows)


def _small_costs():
    model, y = gfpop.load("free"), np.random.default_rng(1).normal(size=100)
    rows = []
    for size in (1, 100):
        times = np.array(
            timeit.repeat(lambda n=size: gfpop.fit(y[:n], model, 9.0), number=100, repeat=300)
        )
        rows.append((size, times.min() * 1e4, np.median(times) * 1e4))
    table("A small fit", ["rows", "least microseconds", "median"], rows)


def run():
    _small_costs()
    with tempfile.TemporaryDirectory() as folder:
        if REFERENCE:
            _the_papers_figure(Path(folder))
        _long_series(Path(folder))
