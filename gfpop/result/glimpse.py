"""What a fit keeps of its rows, for its noise and its notes."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.noise import Noise, Observed, noise_of
from gfpop.rows.series import Series
from gfpop.segments import Segments

_MOST_ROWS, _WINDOWS = 1 << 14, 4  # a longer series keeps a quarter as many in each of two ways


class Residuals(NamedTuple):
    """Of some rows about a fit. Arrays have a row for each column, and NaN for a missing cell."""

    observed: Observed
    rows: Ints  # their numbers in the fit
    starts: Ints  # among them: of each segment, and of each window
    values: Floats  # in the deviations that the loss expects

    def noise(self) -> Noise:
        return noise_of(self.observed, self.values, self.starts)


class Rows(NamedTuple):
    values: Floats
    weights: Floats | None
    chosen: Ints | None = None  # unless they are all
    are_rates: bool = False

    def numbers(self) -> Ints:
        return np.arange(len(self.values)) if self.chosen is None else self.chosen

    def about(self, found: Segments) -> Residuals:
        observed = Observed(self.values, self.weights, found.model.loss, self.are_rates)
        rows = self.numbers()
        segments, steps = found.holding(rows), np.diff(rows, prepend=-1)
        is_first = (np.diff(segments, prepend=-1) > 0) | (steps > 2 * np.median(steps))
        starts = observed.starts_among(np.flatnonzero(is_first))
        residuals = observed.pearson(found.means_at(rows, segments))
        return Residuals(observed, rows[observed.rows], starts, residuals)


class Glimpse(NamedTuple):
    """A copy of a few rows: the caller's own may change or go, and may be a great many."""

    windows: Rows  # of neighbouring rows
    spread: Rows  # evenly over them all
    extent: float  # of all the values
    ignores_dates: bool = False  # as Series has it

    @classmethod
    def of(cls, series: Series) -> "Glimpse":
        if (size := series.size) <= _MOST_ROWS:
            rows = Rows(*series.at(slice(None)), None, series.has_exposure)
            return cls(rows, rows, series.extent, series.ignores_dates)
        each = np.arange(_MOST_ROWS // 4)
        windows = each + each // (len(each) // _WINDOWS) * ((size - len(each)) // (_WINDOWS - 1))
        spread = each * size // len(each)
        in_windows, evenly = (
            Rows(*series.at(chosen), chosen, series.has_exposure) for chosen in (windows, spread)
        )
        return cls(in_windows, evenly, series.extent, series.ignores_dates)
