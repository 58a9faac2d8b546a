"""A bounded share of the observed rows, from which a default is chosen for them all."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.series import Series
from gfpop.rows.table import excerpt_of

WINDOWS, WINDOW_ROWS = 32, 8192
_ROWS_A_TERM = 10

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Sample:
    """Every observed row, or if there are many, evenly spread windows of them end to end."""

    values: Floats
    weights: Floats
    rows: float  # observed in all
    total_weight: float
    are_rates: bool = False  # whose weights hold their exposure
    _known: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, series: Series) -> "Sample":
        if not series.is_complete or series.size > WINDOWS * WINDOW_ROWS:
            return cls.of_parts([series])
        values, weights = series.chunk(0, series.size)
        if weights is None:
            return cls.of_values(values)
        return cls(values, weights, series.size, float(weights.sum()), series.has_exposure)

    @classmethod
    def of_values(cls, values: Floats) -> "Sample":
        return cls(values, np.broadcast_to(1.0, len(values)), len(values), len(values))

    @classmethod
    def of_parts(cls, parts: Sequence[Series]) -> "Sample":
        sizes = [(len(w), w.sum()) for part in parts for _, w in part.observed()]
        rows, weight = map(sum, zip(*sizes, strict=True))
        period, seen, kept = max(rows // WINDOWS, WINDOW_ROWS), 0, []
        for values, weights in (chunk for part in parts for chunk in part.observed()):
            for window in range(seen - seen % period, seen + len(values), period):
                piece = slice(max(window - seen, 0), max(window + WINDOW_ROWS - seen, 0))
                kept.append((values[piece].copy(), weights[piece].copy()))
            seen += len(values)
        values, weights = map(np.concatenate, zip(*kept, strict=True))
        return cls(values, weights, rows, float(weight), parts[0].has_exposure)

    def columns(self) -> Sequence["Sample"]:
        return [self]

    def within(self, low: float, high: float) -> "Sample | None":
        """Without the rows that a model would refuse. Their own series reports them."""

        def narrowed() -> Sample | None:
            kept = (low <= self.values) & (self.values <= high)
            if not kept.any():
                return None
            return Sample(self.values[kept], self.weights[kept], self.rows, self.total_weight)

        return self.remember((low, high), narrowed)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}

    def remember(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Every scaffold of a genome asks the same questions."""
        if key not in self._known:
            self._known[key] = work()
        known: Result = self._known[key]
        return known


@dataclass(frozen=True, eq=False)
class _OfColumns(Sample):
    """A Sample for each column. Its inherited fields are those of the first."""

    own: Sequence[Sample] = ()

    def columns(self) -> Sequence[Sample]:
        return self.own


def sample_of(series: Series) -> Sample:
    """Of each column that holds anything, divided by its scale."""
    if series.width == 1 and series.scales is None and not series.terms:
        return Sample.of(series)
    scales = np.ones(series.width) if series.scales is None else series.scales
    samples = [
        replace(sample, values=sample.values / scale, rows=series.size)
        for sample, scale in zip(samples_by_column(series), scales, strict=True)
        if sample is not None
    ]
    first = samples[0] if samples else Sample.of_parts([series])
    return _OfColumns(
        first.values,
        first.weights,
        series.size,
        first.total_weight,
        first.are_rates,
        own=samples or [first],
    )


def samples_by_column(series: Series) -> list[Sample | None]:
    """None for a column that shows no value. What the covariates explain is taken out."""
    columns = (excerpt := excerpt_of(series)).columns()
    if (covariates := excerpt.covariates_at(slice(None))) is not None:
        columns = [_without_covariates(column, covariates) for column in columns]
    return [
        Sample.of(column) if any(len(values) for values, _ in column.observed()) else None
        for column in columns
    ]


def _without_covariates(column: Series, covariates: Floats) -> Series:
    y, weights = column.at(slice(None))
    if (seen := ~np.isnan(y) & (True if weights is None else weights > 0)).any():
        y[seen] = without_terms(y[seen], covariates[seen])
    residuals = Series(y, weights)
    residuals.has_exposure = column.has_exposure
    return residuals


def without_terms(y: Floats, terms: Floats) -> Floats:
    """y less the effect of the terms, by least squares within short blocks of rows, few of which
    hold a change."""
    size = min(_ROWS_A_TERM * (terms.shape[1] + 2), len(y))
    rows = np.arange(0, len(y), size).clip(max=len(y) - size)[:, None] + np.arange(size)
    terms = np.dstack((terms[rows], rows))  # with time, so that a slope biases nothing
    terms = terms - terms[:, :1]
    terms -= terms.mean(axis=1, keepdims=True)
    terms /= np.abs(terms).max(axis=1, keepdims=True).clip(1e-300)
    coefficients = np.linalg.pinv(terms, 1e-9) @ (y[rows] - y[rows[:, :1]])[..., None]
    residuals = y.copy()
    residuals[rows] -= (terms[..., :-1] @ coefficients[:, :-1])[..., 0]
    return residuals
