"""Every preset with no settings, on every real series and a few awkward ones, at one size and at
ten times that. Growth above 30 is a cliff, and such a fit must say that it is slow."""

import time
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from shared_data import DATA

import gfpop
from benchmarks.report import best_time, table

ROWS, CLIFF = 10_000, 30
PATIENCE = 3  # seconds, after which a fit is given up
NOTICED = 2.1  # a quicker fit has no time to warn


def real_series():
    """The last column of numbers in each table, and each track of coverage."""
    for path in sorted(DATA.glob("*/**/*.csv*")):
        if "truth" not in path.name and "labels" not in path.name:
            numbers = pd.read_csv(path, nrows=ROWS).select_dtypes("number")
            yield str(path.relative_to(DATA)), numbers.iloc[:, -1].to_numpy(float)
    for path in sorted(DATA.glob("**/*.bedGraph*")):
        yield str(path.relative_to(DATA)), next(gfpop.read(path)).values[:ROWS]


def awkward_series():
    yield "a random walk", 1000 + np.random.default_rng(0).normal(size=ROWS).cumsum()
    yield "a sine", 2 + np.sin(np.arange(ROWS) / 300)
    yield "a constant", np.ones(ROWS)


def _timed(y, name):
    """The seconds, and whether it warned. None if the preset does not take such data."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        began = time.perf_counter()

        def give_up(*_):
            if (
                any("is slow" in str(own.message) for own in seen)
                or time.perf_counter() > began + PATIENCE
            ):
                raise TimeoutError

        try:
            gfpop.fit(y, name, threads=1, progress=give_up)
        except (gfpop.DataError, gfpop.ModelError, gfpop.InfeasibleError):
            return None
        except TimeoutError:
            pass
        return time.perf_counter() - began, any("is slow" in str(own.message) for own in seen)


def sweep(series, presets):
    found = defaultdict(list)
    for title, y in series:
        for name in presets if len(y) >= 1000 else ():
            if (short := _timed(y[: len(y) // 10], name)) and (long := _timed(y, name)):
                found[name].append((long[0] / short[0], *long, title))
    for name, runs in found.items():
        steep = [own for own in runs if own[0] > CLIFF]
        silent = [
            f"{title} ({seconds:.2g} s)"
            for _, seconds, warned, title in steep
            if seconds > NOTICED and not warned
        ]
        usual, slowest = np.median([own[0] for own in runs]), max(own[1] for own in runs)
        yield (
            f"`{name}`",
            len(runs),
            usual,
            slowest,
            len(steep),
            sum(own[2] for own in runs),
            "; ".join(silent),
        )


def _owed():
    def ratio(job, yardstick):
        seconds = best_time(job, 2)[0]
        return seconds, seconds / best_time(yardstick, 3)[0]

    rng = np.random.default_rng(1)
    walk = rng.normal(size=10_000).cumsum()
    yield (
        "`kinks` on a walk, 10,000 rows over 1,000",
        *ratio(lambda: gfpop.fit(walk, "kinks"), lambda: gfpop.fit(walk[:1000], "kinks")),
    )
    hours = [
        pd.read_csv(DATA / f"plain/refrigerator-{k}.csv.gz").iloc[:, -1].to_numpy()
        for k in range(3)
    ]
    varied = np.concatenate([(hours[0] * rng.uniform(0.95, 1.05)).round() for _ in range(11)])
    for title, day in (
        ("repeated", np.resize(np.concatenate(hours), 86_400)),
        ("at varying gains", varied[:86_400]),
    ):
        yield (
            f"`levels` on a day of a fridge, {title}, over the default",
            *ratio(lambda y=day: gfpop.fit(y, "levels"), lambda y=day: gfpop.fit(y)),
        )
    y = rng.choice([-2, 2], 1000).cumsum().repeat(100) + rng.normal(size=100_000)
    for bounds in {"max_gap": 3}, {"max_gap": 2}, {"gap": 2, "max_gap": 2}:
        model = gfpop.Model(
            states=["a"], edges=[{"from": "a", "to": "a", "constraint": "abs", **bounds}]
        )
        yield (
            f"1,000 steps of 2 under {bounds}, over `updown`",
            *ratio(lambda m=model: gfpop.fit(y, m, 23), lambda: gfpop.fit(y, "updown", 23)),
        )


def run():
    table("Cases that were slow", ["job", "s", "ratio"], _owed())
    header = [
        "preset",
        "series",
        "median growth",
        "slowest, s",
        f"growth above {CLIFF}",
        "warned",
        "slow in silence",
    ]
    table("Ten times the rows", header, sweep([*awkward_series(), *real_series()], gfpop.presets()))
