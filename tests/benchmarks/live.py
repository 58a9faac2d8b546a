"""Recurring levels beside hmmlearn, and alarms beside changepoint-online."""

import importlib.util
import math
from functools import partial

import numpy as np
import pandas as pd
import real_scores as real
from scipy.signal import lfilter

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

        return 1e9 * best_time(work, 3)[0] / np.size(chunks)

    peer = math.nan
    if _is_installed("changepoint_online"):
        peer = 1e9 * best_time(partial(_by_focus, some), 3)[0] / len(some)
    for name, chunks in (("chunks of 10,000", np.split(y, 100)), ("row by row", some)):
        for penalty in (40.0, "auto"):
            yield name, penalty, peer, (own := nanoseconds(chunks, penalty)), peer / own


def _false_alarms():
    rng, rows = np.random.default_rng(0), 100_000
    noises = {f"AR({lean})": partial(lfilter, [1], [1, -lean]) for lean in (0, 0.5, 0.9, 0.98)}
    noises["Student's t, 4"] = lambda z: rng.standard_t(4, len(z))
    noises["log-normal"] = np.exp
    for name, noise in noises.items():
        rates = [len(gfpop.Watch().push(noise(rng.normal(size=rows)))) / 10 for _ in range(40)]
        yield name, np.mean(rates), max(rates)


def run():
    table("Levels", ["set", "rows right", "s", "hmmlearn, told how many", "s"], _levels())
    table("Alarms on NAB", ["score", "windows hit", "false in 1,000"], [real.alarm_scores()])
    table("Alarms", ["rows", "penalty", "changepoint-online, ns", "ns", "ratio"], _alarm_times())
    table("False alarms, over the stated rate", ["noise", "mean", "worst of 40"], _false_alarms())
