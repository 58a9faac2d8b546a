"""Recording artefacts in one column: quantisation, and sample-and-hold repeats."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.rows.measures import FEW, grain
from gfpop.rows.sample import Sample

SHORTEST_SEGMENT = 3  # fewer rows together are outliers, or a flicker of the last digit
_OFTEN = 0.1  # of the rows, or of their runs
_NEARLY_TIED = 50  # times less than a large move


class Readings(NamedTuple):
    """Of the rows that are not missing."""

    is_fresh: Mask  # unless a row only repeats a held reading
    hold: float  # the rows for which a reading is held, or 1
    resolution: float  # the step of readings that often tie, or 0
    least_step: float = 0.0  # the same, if most of their moves are spikes
    is_noiseless: bool = False

    @classmethod
    def of(cls, values: Floats) -> "Readings":
        is_fresh = np.append(True, values[1:] != values[:-1])[: len(values)]
        if np.count_nonzero(~is_fresh) <= _OFTEN * len(values):
            return cls(np.ones(len(values), bool), 1.0, 0.0)
        firsts = np.flatnonzero(is_fresh)
        runs = np.diff(firsts, append=len(values))
        period = _period_of_holds(values[firsts], runs)
        is_fresh = (np.arange(len(values)) - firsts.repeat(runs)) % period == 0
        if period == 1 and (runs[1:-1] >= SHORTEST_SEGMENT).all():
            return cls(is_fresh, 1.0, 0.0, is_noiseless=True)
        hold, moves = len(values) / np.count_nonzero(is_fresh), np.abs(np.diff(values[is_fresh]))
        if np.mean(moves == 0) <= _OFTEN:
            return cls(is_fresh, hold, 0.0)
        # Rounded readings may have been converted since, and some then only nearly tie.
        nearly = np.quantile(moves, 1 - _OFTEN, method="lower") / _NEARLY_TIED
        usual, least = np.quantile(moves[moves > nearly], [0.5, _OFTEN], method="lower").tolist()
        distinct, counts = np.unique(values, return_counts=True)
        gaps = np.diff(distinct[counts > _OFTEN * len(values)])
        return cls(is_fresh, hold, float(gaps[gaps > nearly].min(initial=usual)), least)

    def least_sd(self, values: Floats) -> float:
        """A floor on the standard deviation, below which agreement between rows is an artefact."""
        if self.resolution or len(values) == 0:
            return self.resolution / 2 or 1.0
        if self.is_noiseless and (moves := np.abs(np.diff(values))).any():
            return 1e-4 * float(moves[moves > 0].min())
        return grain(Sample.of_values(values[self.is_fresh]))


def _period_of_holds(values: Floats, runs: Floats) -> int:
    """The rows after which a value that stays is a new reading. A few long runs, or runs of a few
    values, are steps and no holds."""
    short = int(np.quantile(runs, _OFTEN, method="lower"))
    if len(runs) < FEW * max(short, FEW) or len(np.unique(values)) < FEW:
        return 1
    if short > 1 and np.mean(runs <= short + 1) > 1 / 2:  # by a clock
        return short + int(np.mean(runs == short + 1) > _OFTEN)
    # Rounded or clipped readings tie by chance, and then also return to the value before.
    returns = np.mean(values[2:] == values[:-2])
    if short < SHORTEST_SEGMENT and returns < _OFTEN / 2 and np.mean(runs > 1) > _OFTEN:
        return FEW * int(np.quantile(runs, 1 - _OFTEN))
    return 1
