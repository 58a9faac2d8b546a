"""Each preset's real data, disturbed as life does. A loss of over 5 points needs a note."""

from collections import defaultdict

import numpy as np
import real_scores as real
from shared_data import DATA

import gfpop
from benchmarks.report import table

MOST_UNTOLD = 5


def _height(y):
    return np.subtract(*np.nanquantile(y, [0.99, 0.01], axis=0))


def _by_row(marks, y):
    return marks.reshape(-1, *[1] * (y.ndim - 1))


# Each returns the new values, the rows that are no longer judged, and how many now stand for one.


def artefacts(y, rng):
    y, hit = y.astype(float), np.zeros(len(y), bool)
    for at in rng.integers(0, len(y), 2):
        hit[at : at + max(len(y) // 1000, 1)] = True
    return np.where(_by_row(hit, y), y + 10 * _height(y), y), hit, 1


def dead_stretch(y, rng):
    dead = (np.arange(len(y)) >= 0.6 * len(y)) & (np.arange(len(y)) < 0.85 * len(y))
    return np.where(_by_row(dead, y), y[dead.argmax()], y), dead, 1


def another_rate(y, rng):
    return y[::2], np.zeros(len(y[::2]), bool), 0.5


def another_unit(y, rng):
    return 1e4 + 300 * y, np.zeros(len(y), bool), 1


def drift(y, rng):
    wave = _by_row(np.sin(np.linspace(0, 4, len(y))), y)
    return y + _height(y) * wave, np.zeros(len(y), bool), 1


def clipping(y, rng):
    return y.clip(max=np.nanquantile(y, 0.98, axis=0)), np.zeros(len(y), bool), 1


def gaps(y, rng):
    lost = np.zeros(len(y), bool)
    for at in rng.integers(0, len(y), 5):
        lost[at : at + len(y) // 100] = True
    return np.where(_by_row(lost, y), np.nan, y), lost, 1


def a_tenth(y, rng):
    rows = min(max(len(y) // 10, 60), len(y))
    return y[:rows], np.zeros(rows, bool), 1


def untouched(y, rng):
    return y, np.zeros(len(y), bool), 1


DISTURBANCES = [artefacts, dead_stretch, another_rate, another_unit, drift, clipping, gaps, a_tenth]
# Coverage has no offset: it is normalised, and it varies with the copy number.
OF_COUNTS = {
    another_unit: lambda y, rng: untouched(0.37 * y, rng),
    drift: lambda y, rng: untouched(y * np.round(2 + np.sin(np.linspace(0, 4, len(y)))), rng),
}


def _kept(rows, hidden, reach=0):
    """Of these rows, those that are still judged."""
    near = np.convolve(hidden, np.ones(2 * reach + 1))[reach:][: len(hidden)] > 0
    rows = np.asarray(rows, dtype=int)
    return rows[rows < len(hidden)][~near[rows[rows < len(hidden)]]]


def _changes(model, series):
    """Of series, each with the rows that people marked, and how near a change must be."""
    for y, people, margin in series:

        def score(fit, hidden, pace, people=people, margin=margin):
            marks = [_kept(np.multiply(own, pace), hidden, 2).tolist() for own in people]
            calls = _kept(fit.starts[1:], hidden, 2).tolist()
            return real.shared_scores().f1(marks, calls, margin * pace, True)

        yield y, lambda pace: model, score


def _annotated():
    return ((y, people, 5) for y, people in real.annotated().values())


def _tables():
    for _, frame, truth in real.shared_scores().series(DATA / "columns"):
        yield frame.to_numpy(float), truth["marks"], truth["margin"]


def _trends():
    for _, frame, truth in real.shared_scores().series(DATA / "trends", "joined"):
        frame = frame.sort_values("x")
        yield frame.y.to_numpy(float), [np.searchsorted(frame.x, truth["at"])], len(frame) / 10


def _coverage():
    """Of CTCF, in bins. The score is the F1 of the calls against ENCODE's peaks."""
    reads, width = real.extended(real.read_intervals("reads/ctcf.bed.gz")), 50
    first, truth = reads[1].min() // width, real.read_intervals("reads/encode-ctcf.bed")
    ups, downs = (
        np.bincount(reads[side] // width - first, minlength=reads[2].max() // width - first + 1)
        for side in (1, 2)
    )

    def score(fit, hidden, pace):
        def judged(ranges):
            starts, ends = ranges[np.isin(ranges[:, 0], _kept(ranges[:, 0], hidden))].T
            return [("", *own) for own in zip(starts, ends, strict=True)]

        calls = np.column_stack((fit.starts, fit.ends))[fit.states == "peak"]
        sites = ((truth[[1, 2]].to_numpy() // width - first).clip(0) * pace).astype(int)
        calls, sites = judged(calls), judged(sites)
        right, found = real.overlaps(calls, sites).mean(), real.overlaps(sites, calls).mean()
        return 2 * right * found / (right + found or 1)

    yield np.cumsum(ups - downs).astype(float), lambda pace: "peak", score


def _beats():
    for y, beats in real.ecg_records().values():

        def score(fit, hidden, pace, beats=beats):
            calls = _kept(((fit.starts + fit.ends) // 2)[fit.states == "R"], hidden, 100)
            marks = _kept(beats * pace, hidden, 100)
            return real.shared_scores().f1([marks], calls, 0.15 * real.ECG_RATE * pace)

        yield y[:54_000], lambda pace: gfpop.load("beats", rate=real.ECG_RATE * pace), score


def _calcium():
    for _, hz, y, spikes in real.calcium_cells():

        def score(fit, hidden, pace, hz=hz, spikes=spikes):
            bins = (np.arange(len(hidden)) / (hz * pace) / 0.1).astype(int)
            found = np.zeros(len(hidden))
            rows = _kept(np.arange(len(hidden)), hidden, 10)
            found[rows] = real.jumps_by_row(fit)[rows]
            truth = np.bincount(bins[_kept(spikes * pace, hidden, 10)], minlength=bins[-1] + 1)
            if not (found.any() and truth.any()):
                return float(found.any() == truth.any()) if truth.any() else np.nan
            delayed = (np.pad(found[d:], (0, d)) for d in range(round(0.2 * hz * pace) + 1))
            return max(np.corrcoef(np.bincount(bins, own), truth)[0, 1] for own in delayed)

        yield y, lambda pace: "calcium", score


def _levels():
    for _, y, truth in real.level_series():

        def score(fit, hidden, pace, truth=truth):
            found = fit.visits.of_segments.repeat(fit.ends - fit.starts)
            own = truth[:: round(1 / pace)][: len(hidden)]
            return real.shared_scores().level_accuracy(own[~hidden], found[~hidden])

        yield y[:20_000], lambda pace: "levels", score


def _rows(name, jobs):
    """A disturbed fit is compared with the plain one on the same rows."""
    scores, rng = defaultdict(list), np.random.default_rng(0)
    for y, model_at, score in jobs:
        plain = gfpop.fit(y, model_at(1))
        scores[untouched].append(
            (own := score(plain, np.zeros(len(y), bool), 1), own, bool(plain.notes))
        )
        for disturb in DISTURBANCES:
            altered, hidden, pace = (
                OF_COUNTS.get(disturb, disturb) if name == "peak" else disturb
            )(y, rng)
            fit = gfpop.fit(altered, model_at(pace))
            same = np.pad(
                hidden.repeat(round(1 / pace))[: len(y)],
                (0, max(len(y) - round(len(hidden) / pace), 0)),
                constant_values=True,
            )
            scores[disturb].append(
                (score(fit, hidden, pace), score(plain, same, 1), bool(fit.notes))
            )
    for disturb, own in scores.items():
        after, before, is_told = np.array(own)[~np.isnan(own).any(axis=1)].T
        untold = 100 * np.mean((before - after) * (1 - is_told))
        yield (
            name,
            disturb.__name__,
            100 * after.mean(),
            100 * (before - after).mean(),
            f"{is_told.mean():.0%}",
            untold,
            "" if untold <= MOST_UNTOLD else "TOO MUCH",
        )


def run():
    jobs = {name: _changes(name, _annotated()) for name in ("free", "general")}
    jobs |= {"general, columns": _changes("general", _tables())}
    jobs |= {"kinks": _changes("kinks", _trends()), "peak": _coverage()}
    jobs |= {"beats": _beats(), "calcium": _calcium(), "levels": _levels()}
    header = ["preset", "disturbance", "score", "points lost", "with a note", "lost with none", ""]
    table("Under stress", header, [row for job in jobs.items() for row in _rows(*job)])
