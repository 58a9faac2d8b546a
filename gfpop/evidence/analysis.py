"""The steps of one assessment."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gfpop.base.effort import Progress
from gfpop.evidence.band import Band
from gfpop.evidence.candidates import candidates_for
from gfpop.evidence.column import Column
from gfpop.evidence.contrasts import at_ends, units_of
from gfpop.evidence.intervals import intervals_of, pool_levels
from gfpop.evidence.laws import normal_quantile
from gfpop.evidence.layout import Layout
from gfpop.evidence.places import Places
from gfpop.evidence.regression import Regression
from gfpop.evidence.rows import Rows
from gfpop.evidence.shared_terms import MOST_INTERVALS, SharedTerms
from gfpop.evidence.significance import Significance, Tests
from gfpop.evidence.table import Effects, caveats
from gfpop.model.losses import DEFAULT_LOSS, LOSSES
from gfpop.penalty.coverage import long_run_dispersion
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit

_POWER = 0.8
_FORGETTING = 4  # what a spline lets a fit forget at each row, times the rows between its knots


class Analysis:
    def __init__(
        self, fit: Fit, rows: Rows, level: float, is_independent: bool, progress: Progress | None
    ) -> None:
        if fit.model.loss.kind.is_of_segments:
            fit = _with_plain_means(fit, rows)
        self._fit, self._found, self._rows, self._level = fit, fit.segments, rows, level
        self._is_independent, self._progress = is_independent, progress
        self._data, self._shared = _columns_of(fit, rows), SharedTerms.of(fit, rows.adjust_for)
        self._known = 0.0 if is_independent else _dispersion_of_coverage(rows, self._data[0])
        self._layout = Layout.of(self._found, fit.allowed)
        self._places = Places(fit, self._layout, self._data[0], level)
        self._columns = self._regressions(self._places.with_best_knots())
        self._steps = max(3 * len(fit) - 4, 1)

    def _tell(self, done: int) -> None:
        if self._progress is not None:
            self._progress(min(done, self._steps), self._steps)

    def _regressions(self, layout: Layout) -> list[Regression]:
        return [
            Regression(layout, column, self._shared, self._is_independent, self._known)
            for column in self._data
        ]

    def _significance(self, columns: list[Regression]) -> Significance:
        fading = _FORGETTING * self._shared.intervals / len(self._layout.x)
        return Significance(self._fit.model, columns, fading)

    def _tests(self, columns: list[Regression]) -> Tests:
        layout, confounding = columns[0].layout, []
        for regression in columns:
            before, after = at_ends(regression)
            if layout.is_joined.any():
                before[layout.is_joined] = after[layout.is_joined] = units_of(regression, 1)[0]
            confounding.append(regression.confounding(before, after))
        return self._significance(columns).run(np.transpose(confounding), self._tell)

    def assessment(self) -> Assessment:
        fit, found, columns, level = self._fit, self._found, self._columns, self._level
        keys = self._without_change() if len(fit) == 1 else {}
        tests = Tests(np.empty(0), {}) if keys else self._tests(columns)
        before = self._steps - len(fit) + 2
        gains, shares, (low, high), zones = self._places.find(
            self._rows, columns, lambda i: self._tell(before + i)
        )
        pool_levels(found, columns)
        effects, table = Effects(found, columns, level), {}
        if fit.knots is not None:
            knots = self._places.knots(zones)
            table = dict(zip(("knot", "knot_low", "knot_high"), knots.T, strict=True))
            keys["knot_intervals"] = knots[:, 1:]
        table |= effects.cells(tests) | {"p_value": tests.p}
        table["caveat"] = caveats(found, columns, tests.p > 1 - level, low, high)
        if found.width > 1 and shares is not None:
            keys |= {"shares": shares, "columns": tuple(found.titles)}
        keys |= intervals_of(found, columns, effects, level)
        keys |= {"notes": self._notes(), "_band": Band(fit, columns, self._shared, zones, level)}
        return Assessment(fit.starts[1:], gains, low, high, level, table=table, **keys)

    def _without_change(self) -> dict[str, Any]:
        layout, cuts = self._layout, candidates_for(self._fit.model, self._columns)
        p = [self._tests(self._regressions(cut)).p.max() for cut in cuts]
        if not p:
            return {"best_p_value": 1.0, "detectable_step": math.inf}
        halves = layout.cut_at(np.array([len(layout.x) // 2]), np.full(1, np.nan))
        columns, steps = self._regressions(halves), []
        reach = self._significance(columns).threshold(self._level) ** 0.5 + normal_quantile(_POWER)
        for split, column in zip(columns, self._columns, strict=True):
            before, after = at_ends(split)
            unit = split.estimates(
                np.arange(2), np.vstack((before, after)), None, False
            ).variances.sum()
            unit = (
                (unit - 2 * split.covariances_across(before, after)[0])
                * column.noise.values[0]
                / split.noise.values.mean()
            )
            middle, unlink = column.links[len(layout.x) // 2], column.column.kind.unlink
            steps.append(
                float(
                    np.diff(unlink(middle + np.array([0, reach * np.nan_to_num(unit) ** 0.5])))[0]
                )
            )
        return {
            "best_p_value": float(min(p)),
            "detectable_step": steps[0] if len(steps) == 1 else np.array(steps),
        }

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if self._found.adjustments is not None and self._shared.adjust_for is None:
            notes.append(
                "The fit has lost its terms, so they are held as they are; pass adjust_for."
            )
        if self._shared.intervals and self._layout.has_slopes:
            notes.append("A slope that all lines share cannot be told from the drift's own.")
        if self._shared.intervals > MOST_INTERVALS:
            notes.append("The drift has too many knots to allow for, so it is held as it is.")
        return tuple(notes)


def _dispersion_of_coverage(rows: Rows, column: Column) -> float:
    """0 unless they are coverage. Its runs are no readings, so their residuals do not show it."""
    if rows.fragment is None:
        return 0.0
    level = np.array([column.y @ column.weights / column.weights.sum()])
    per_poisson = float((level / column.kind.variance(level, column.option))[0])
    return per_poisson * long_run_dispersion(rows.fragment, column.y, column.weights, column.curve)


def _with_plain_means(fit: Fit, rows: Rows) -> Fit:
    weights = (~np.isnan(rows.values).T * (1.0 if rows.weights is None else rows.weights.T)).T
    sums, masses = (
        np.add.reduceat(terms, fit.starts)
        for terms in (np.nan_to_num(rows.values) * weights, weights)
    )
    return replace(fit, means=sums / masses)


def _columns_of(fit: Fit, rows: Rows) -> list[Column]:
    loss, size = fit.model.loss, len(rows.values)
    kind = LOSSES[DEFAULT_LOSS] if loss.kind.is_of_segments else loss.kind
    values, curves = rows.values.reshape(size, -1), fit.segments.curve().reshape(size, -1)
    weights = ~np.isnan(values) * (1.0 if rows.weights is None else rows.weights.reshape(size, -1))
    columns = []
    for y, column_weights, curve, scale in zip(
        kind.observed(values).T, weights.T, curves.T, fit.scales, strict=True
    ):
        option: Any = loss.parameter * (scale if kind.is_robust and kind.option != "tau" else 1)
        if rows.exposure is not None:
            option = kind.option_for_rates(option, column_weights)
        usual = float(y[column_weights > 0].mean()) if column_weights.any() else 1.0
        curve = np.where(np.isfinite(curve), curve, usual)
        columns.append(
            Column(
                kind,
                option,
                np.where(column_weights > 0, y, curve),
                np.ascontiguousarray(column_weights),
                curve,
            )
        )
    return columns
