"""A user's own function as the loss of a segment."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import DataError, ModelError, shorten
from gfpop.model.costs.of_segments import OfSegments, Setting, cells_and_weights
from gfpop.rows.measures import chi_squared_limit
from gfpop.rows.segment_cost import Losses, SegmentCost
from gfpop.rows.series import Series

_TRIAL_SPLITS, _ROUNDING = 400, 1e-11
_ROWS_A_SIDE, _WINDOWS, _STRAYS = 20, 400, 8.0


@dataclass(frozen=True)
class Cost:
    """A loss of your own, for `loss=` on a graph of free edges.

    Attributes:
        function: `function(y, starts, ends)` returns the least loss of `y[start:end]` for each
            pair. `y` holds floats, in the order of `x`, with NaN for a missing value. An infinite
            loss forbids a segment. No segment is asked for that the model's lengths forbid.
        prunes: Whether a split never raises the loss, as is so for any loss that is the least over
            some parameters. Few segments are then asked for, and otherwise all. By default this is
            tried on some hundreds of splits.

    >>> import numpy as np
    >>> from gfpop import fit
    >>> def spread(y, starts, ends):
    ...     return [np.abs(y[a:b] - np.median(y[a:b])).sum() for a, b in zip(starts, ends)]
    >>> fit([1, 2, 1, 8, 9, 8], "free", 3, loss=Cost(spread)).ends
    array([3, 6])
    """

    function: Callable[[Floats, Ints, Ints], ArrayLike]
    prunes: bool | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ModelError(
                f"a Cost takes a function(y, starts, ends), not {shorten(self.function)}"
            )

    def prepared(self, series: Series, setting: Setting) -> SegmentCost:
        if any((weights != 1).any() for _, weights in series.observed()):
            raise ModelError("a Cost is given no weights; let its function apply them itself")
        values = cells_and_weights(series)[0]
        return _OfFunction(self, values[:, 0] if series.width == 1 else values, setting)


class Custom(OfSegments):
    """What a model says in place of a Cost, since a file never names code."""

    name = "custom"

    def prepared(self, series: Series, setting: Setting) -> SegmentCost:
        raise ModelError("the custom loss needs its function; pass loss=gfpop.Cost(function)")


class _OfFunction(SegmentCost):
    def __init__(self, cost: Cost, y: Floats, setting: Setting) -> None:
        self._function, self._y, self._shortest, self._longest = cost.function, y, *setting[:2]
        y.setflags(write=False)
        self.prunes = self._never_raised_by_splits() if cost.prunes is None else cost.prunes

    def among(self, bounds: Ints) -> Losses:
        return lambda starts, end: self._losses(starts, np.full(len(starts), end))

    def _losses(self, starts: Ints, ends: Ints) -> Floats:
        try:
            returned = self._function(self._y, starts.copy(), ends.copy())
        except Exception as error:
            raise DataError(
                f"the Cost's function raised {type(error).__name__}: {error}; it was asked for "
                f"{len(starts)} segments, of which the first is y[{starts[0]}:{ends[0]}]"
            ) from error
        try:
            losses = np.asarray(returned)
        except ValueError:  # it is ragged
            losses = np.empty(0)
        if losses.dtype.kind not in "fiub" or losses.shape != starts.shape:
            raise DataError(
                f"the Cost's function must return one number for each of the {len(starts)} pairs "
                f"of a start and an end, not {shorten(returned)}"
            )
        if not (is_sound := losses > -math.inf).all():
            at = is_sound.argmin()
            raise DataError(
                f"the Cost's function returned {losses[at]} for y[{starts[at]}:{ends[at]}]; "
                "a loss is a number, or inf to forbid the segment. If that is too short, give the "
                "state a min_length"
            )
        return np.ascontiguousarray(losses, float)

    def _gains(self, starts: Ints, cuts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """The fall in the loss from each split, and the magnitude of the losses involved."""
        whole, before, after = (
            self._losses(*span) for span in ((starts, ends), (starts, cuts), (cuts, ends))
        )
        with np.errstate(invalid="ignore"):
            return whole - before - after, np.abs(whole) + np.abs(before) + np.abs(after)

    def _never_raised_by_splits(self) -> bool:
        """Tests the condition for PELT's pruning on random splits, of log-uniform lengths."""
        if (spare := min(len(self._y), self._longest) - 2 * self._shortest) < 0:
            return False
        rng = np.random.default_rng(0)
        extra = ((spare / 2 + 1) ** rng.random((2, _TRIAL_SPLITS)) - 1).astype(np.int64)
        before, after = self._shortest + extra
        starts = rng.integers(len(self._y) - before - after + 1)
        gains, sizes = self._gains(starts, starts + before, starts + before + after)
        # A loss that comes from running sums has the rounding of the largest.
        return bool(np.isfinite(sizes).all() and (gains >= -_ROUNDING * sizes.max()).all())

    def default_penalty(self) -> float:
        """A critical value for the gain of a split. Its null distribution is a scaled chi-squared,
        fitted by moments to splits in the middle of short windows, few of which hold a change."""
        side = min(max(_ROWS_A_SIDE, self._shortest), len(self._y) // 8, self._longest // 2)
        gains = np.empty(0)
        if side >= self._shortest:
            starts = np.unique(np.linspace(0, len(self._y) - 2 * side, _WINDOWS).astype(np.int64))
            gains = self._gains(starts, starts + side, starts + 2 * side)[0]
        if len(gains := gains[np.isfinite(gains)]) == 0:
            raise ModelError("these rows are too few to give a Cost a penalty; pass a number")
        gains = gains.clip(0)
        gains = gains[gains <= _STRAYS * np.quantile(gains, 2 / 3)]
        mean, squares = float(gains.mean()), float(gains.var()) / 2
        if squares == 0:  # there is no noise
            return mean or _ROUNDING
        return chi_squared_limit(mean, squares, squares / mean, 1.5 * math.log(len(self._y)))
