"""Lines under other losses beside `trend`, and the presets `pattern` and `distribution`."""

import math
import time
from functools import partial

import numpy as np
from real_scores import shared_script
from shared_data import DATA

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, in_fresh_process, table

ROWS, LENGTH = 100_000, 1000


def _lines():
    plain = partial(gfpop.simulate, n=ROWS, seed=1, segments=ROWS // LENGTH)
    y, log = plain("trend").y, math.log(ROWS)
    given, default = (
        best_time(partial(gfpop.fit, y, "trend", own, threads=1))[0] for own in (4 * log, "auto")
    )
    yield "`gaussian`", given, 1.0, default, 1.0
    for loss in ("poisson", "negbin", "exponential", "binomial", "huber", "l1"):
        y = plain(model := gfpop.load("trend").with_loss(loss)).y
        whole, fit = best_time(partial(gfpop.fit, y, model, threads=1), 1)
        once = best_time(partial(gfpop.fit, y, fit.model, fit.penalty, threads=1), 2)[0]
        yield f"`{loss}`", once, once / given, whole, whole / default


def _patterns(scores):
    for group in ("tssb", "utsa"):
        listed = [
            (rows.to_numpy(float)[:, 0], truth)
            for _, rows, truth in scores.series(DATA / "patterns", group)
        ]
        began = time.perf_counter()
        found = [gfpop.fit(y, "pattern").starts[1:] for y, _ in listed]
        seconds, theirs = time.perf_counter() - began, peers.claspy([y for y, _ in listed])
        covers = [
            scores.cover([t["changes"]], own, len(y))
            for (y, t), own in zip(listed, found, strict=True)
        ]
        firsts = np.cumsum([0, *(len(y) for y, _ in listed)])
        marks = [
            first + own
            for first, (_, t) in zip(firsts, listed, strict=False)
            for own in [0, *t["changes"]]
        ]
        whole = gfpop.fit(np.concatenate([(y - y.mean()) / y.std() for y, _ in listed]), "pattern")
        yield (
            group.upper(),
            np.mean(covers),
            np.mean([truth["clasp"] for _, truth in listed]),
            np.average(covers, weights=np.diff(firsts)),
            scores.cover([marks], whole.starts[1:], firsts[-1]),
            seconds,
            *((theirs, theirs / seconds) if theirs else ("not installed", "")),
        )


def _nulls(scores):
    rng, steady = np.random.default_rng(7), []
    for rows in (500, 2000, 8000) * 5:
        noise, phases = rng.normal(size=rows), np.arange(rows) / rng.uniform(15, 120)
        wander = np.convolve(noise, 0.9 ** np.arange(99))[:rows]
        beats = np.sin(2 * np.pi * phases + wander.cumsum() / 500) ** 9
        steady += [noise, wander, noise.cumsum(), rng.poisson(0.5, rows), beats + 0.05 * noise]
        steady += [np.sin(2 * np.pi * phases) + 0.02 * noise, (phases % 1 < 0.3) + 0.1 * noise]
    real = []
    for _, rows, truth in scores.series(DATA / "patterns"):
        real.append(max(np.split(rows.to_numpy(float), truth["changes"]), key=len))
    stationary = [y for i, y in enumerate(steady) if i % 7 in (0, 1, 3)]
    for name, kind, listed in (
        ("pattern", "simulated noises and waves", steady),
        ("pattern", "the longest marked segment of each real series", real),
        ("distribution", "white, AR(0.9) and Poisson noise", stationary),
    ):
        yield (
            f"`{name}`",
            kind,
            f"{sum(len(gfpop.fit(y, name)) > 1 for y in listed)} of {len(listed)}",
        )


def _mixtures(scores):
    for group in ("iris", "glass"):
        found = [
            scores.rand_index(
                truth["changes"], gfpop.fit(rows, "distribution").starts[1:], len(rows)
            )
            for _, rows, truth in scores.series(DATA / "mixtures", group)
        ]
        yield group, np.mean(found)


def _growth():
    script = (
        "rng, t = np.random.default_rng(1), np.arange({1})\n"
        "y = np.sin(t / (3 + t // 1000 % 3 * 2)) * (1 + t // 1000 % 2)\n"
        "y = (y if '{0}' == 'pattern' else rng.permutation(y) * (1 + t // 1000 % 2))\n"
        "y += rng.normal(0, 0.2, len(t))\n"
        "held, began = megabytes('VmRSS'), time.perf_counter()\n"
        "fit = gfpop.fit(y, '{0}')\n"
        "print(time.perf_counter() - began, megabytes('VmHWM') - held, len(fit))"
    )
    for name in ("pattern", "distribution"):
        for rows in (10**5, 10**6):
            yield f"`{name}`", rows, *in_fresh_process(script.format(name, rows))


def run():
    scores = shared_script("scores")
    header = [
        "loss",
        "one fit, s",
        "over `gaussian`",
        "with the default penalty, s",
        "over `gaussian`",
    ]
    table("`trend` on 100,000 rows, a change every 1,000", header, _lines())
    table("A change every 1,000 rows", ["preset", "rows", "s", "MB", "segments"], _growth())
    table("Mixtures", ["table", "adjusted Rand index"], _mixtures(scores))
    table("Series with no change", ["preset", "series", "given a change"], _nulls(scores))
    header = ["set", "cover", "ClaSP's", "by rows", "end to end", "s", "claspy, s", "ratio"]
    table("Patterns", header, _patterns(scores))
