"""The columns behind what all segments share, whose error adds to that of their own numbers."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.components.pilot import interval_counts
from gfpop.components.season import EXACT_HARMONICS, Cycle, OnHarmonics
from gfpop.components.spline import Design, Outline
from gfpop.result.fit import Fit
from gfpop.rows.periods import Period
from gfpop.rows.positions import Places
from gfpop.rows.profiles import Harmonics
from gfpop.rows.timeline import Timeline

MOST_INTERVALS = 1500  # of a drift; with more it is held as it is
_ROUNDING = 1e-9  # of a part's sum of squares


class SharedTerms(NamedTuple):
    """Those of adjust_for come first, then the seasons' harmonics, and then the drift's splines."""

    rows: int
    timeline: Timeline | None
    adjust_for: Floats | None  # at each sorted row
    harmonics: tuple[Harmonics, ...]
    further: int  # numbers of the seasons, that are too fine to be confused with a segment
    intervals: int

    @classmethod
    def of(cls, fit: Fit, adjust_for: Floats | None) -> "SharedTerms":
        found, rows = fit.segments, int(fit.ends[-1])
        per_segment = [one.period for one in found.seasons.own] if found.seasons else []
        timeline = found.seasons.timeline if found.seasons else Timeline.of_rows(rows)
        parts = {
            key: _on_axis(fit, part)
            for key, part in found.each_season().items()
            if key not in per_segment
        }
        numbers = {period: _harmonics_in(part, timeline, period) for period, part in parts.items()}
        harmonics = tuple(
            Harmonics(key, one[:EXACT_HARMONICS]) for key, one in numbers.items() if one
        )
        further = sum(2 * len(one[EXACT_HARMONICS:]) for one in numbers.values())
        drift = found.components.drift
        intervals = 0 if drift is None else _intervals_in(_on_axis(fit, drift), fit.model.drift)
        return cls(rows, timeline if harmonics else None, adjust_for, harmonics, further, intervals)

    @property
    def splines(self) -> int:
        """One fewer than it has, since a drift averages 0."""
        return self.intervals + 2 if 0 < self.intervals <= MOST_INTERVALS else 0

    def smoothness(self) -> Floats:
        """Each column's autocorrelation."""
        parts = [np.empty(0) if self.adjust_for is None else autocorrelations(self.adjust_for)]
        if (timeline := self.timeline) is not None:
            some = timeline.places[:4096]
            parts += [
                autocorrelations(season.terms(timeline, some).at(slice(None)))
                for season in self.harmonics
            ]
        return np.concatenate([*parts, np.full(self.splines, 1 - self.intervals / self.rows)])

    def at(
        self, rows: Floats, times: Places | None = None, adjust_for: Floats | None = None
    ) -> Floats:
        """At these rows, or else at the times and terms that stand in for them."""
        parts, whole = [np.empty((len(rows), 0))], rows.clip(0, self.rows - 1).astype(np.int64)
        if self.adjust_for is not None:
            parts.append(self.adjust_for[whole] if adjust_for is None else adjust_for)
        if (timeline := self.timeline) is not None:
            times = timeline.places[whole] if times is None else times
            parts += [season.terms(timeline, times).at(slice(None)) for season in self.harmonics]
        if self.splines:
            means = np.convolve(np.ones(self.intervals), [1, 11, 11, 1]) / 24 / self.intervals
            parts.append(
                (
                    _splines(
                        rows.clip(0, self.rows - 1) * self.intervals / self.rows, self.intervals
                    )
                    - means
                )[:, 1:]
            )
        return np.hstack(parts)


def autocorrelations(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    squares = np.einsum("ij,ij->j", centred, centred)
    return np.asarray(np.einsum("ij,ij->j", centred[1:], centred[:-1]) / squares.clip(1e-300))


def _on_axis(fit: Fit, part: Floats) -> Floats:
    """With a row for each column."""
    by_column = np.ascontiguousarray(part.reshape(len(part), -1).T)
    return np.log(by_column) if fit.model.loss.kind.components_multiply else by_column


def _harmonics_in(part: Floats, timeline: Timeline, period: Period) -> tuple[int, ...]:
    """A fit does not say which it has, but its profile shows them."""
    cycle = Cycle(timeline, period)
    numbers = np.append(0, cycle.harmonics([]))
    gains = OnHarmonics(cycle, numbers, np.ones_like(part)).gains(part).sum(axis=0)
    return tuple(numbers[1:][gains[1:] > _ROUNDING * gains.sum()].tolist())


def _intervals_in(drift: Floats, asked: object) -> int:
    """Of the few that the model allows, the one whose spline it is."""
    rows, centred = drift.shape[1], drift - drift.mean(axis=1, keepdims=True)
    counts = interval_counts(float(asked) if isinstance(asked, int | float) else None, rows)
    for count in filter(None, counts):
        (design := Design(Outline.of_one(), count, np.ones_like(drift), None)).fit(centred)
        if design.squares.sum() <= 1e3 * _ROUNDING * (centred**2).sum():
            return count
    return counts[-1]


def _splines(along: Floats, intervals: int) -> Floats:
    """The cubic B-splines, at places that count intervals."""
    firsts = along.astype(np.int64).clip(0, intervals - 1)
    u, found = along - firsts, np.zeros((len(along), intervals + 3))
    pieces = (1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, 1 + 3 * u * (1 + u - u * u), u**3
    for offset, values in enumerate(pieces):
        found[np.arange(len(along)), firsts + offset] = values / 6
    return found
