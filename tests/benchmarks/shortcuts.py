"""What the search by windows saves, what a second thread adds, and how awkward jobs grow."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from shared_data import DATA, labels_of, signal

import gfpop
from benchmarks.report import best_time, table
from benchmarks.speed import MCGILL, steps
from gfpop.engines.pieces import meeting, robust, routes, windows


def _windows():
    track, rng, rows = signal(MCGILL), np.random.default_rng(1), 500_000
    names = [str(p.relative_to(DATA)) for p in sorted(DATA.glob("labelled/H3K36me3-chunk1/*.gz"))]
    labelled = [(signal(name), labels_of(name)) for name in names]
    trend = 3 * np.sin(np.arange(rows) / 3000) + rng.normal(size=rows)
    large = signal("chipseq/McGill0079.bedGraph.gz")
    jobs = {
        **{
            f"`peak`, McGill0002, penalty {p:g}": partial(track.fit, "peak", p)
            for p in (1e3, 1e4, 1e5)
        },
        "`peak`, McGill0079, the default penalty": partial(large.fit, "peak"),
        "`penalty_path`, McGill0002, from 1e5 to 1e6": partial(
            gfpop.penalty_path, track.values, "peak", 1e5, 1e6, weights=track.weights
        ),
        "`learn` on 8 labelled tracks": partial(gfpop.learn, labelled, "peak"),
        "`updown`, steps": partial(gfpop.fit, steps(rows, rng), "updown", 2 * math.log(rows)),
        "`updown`, a sine": partial(gfpop.fit, trend, "updown", 2 * math.log(rows)),
    }
    for name, job in jobs.items():
        with mock.patch.object(windows, "FEWEST_ROWS", math.inf):
            without = best_time(job, 3)[0]
        seconds = best_time(job, 3)[0]
        yield name, without, seconds, without / seconds


def _routes():
    """Each of three searches, switched off, on real series."""
    names = (
        "signals/copy-number",
        "ecg/100",
        "levels/five-328",
        "alarms/Twitter_volume_AMZN",
        "plain/refrigerator-0",
        "plain/nanopore-0",
    )
    for name in names:
        y = pd.read_csv(DATA / f"{name}.csv.gz").iloc[:, -1].to_numpy()
        capped, unimodal = gfpop.fit(y, "free", loss="biweight"), gfpop.fit(y, "unimodal")
        jobs = (
            ("ROUTES", robust.search, partial(gfpop.fit, y, capped.model, capped.penalty)),
            (
                "ROUTES",
                routes._on_unimodal_blocks,
                partial(gfpop.fit, y, "unimodal", unimodal.penalty),
            ),
            (
                "COUNTING_ROUTES",
                meeting.best_by_layer,
                partial(gfpop.fit_segments, y, "updown", 15),
            ),
        )
        gains = []
        for listed, solve, job in jobs:
            others = [route for route in getattr(routes, listed) if route.solve is not solve]
            with mock.patch.object(routes, listed, others):
                without = best_time(job, 3)[0]
            gains.append(without / best_time(job, 3)[0])
        yield name, len(y), *gains


def _threads():
    fit = partial(signal(MCGILL).fit, "peak", 1e4)
    alone, shared = (best_time(partial(fit, threads=n), 15)[0] for n in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        both = best_time(lambda: list(pool.map(lambda _: fit(threads=1), "ab")), 15)[0]
    return [("one fit on two threads", alone / shared), ("two fits at once", 2 * alone / both)]


def _cliffs():
    noise = np.random.default_rng(1).normal(size=10**6)
    for loss in ("l1", "huber"):
        fit = partial(gfpop.fit, model="free", penalty=30, loss=loss, threads=1)
        short, long = (best_time(partial(fit, noise[:n]), 3)[0] for n in (10**5, 10**6))
        yield f"`{loss}` on noise, 1e5 and 1e6 rows", short, long
    limited = (
        gfpop.Model(states=[{"name": "a", "max_length": n}], edges=[{"from": "a", "to": "a"}])
        for n in (50, 500)
    )
    times = (best_time(partial(gfpop.fit, noise[: 10**5], m, 30, threads=1), 3)[0] for m in limited)
    yield "`max_length` of 50 and 500, on 1e5 rows of noise", *times


def run():
    table("Windows", ["job", "s without", "s", "gain"], _windows())
    table("Gains", ["series", "rows", "`biweight`", "`unimodal`", "meeting"], _routes())
    table("Two cores, on `peak`", ["", "rows a second, beside one thread's"], _threads())
    table("Growth", ["job", "s", "s"], _cliffs())
