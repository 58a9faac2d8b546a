"""The pointwise confidence band about a fit's curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.contrasts import margins_of, open_where_unknown
from gfpop.evidence.regression import Regression
from gfpop.evidence.shared_terms import SharedTerms
from gfpop.result.fit import Fit, points_at
from gfpop.rows.positions import Places

_CELLS_AT_ONCE = 1 << 21


class _Points(NamedTuple):
    rows: Ints  # the nearest
    segments: Ints
    x: Floats
    along: Floats  # as row numbers
    covariates: Floats | None
    times: Places | None
    adjust_for: Floats | None


class Band:
    """`zones` are changes by the first and the last x at which each may lie. Within one, the band
    holds the curves of both segments."""

    def __init__(
        self,
        fit: Fit,
        columns: Sequence[Regression],
        shared: SharedTerms,
        zones: Floats,
        level: float,
    ) -> None:
        self._fit, self._columns, self._shared = fit, columns, shared
        self._zones, self._level = zones, level

    def __call__(
        self, x: Any = None, covariates: Any = None, adjust_for: Any = None
    ) -> tuple[Floats, Floats]:
        fit, layout = self._fit, self._columns[0].layout
        found, multiplies = fit.segments, self._columns[0].column.kind.components_multiply
        if x is None:
            rows = np.arange(len(layout.x))
            points = _Points(
                rows,
                found.holding(rows),
                layout.x,
                rows.astype(float),
                layout.covariates,
                None,
                self._shared.adjust_for,
            )
            parts, curve = found.components.total(multiplies), found.with_components(found.curve())
        else:
            points, parts, curve = self._wanted(x, covariates, adjust_for)
        bounds = np.empty((2, len(curve), len(self._columns)))
        step = (
            _CELLS_AT_ONCE
            // (len(self._shared.smoothness()) + 1)
            // self._columns[0].numbers.shape[1] ** 2
            + 1
        )
        for start in range(0, len(curve), step):
            some = _Points._make(
                field if field is None else field[start : start + step] for field in points
            )
            for at, regression in enumerate(self._columns):
                with np.errstate(all="ignore"):
                    sides = open_where_unknown(
                        regression.column.kind.unlink(self._about(regression, some)).T
                    ).T
                bounds[:, start : start + step, at] = sides
        bounds = bounds.reshape(2, *curve.shape)
        if parts is not None:
            bounds = bounds * parts if multiplies else bounds + parts
        low, high = np.minimum(bounds[0], curve), np.maximum(bounds[1], curve)
        if x is None:
            low[found.order], high[found.order] = low.copy(), high.copy()
        return (low[0], high[0]) if x is not None and np.ndim(x) == 0 else (low, high)

    def _wanted(
        self, x: Any, covariates: Any, adjust_for: Any
    ) -> tuple[_Points, Floats | None, Floats]:
        fit, found, x = self._fit, self._fit.segments, [x] if np.ndim(x) == 0 else x
        curve = fit.predict(x, covariates=covariates, adjust_for=adjust_for)
        wanted, own_terms, shared_terms = points_at(fit, x, covariates, adjust_for)
        segments, positions = wanted.segments(found), found.positions
        places = (
            wanted.places * 1.0
            if positions is None
            else positions.runs(wanted.places, positions.places[0])
        )
        along = np.nan_to_num(wanted.rows(found))
        times = wanted.times if found.seasons else along
        multiplies = self._columns[0].column.kind.components_multiply
        parts = found.with_components(np.full(curve.shape, float(multiplies)), along, wanted.times)
        if shared_terms is not None and found.adjustments:
            part = found.adjustments.part_for(shared_terms, multiplies)
            parts = parts * part if multiplies else parts + part
        terms = (
            table if table is None else table.at(slice(None)) for table in (own_terms, shared_terms)
        )
        return (
            _Points(
                wanted.nearest,
                segments,
                np.nan_to_num(places),
                along,
                next(terms),
                times,
                next(terms),
            ),
            parts,
            curve,
        )

    def _about(self, regression: Regression, points: _Points) -> Floats:
        """Its two sides, on the link's axis."""
        layout, segments, zones = regression.layout, points.segments, self._zones
        terms = self._shared.at(points.along, points.times, points.adjust_for)

        def of(rows: Any, segments: Ints) -> Floats:
            covariates = None if points.covariates is None else points.covariates[rows]
            columns = layout.columns(points.rows[rows], segments, points.x[rows], covariates)
            found = regression.estimates(segments, columns, terms[rows])
            return found.values + np.outer(
                [-1, 1], margins_of(found.variances, found.dofs, self._level)
            )

        sides = of(slice(None), segments)
        lows, highs = np.append(zones[:, 0], np.inf), np.append(zones[:, 1], -np.inf)
        for way, is_near in (1, points.x > lows[segments]), (-1, points.x < highs[segments - 1]):
            if len(rows := np.flatnonzero(is_near)) == 0:
                continue
            other, changes = of(rows, segments[rows] + way), segments[rows] - (way < 0)
            # Joined lines are the greater of the two where they bend upwards, and else the lesser.
            bends = (
                np.diff(regression.numbers[:, int(layout.has_slopes)])[changes]
                * layout.is_joined[changes]
            )
            bends = np.where(np.isinf(other + sides[:, rows]).any(axis=0), 0, bends)
            lesser, greater = np.minimum(sides[:, rows], other), np.maximum(sides[:, rows], other)
            sides[:, rows] = (
                np.where(bends > 0, greater[0], lesser[0]),
                np.where(bends < 0, lesser[1], greater[1]),
            )
        return sides
