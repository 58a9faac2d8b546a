"""Recurring levels beside hmmlearn, and alarms beside changepoint-online."""

import importlib.util
import math
from functools import partial

import numpy as np
import pandas as pd
import real_scores as real

import gfpop
from benchmarks.report import best_time, table


def _is_installed(peer):
    if (found := importlib.util.find_spec(peer)) is None:
        print(f"{peer} is not installed")
    return found is not None


def _by_hmmlearn(y, count):
    from hmmlearn.hmm import GaussianHMM

    return GaussianHMM(count, n_iter=100, random_state=0).fit(y[:, None]).predict(y[:, None])


def _levels():
    rows, has_peer = [], _is_installed("hmmlearn")
    for group, y, truth in real.level_series():
        ways = [partial(real.levels_by_row, y), partial(_by_hmmlearn, y, len(set(truth)))]
        timed = [best_time(way, 1) for way in ways[: 1 + has_peer]]
        accuracy = partial(real.shared_scores().level_accuracy, truth)
        rows.append([group, *(own for s, found in timed for own in (accuracy(found), s))])
    return pd.DataFrame(rows).groupby(0, sort=False).mean().itertuples()


def _by_focus(y):
    from changepoint_online import Focus, Gaussian

    detector = Focus(Gaussian())
    for value in y:
        detector.update(value)
        detector.statistic()


def _alarm_times():
    y = np.random.default_rng(0).normal(size=10**6)
    some = y[:50_000].tolist()

    def nanoseconds(chunks, penalty):
        def work():
            watch = gfpop.Watch("free", penalty)
            return [watch.push(chunk) for chunk in chunks]

        return 1e9 * best_time(work, 5)[0] / np.size(chunks)

    peer = math.nan
    if _is_installed("changepoint_online"):
        peer = 1e9 * best_time(partial(_by_focus, some), 3)[0] / len(some)
    for name, chunks in (("chunks of 10,000", np.split(y, 100)), ("row by row", some)):
        for penalty in (40.0, "auto"):
            yield name, penalty, peer, (own := nanoseconds(chunks, penalty)), peer / own


def _by_noise(streams=200):
    def is_told(noise, rng, at, early):
        rows = np.arange(at + 20)
        means = 6.0 * ((rows >= at) ^ (rows >= early) ^ (rng.random() < 0.5))
        return any(alarm.row >= at for alarm in gfpop.Watch().push(noise(rng, means)))

    for name, noise in real.shared_script("battery").NOISES.items():
        rng, steps = np.random.default_rng(5), ((520, 0), (3000, 0), (1000, 250))
        told = [np.mean([is_told(noise, rng, *own) for _ in range(streams)]) for own in steps]
        calm = (gfpop.Watch().push(noise(rng, np.zeros(20_500))) for _ in range(streams))
        false = np.array([alarm.row - 500 for alarms in calm for alarm in alarms])
        yield (
            name,
            *told,
            *(np.sum(false < rows) * 10_000 / rows / streams for rows in (2000, 20_000)),
        )


def run():
    table("Levels", ["set", "rows right", "s", "hmmlearn, told how many", "s"], _levels())
    table("Alarms on NAB", ["score", "windows hit", "false in 1,000"], [real.alarm_scores()])
    table("Alarms", ["rows", "penalty", "changepoint-online, ns", "ns", "ratio"], _alarm_times())
    columns = ["noise", "told at 520", "at 3,000", "after a step in the warm-up"]
    table(
        "Steps of 6 deviations, and false alarms over the stated rate",
        [*columns, "false, first 2,000", "20,000"],
        _by_noise(),
    )
