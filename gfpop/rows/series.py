"""A user's values and weights: checked, and handed out in chunks without a copy of the whole."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.errors import DataError, ModelError
from gfpop.rows.columns import RowError, aligned, as_doubles, as_mask, as_vector, index_of
from gfpop.rows.positions import Positions, holds_times
from gfpop.rows.segment_cost import SegmentCost
from gfpop.rows.support import LARGEST_VALUE, Support, Undoing
from gfpop.rows.terms import Terms, read_terms
from gfpop.rows.timeline import Timeline

CHUNK_ROWS = 1 << 16
LARGEST_WEIGHT = 1e30


class Series:
    """The one description of a user's rows that every fit starts from.

    Counts over an exposure are handed out as rates, which weigh as much as their exposure. Rows
    with positions are handed out in their order.
    """

    width = 1
    names: tuple[Any, ...] | None = None  # of several columns
    scales: Floats | None = None  # what each column is divided by, unless by 1
    chunk_rows = CHUNK_ROWS
    covariates: Terms | None = None
    adjust_for: Terms | None = None
    terms = 0  # of the covariates
    outliers: tuple[int, ...] = ()  # the rows that were set aside, in the order given
    is_masked = False  # whether `allowed` was given
    ignores_dates = False  # those of an index that are uneven, and that lines cannot follow
    cost: SegmentCost | None = None  # under a loss of whole segments
    fixed_means: Floats | None = None  # the model's states by columns; NaN where a mean is free

    def __init__(
        self,
        y: ArrayLike,
        weights: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        allowed: ArrayLike | None = None,
        x: ArrayLike | None = None,
        covariates: Any = None,
        adjust_for: Any = None,
    ) -> None:
        self._values, self.index = self._read_values(y), index_of(y)
        self.size = len(self._values)
        self._weights = None if weights is None else self._beside(weights, "weights")
        self._exposure = None if exposure is None else self._beside(exposure, "exposure")
        self.allowed: Mask | None = None  # the rows at which a later segment may begin, unless all
        self.positions: Positions | None = None
        if covariates is not None:
            self.covariates = self._read_terms(covariates, "covariates")
            self.terms = len(self.covariates.names)
        if adjust_for is not None:
            self.adjust_for = self._read_terms(adjust_for, "adjust_for")
        if allowed is not None or x is not None:
            self._place(allowed, x)
            self.is_masked = allowed is not None
        self.has_exposure = exposure is not None
        self.loss_left_out = 0.0  # by fitting rates rather than counts
        # Known once the rows are checked.
        self.range = 0.0, 0.0  # the least value and the greatest
        self.is_complete = False  # whether no row is missing

    def _read_values(self, y: Any) -> NDArray[Any]:
        return as_vector(y, "y")

    def _read_terms(self, data: Any, keyword: str) -> Terms:
        """A row that lacks a term becomes a missing row."""
        terms = read_terms(data, keyword, self.index)
        if terms.values is None or len(terms.values) != self.size:
            rows = 0 if terms.values is None else len(terms.values)
            hint = "; it takes a row for each row of y" * (len(terms.names) == self.size)
            raise DataError(f"y has {self.size} rows but {keyword} has {rows}{hint}")
        if (is_missing := terms.missing_rows(keyword)) is not None:
            self._values = np.where(is_missing, np.nan, as_doubles(self._values, np.nan).T).T
        return terms

    def _place(self, allowed: Any, x: Any) -> None:
        """Sorts the rows by x, and keeps equal positions together."""
        if x is not None:
            self.positions = Positions.of(aligned(x, self.index, "x"), self.size)
        if allowed is None:
            mask = np.ones(self.size, dtype=bool)
        elif holds_times(allowed):
            mask = as_mask(self._rows_from(allowed), self.size)
        else:
            is_mask = getattr(getattr(allowed, "dtype", None), "kind", "") == "b"
            mask = as_mask(
                aligned(allowed, self.index, "allowed") if is_mask else allowed, self.size
            )
        if self.positions is not None:
            places, order, *_ = self.positions
            if order is not None:
                self._values, mask = self._values[order], mask[order]
                self._weights, self._exposure, self.index = (
                    None if array is None else array[order]
                    for array in (self._weights, self._exposure, self.index)
                )
                self.covariates, self.adjust_for = (
                    terms and terms.part(order) for terms in (self.covariates, self.adjust_for)
                )
            mask[1:] &= places[1:] != places[:-1]
        mask[:1] = True
        self.allowed = None if mask.all() else mask

    def _rows_from(self, allowed: Any) -> Ints:
        """In the order given."""
        times = sorted(allowed) if isinstance(allowed, set | frozenset) else allowed
        rows = self.timeline.first_rows_from(self.timeline.read(times, "allowed"), "allowed")
        order = self.positions and self.positions.order
        return rows if order is None else order[rows]

    @cached_property
    def timeline(self) -> Timeline:
        """From x, or else an index of dates, or else the rows' numbers."""
        return Timeline.of(self.positions, self.index) or Timeline.of_rows(self.size)

    def along_its_index(self) -> "Series":
        """With rising but uneven dates of an index for its positions."""
        if self.positions is not None or (timeline := Timeline.of_index(self.index)) is None:
            return self
        other = copy.copy(self)
        other.timeline = timeline
        if timeline.is_even:
            return other
        if timeline.is_sorted:
            other.positions = timeline.positions()._replace(step=timeline.grid.spacing)
            other._place(self.allowed, None)
        else:
            other.ignores_dates = bool(np.ptp(np.diff(timeline.ticks())))
        return other

    def with_covariates(self, terms: Terms) -> "Series":
        other = copy.copy(self)
        other.covariates, other.terms = terms, len(terms.names)
        return other

    def _beside(self, data: Any, name: str) -> NDArray[Any]:
        """The weights, or the exposure."""
        column = as_vector(aligned(data, self.index, name), name)
        if len(column) != self.size:
            raise DataError(f"y has {self.size} rows but {name} has {len(column)}")
        return column

    def chunk(self, start: int, end: int) -> tuple[Floats, Floats | None]:
        """Contiguous doubles. Masked values become NaN, and masked weights 0."""
        return self._rows(slice(start, end))

    def at(self, rows: Ints | slice) -> tuple[Floats, Floats | None]:
        """As `chunk`, for any rows, and always a copy."""
        values, weights = self._rows(rows)
        return values.copy(), None if weights is None else weights.copy()

    def _rows(self, rows: Ints | slice) -> tuple[Floats, Floats | None]:
        values = as_doubles(self._values[rows], np.nan)
        weights = None if self._weights is None else as_doubles(self._weights[rows], 0.0)
        if (exposure := self.exposure_at(rows)) is None:
            return values, weights
        with np.errstate(over="ignore"):  # the rate is then refused as infinite
            rates = (values.T / np.where(exposure > 0, exposure, np.nan).T).T
        weighed = exposure if weights is None else (exposure.T * weights.T).T
        return np.ascontiguousarray(rates), np.ascontiguousarray(weighed)

    def exposure_at(self, rows: Ints | slice) -> Floats | None:
        if self._exposure is None:
            return None
        return np.nan_to_num(as_doubles(self._exposure[rows], 0.0))

    def along(self, rows: Ints | slice) -> Floats | None:
        """How far these rows lie from the first, if they have positions."""
        if self.positions is None:
            return None
        return self.positions.runs(self.positions.places[rows], self.positions.places[0])

    def covariates_at(self, rows: Ints | slice) -> Floats | None:
        return None if self.covariates is None else self.covariates.at(rows)

    @property
    def weighs_cells(self) -> bool:
        """Whether the weights, or the exposure, are given for each of several columns."""
        return False

    @property
    def is_ragged(self) -> bool:
        """Whether the cells of one row may differ in weight, or in being missing."""
        return False

    def columns(self) -> list["Series"]:
        return [self]

    def with_scales(self, scales: Floats) -> "Series":
        """For checked rows. The values are still handed out in their own units."""
        other = copy.copy(self)
        other.scales = None if (scales == 1).all() else scales
        if self.has_exposure:
            other.loss_left_out = float(np.sum(self._left_out / scales))
        return other

    def without(self, component: Floats | None, undo: Undoing) -> "Series":
        """Checked rows with a component of their shape taken out. `loss_left_out` takes up the
        difference, so that losses are still those of the original rows."""
        if component is None:
            return self
        other, (values, weights) = copy.copy(self), self.chunk(0, self.size)
        if undo == "subtract":
            other._values = values - component
        else:
            weighed = np.ones(1) if weights is None else weights.T
            masses = np.where(
                np.isnan(values.T) | (weighed == 0),
                0,
                weighed * (values.T if undo == "expose" else 1),
            )
            logs = np.atleast_1d((masses * np.log(component.T)).sum(axis=-1))
            if undo == "expose":
                exposure = (
                    np.ones(1) if self._exposure is None else as_doubles(self._exposure[:], 0.0)
                )
                other._exposure, other.has_exposure = (component.T * exposure.T).T, True
                other._left_out = (self._left_out if self.has_exposure else 0) - logs
                logs = -logs / (1 if self.scales is None else self.scales)
            else:
                other._values = values / (np.sqrt(component) if undo == "root" else component)
            other.loss_left_out += float(logs.sum())
        adjusted = other.chunk(0, self.size)[0]
        adjusted = adjusted if weights is None else np.where(weights.T > 0, adjusted.T, np.nan)
        other.range = float(np.fmin.reduce(adjusted, None)), float(np.fmax.reduce(adjusted, None))
        return other

    def leaving_out(self, rows: Ints) -> "Series":
        """For checked rows, of which these sorted ones become missing, as outliers."""
        if len(rows) == 0:
            return self
        other = copy.copy(self)
        other._values = as_doubles(self._values, np.nan).copy()
        other._values[rows], order = np.nan, self.positions and self.positions.order
        other.outliers = tuple(np.sort(rows if order is None else order[rows]).tolist())
        return other

    def allowing(self, rows: Ints) -> "Series":
        """A later segment may begin only at these rows, or else at the next that was allowed."""
        other, rows = copy.copy(self), rows[(rows >= 0) & (rows < self.size)]
        if self.allowed is not None:
            allowed = np.flatnonzero(self.allowed)
            rows = allowed[allowed.searchsorted(rows).clip(max=len(allowed) - 1)]
        other.allowed = np.zeros(self.size, bool)
        other.allowed[rows] = other.allowed[0] = True
        return other

    def with_values(self, values: Floats) -> "Series":
        """Others in their places. They are not checked yet."""
        other = copy.copy(self)
        other._values = values
        return other

    def restated(self, values: Floats, weights: Floats) -> "Series":
        """For checked rows: other values and weights in their places, with no exposure or scale."""
        other = copy.copy(self)
        other._values, other._weights, other._exposure, other.scales = values, weights, None, None
        other.has_exposure, other.loss_left_out = False, 0.0
        seen = values.T[(weights.T > 0) & ~np.isnan(values.T)]
        other.range = (float(seen.min()), float(seen.max())) if seen.size else (0.0, 0.0)
        other.is_complete = seen.size == values.size
        return other

    def part(self, rows: Ints, x: Floats | None) -> "Series":
        """A copy of some rows, at these positions. It is not checked yet."""
        weights, exposure = (
            None if array is None else array[rows] for array in (self._weights, self._exposure)
        )
        covariates = self.covariates and self.covariates.part(rows)
        return type(self)(self._values[rows], weights, exposure, None, x, covariates)

    def backwards(self) -> "Series":
        others = (None if c is None else c[::-1] for c in (self._weights, self._exposure))
        return Series(self._values[::-1], *others)

    def spans(self) -> list[tuple[int, int]]:
        if (step := self.chunk_rows) >= self.size > 0:
            return [(0, self.size)]
        return [(at, min(at + step, self.size)) for at in range(0, self.size, step)]

    def observed(self) -> Iterator[tuple[Floats, Floats]]:
        """The values and weights of the rows that are not missing, a chunk at a time."""
        for span in self.spans():
            values, weights = self.chunk(*span)
            weights = np.ones(len(values)) if weights is None else weights
            if not self.is_complete:
                present = ~np.isnan(values) & (weights > 0)
                values, weights = values[present], weights[present]
            yield values, weights

    def total_weight(self) -> float:
        return float(sum(weights.sum() for _, weights in self.observed()))

    def spread(self) -> float:
        """An upper bound on the order of magnitude of any sensible fit's loss."""
        return sum(float(w @ (1 + np.abs(y)) ** 2) for y, w in self.observed())

    def check_rows(self, support: Support, first_row: int = 0) -> float:
        """Refuses rows that the loss cannot fit. Returns the largest |y|, or -1 if none."""
        if self._exposure is not None:
            self._check_exposure(self._exposure, support, first_row)
        low, high, is_complete = math.inf, -math.inf, True
        for start, end in self.spans():
            values, weights = self.chunk(start, end)
            if weights is not None and check_weights(weights, first_row + start):
                values = np.where(weights > 0, values, np.nan)
            least, most, has_all = check_values(values, support, first_row + start)
            low, high, is_complete = min(low, least), max(high, most), is_complete and has_all
        self.range, self.is_complete = (low, high), is_complete
        return max(-low, high, -1.0)

    @property
    def extent(self) -> float:
        return max(self.range[1] - self.range[0], 0.0)

    @property
    def largest(self) -> float:
        """Of the values' sizes."""
        return max(-self.range[0], self.range[1])

    def _check_exposure(self, column: NDArray[Any], support: Support, first_row: int) -> None:
        if not support.takes_exposure:
            raise ModelError(
                f"an exposure needs the poisson loss, or negbin, not {support.loss}; "
                "divide y by it yourself, and pass it as the weights"
            )
        counts, self.loss_left_out = Series(self._values, self._weights), 0.0
        counts.check_rows(support, first_row)
        for start, end in self.spans():
            values, weights = counts.chunk(start, end)
            masses = values if weights is None else np.where(weights > 0, values, np.nan) * weights
            exposure = as_doubles(column[start:end], np.nan)
            is_sound = (exposure >= 1 / LARGEST_WEIGHT) & (exposure <= LARGEST_WEIGHT)
            is_sound |= ((exposure == 0) & ~(masses > 0)) | (np.isnan(exposure) & np.isnan(masses))
            if not is_sound.all():
                reason = (
                    "the exposure is {:g}; it must be positive (1e-30 to 1e30), or 0 with no count"
                )
                _refuse(~is_sound, exposure, first_row + start, reason)
            self.loss_left_out -= float(masses[masses > 0] @ np.log(exposure[masses > 0]))
        self._left_out = np.array([self.loss_left_out])

    def check(self, support: Support) -> None:
        if self.size == 0:
            raise DataError("y has no rows")
        terms = self.terms + (len(self.adjust_for.names) if self.adjust_for else 0)
        if terms >= self.size:
            raise DataError(
                f"{terms} term{'s' * (terms > 1)} and a mean are too many for {self.size} "
                f"row{'s' * (self.size > 1)}; use fewer terms"
            )
        try:
            check_scale(self.check_rows(support))
        except RowError as error:
            order = self.positions and self.positions.order
            row = error.row if order is None else int(order[error.row])
            raise RowError(row, error.reason) from None


