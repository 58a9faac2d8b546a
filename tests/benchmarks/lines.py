"""Joined lines beside cpop and as the rows grow, and what a season and a drift cost."""

import math
from functools import partial

import numpy as np

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table
from benchmarks.speed import against_peers


def zigzag(rows, length, rng):
    """Each line rises or falls by 5 to 20 deviations."""
    slopes = rng.uniform(5, 20, rows // length) * (-1) ** np.arange(rows // length) / length
    return slopes.repeat(length).cumsum() + rng.normal(size=rows)


def wandering(rows, length, rng):
    """Some of its knots are faint."""
    heights = rng.normal(0, 5, rows // length + 1)
    return np.interp(np.arange(rows) / length, np.arange(len(heights)), heights) + rng.normal(
        size=rows
    )


def _beside_cpop():
    for make in (zigzag, wandering):
        y, penalty = make(2000, 200, np.random.default_rng(1)), 2 * math.log(2000)
        ours, peer = partial(gfpop.fit, y, "kinks", penalty), partial(peers.cpop, y, penalty)
        yield f"2,000 rows, a knot every 200, {make.__name__}", ours, "cpop", peer, True


def _as_rows_grow():
    """The short time is the mean over the tenths of the long series."""
    for name, make, length in (
        ("zigzag", zigzag, 1000),
        ("wandering", wandering, 1000),
        ("no knot", zigzag, 10**5),
    ):
        y = make(10**5, length, np.random.default_rng(1))
        short, long = (
            np.mean(
                [
                    best_time(partial(gfpop.fit, own, "kinks", 2 * math.log(len(own))), 2)[0]
                    for own in parts
                ]
            )
            for parts in (np.split(y, 10), [y])
        )
        yield name, short, long, long / short


def _cost_of_parts():
    rng, rows = np.random.default_rng(1), np.arange(100_000)
    y = rng.normal(0, 2, 20).repeat(5000) + 4 * np.sin(rows / 6000) + rng.normal(size=len(rows))
    y += np.resize(rng.normal(0, 2, 7), len(rows))
    for model in ("free", "general"):
        for penalty in ("auto", 30):
            fit = partial(gfpop.fit, y, model, penalty)
            plain = best_time(fit)[0]
            parts = {"season": 7, "drift": 20_000}, {"season": "auto", "drift": "auto"}
            yield (
                model,
                penalty,
                plain,
                *(best_time(partial(fit, **own))[0] / plain for own in parts),
            )


def _cost_of_two_seasons():
    rng, rows = np.random.default_rng(0), np.arange(100_000)
    plain = rng.normal(0, 3, 20).repeat(5000) + rng.normal(size=len(rows))
    ticks = np.sort(rng.choice(105_000, len(rows), replace=False))
    y, gappy = (plain + 3 * np.sin(t * np.pi / 12) + 2 * (t % 168 >= 120) for t in (rows, ticks))
    hours, default = np.datetime64("2015-01-01T00") + ticks, best_time(partial(gfpop.fit, plain))[0]
    for name, fit in (
        ("24 and 168", partial(gfpop.fit, y, season=[24, 168])),
        ("1D and 7D, with gaps", partial(gfpop.fit, gappy, x=hours, season=["1D", "7D"])),
        ("auto", partial(gfpop.fit, y, season="auto")),
    ):
        yield name, default, best_time(fit)[0] / default


def run():
    against_peers("Joined lines, against cpop", _beside_cpop())
    table(
        "Joined lines, as the rows grow", ["data", "s, 1e4 rows", "1e5", "ratio"], _as_rows_grow()
    )
    header = ["model", "penalty", "s, plain", "both parts, in plain fits", "both auto"]
    table("A season and a drift on 100,000 rows", header, _cost_of_parts())
    header = ["season", "s, the default fit", "in default fits"]
    table("Two seasons on 100,000 rows", header, _cost_of_two_seasons())
