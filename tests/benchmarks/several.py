"""Segments of several numbers: beside the peers, and as the rows grow with no change."""

import math
from functools import partial

import numpy as np

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table
from benchmarks.speed import against_peers

NORMAL = gfpop.load("free").with_loss({"name": "normal", "min_sd": peers.LEAST_SD})


def _jobs():
    rng, rows = np.random.default_rng(1), 200_000
    for length in (1000, 100):
        y = rng.normal(0, 2, (rows // length, 4)).repeat(length, axis=0) + rng.normal(
            size=(rows, 4)
        )
        penalty = 5 * math.log(rows)
        ours, peer = (
            partial(gfpop.fit, y, "free", penalty),
            partial(peers.ruptures_kernel, y, penalty),
        )
        yield f"4 columns, 200,000 rows, a change every {length:,}", ours, "ruptures", peer, True

    y = rng.normal(rng.normal(0, 2, 1000).repeat(1000), rng.uniform(0.5, 2, 1000).repeat(1000))
    penalty = 4 * math.log(len(y))
    ours, name = partial(gfpop.fit, y, NORMAL, penalty), "`normal`, 1e6 rows, a change every 1,000"
    yield name, ours, "`dust.meanVar`", partial(peers.dust_mean_and_variance, y, penalty), True
    yield name, ours, "`cpt.meanvar`", partial(peers.cpt_mean_and_variance, y, penalty), True


def _with_no_change():
    rng = np.random.default_rng(2)
    for name, model, columns in (
        ("`trend`", "trend", 1),
        ("`normal`", NORMAL, 1),
        ("4 columns", "free", 4),
    ):
        seconds = []
        for rows in (10**5, 10**6, 10**7):
            y, penalty = rng.normal(size=(rows, columns)), (3 + columns) * math.log(rows)
            seconds.append(best_time(partial(gfpop.fit, y, model, penalty, threads=1), 3)[0])
        yield name, *seconds, seconds[1] / seconds[0], seconds[2] / seconds[1]


def run():
    against_peers("Several numbers, against the peers", _jobs())
    header = ["no change", "s, 1e5 rows", "1e6", "1e7", "1e6 over 1e5", "1e7 over 1e6"]
    table("Several numbers, with no change", header, _with_no_change())