def check_scale(largest: float) -> None:
    if largest < 0:
        raise DataError("every row is missing: its value is NaN or masked, or its weight is 0")
    if 0 < largest < 1 / LARGEST_VALUE:
        raise DataError(
            f"every value is within {largest:g} of 0, too small to square; rescale them"
        )


def _refuse(is_bad: NDArray[np.bool_], numbers: Floats, first_row: int, reason: str) -> NoReturn:
    row = int(is_bad.argmax())
    raise RowError(first_row + row, reason.format(numbers[row]))


def check_weights(weights: Floats, first_row: int) -> bool:
    """Returns whether any weight is 0."""
    if (
        weights[weights.argmin()] >= 1 / LARGEST_WEIGHT
        and weights[weights.argmax()] <= LARGEST_WEIGHT
    ):
        return False
    is_bad = ~((weights == 0) | ((weights >= 1 / LARGEST_WEIGHT) & (weights <= LARGEST_WEIGHT)))
    if is_bad.any():
        reason = "the weight is {:g}; it must be positive (1e-30 to 1e30), or 0 for a missing row"
        _refuse(is_bad, weights, first_row, reason)
    return True


def check_values(values: Floats, support: Support, first_row: int) -> tuple[float, float, bool]:
    """Returns the least, the greatest, and whether none is NaN."""
    # On a short series these are several times quicker than min and max. They stop at a NaN.
    low, high = values.item(values.argmin()), values.item(values.argmax())
    if has_nan := math.isnan(low):
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if math.isnan(low):
        return math.inf, -math.inf, False
    if max(abs(low), abs(high)) > LARGEST_VALUE:
        reason = "the value is {:g}; values must be finite and within 1e75 of 0, or NaN if missing"
        _refuse(np.abs(values) > LARGEST_VALUE, values, first_row, reason)
    least, most = support.low, support.high
    if low < least or high > most:
        rule = support.rule + (" (1e-75 or more)" if least > 0 else "")
        reason = f"the value is {{:g}}, but the {support.loss} loss needs {rule}"
        _refuse((values < least) | (values > most), values, first_row, reason)
    if support.refuses_zero:
        is_zero = np.abs(values) < 1 / LARGEST_VALUE
        if is_zero.any():
            reason = (
                f"the value is {{:g}}, where the {support.loss} loss has no minimum; "
                "give every state a min above 0, or mark the row as missing"
            )
            _refuse(is_zero, values, first_row, reason)
    return low, high, not has_nan


def run_lengths(y: ArrayLike) -> tuple[Floats, Floats]:
    """Merges runs of equal values into weighted rows. A run of missing rows is one row too.

    Fitting the runs allows changes between them only, which can alter an up-down optimum.

    >>> run_lengths([0, 0, 0, 2, 2, 0])
    (array([0., 2., 0.]), array([3., 2., 1.]))
    """
    series = Series(y)
    values, starts = [np.empty(0)], [np.empty(0, dtype=np.int64)]
    for start, end in series.spans():
        overlap = min(start, 1)
        chunk = series.chunk(start - overlap, end)[0]
        differs = (chunk[1:] != chunk[:-1]) & ~(np.isnan(chunk[1:]) & np.isnan(chunk[:-1]))
        firsts = np.flatnonzero(np.concatenate(([start == 0], differs)))
        values.append(chunk[firsts])
        starts.append(firsts + start - overlap)
    return np.concatenate(values), np.diff(np.concatenate(starts), append=series.size).astype(float)
