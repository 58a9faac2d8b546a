"""Seasons as tables of their phases, which can be read at any time. Arrays have a row for each
column."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.periods import Period, spelled
from gfpop.rows.positions import Places
from gfpop.rows.terms import Terms, Variable
from gfpop.rows.timeline import Timeline


class Phases:
    """The cell of a table of one period in which each row lies, and how far into it."""

    def __init__(self, ticks: Floats, length: float, size: int) -> None:
        self.size, self._rows = size, len(ticks)
        along = ticks if size == length else ticks / length % 1 * size
        below = np.floor(along)
        shares = along - below
        self.cells, self.shares = below.astype(np.intp) % size, shares if shares.any() else None
        # Whole cycles that follow one another are summed as a matrix.
        self._are_in_turn = self.shares is None and np.array_equal(along, np.arange(self._rows))

    def fold(self, values: Floats, is_stepped: bool = False) -> Floats:
        """The sum in each cell. A row between two is shared, unless the table `is_stepped`."""
        if self._are_in_turn:
            whole = self._rows // self.size * self.size
            sums = np.einsum("ijk->ik", values[:, :whole].reshape(len(values), -1, self.size))
            sums[:, : self._rows - whole] += values[:, whole:]
            return np.asarray(sums)
        sums = np.array([np.bincount(self.cells, row, self.size) for row in values])
        if self.shares is None or is_stepped:
            return sums
        above = self.fold(values * self.shares, is_stepped=True)
        return np.asarray(sums - above + np.roll(above, 1, axis=1))

    def unfold(self, table: Floats, is_stepped: bool = False) -> Floats:
        """Its value at each row."""
        if self._are_in_turn:
            return np.ascontiguousarray(
                np.tile(table, -(-self._rows // self.size))[:, : self._rows]
            )
        values = table.take(self.cells, 1)
        if self.shares is not None and not is_stepped:
            values += (np.roll(table, -1, axis=1) - table).take(self.cells, 1) * self.shares
        return values


class Profile(NamedTuple):
    """A season that all segments share. Where it multiplies, `table` holds logarithms."""

    period: Period
    table: Floats
    is_stepped: bool = False

    def at(self, timeline: Timeline, places: Places | None = None) -> Floats:
        length = timeline.length_of(self.period)
        ticks = np.nan_to_num(timeline.ticks_for(self.period, length, places))
        return Phases(ticks, length, self.table.shape[1]).unfold(self.table, self.is_stepped)


class Harmonics(NamedTuple):
    """A season that each segment has for itself: the last terms of its covariates."""

    period: Period
    numbers: tuple[int, ...]  # of the harmonics

    def terms(self, timeline: Timeline, places: Places | None = None) -> Terms:
        length = timeline.length_of(self.period)
        angles = timeline.ticks_for(self.period, length, places) / length % 1 * 2 * math.pi
        waves = {
            f"{wave.__name__}({number}/{spelled(self.period)})": wave(number * angles)
            for number in self.numbers
            # The sine of the highest harmonic is 0 at every tick.
            for wave in (np.cos, np.sin)[: 1 + (2 * number != length)]
        }
        return Terms(tuple(map(Variable, waves)), np.column_stack(list(waves.values())))


class Seasons(NamedTuple):
    """All that a fit needs to give its seasons at any time."""

    timeline: Timeline
    shared: tuple[Profile, ...] = ()
    own: tuple[Harmonics, ...] = ()

    def own_terms(self, places: Places | None = None) -> list[Terms]:
        return [harmonics.terms(self.timeline, places) for harmonics in self.own]
