"""Confidence intervals for a fit's parameters, each in their shape with a last axis of two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.evidence.contrasts import interval_of, units_of
from gfpop.evidence.regression import Regression
from gfpop.evidence.table import Effects
from gfpop.segments import Segments


def pool_levels(found: Segments, columns: Sequence[Regression]) -> None:
    """Pools the segments that share one level, by inverse-variance weighting."""
    if found.levels and columns[0].numbers.shape[1] == 1:
        means = found.numbers["mean"].reshape(len(found.states), -1).tolist()
        keys = [
            (state, *means[i]) if state in found.levels else (i,)
            for i, state in enumerate(found.states)
        ]
        numbers = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        for regression in columns:
            regression.pool(np.array([numbers[key] for key in keys]))


def intervals_of(
    found: Segments, columns: Sequence[Regression], effects: Effects, level: float
) -> dict[str, Any]:
    """By the names that Assessment has for them."""
    by_column = []
    for at, regression in enumerate(columns):
        jumps = next(iter(effects.of_means[at].values())).differences(level)
        intervals = _of_column(found.column(at), regression, jumps, level)
        if found.adjustments is not None:
            values = found.adjustments.coefficients.reshape(-1, found.width)[:, at]
            estimates = regression.adjustments(values)
            intervals["adjustment"] = interval_of(estimates, estimates.values, level)
        by_column.append(intervals)
    stacked = {name: np.stack([column[name] for column in by_column], -2) for name in by_column[0]}
    return {
        f"{name}_intervals": bounds if found.width > 1 else bounds[..., 0, :]
        for name, bounds in stacked.items()
    }


def _of_column(
    found: Segments, regression: Regression, jumps: Floats, level: float
) -> dict[str, Floats]:
    layout, numbers = regression.layout, found.numbers
    segments = np.arange(len(layout))

    def of(number: int, fitted: Floats) -> Floats:
        columns = units_of(regression, number)
        if number == 0:  # at the fit's own first rows, from which a knot may have moved
            columns = layout.columns(
                found.starts, segments, None, np.zeros((len(layout), layout.terms))
            )
        unlink = np.asarray if number else regression.column.kind.unlink
        bounds = interval_of(regression.estimates(segments, columns), fitted, level, unlink)
        return np.where(layout.is_free[:, number, None], bounds, fitted[:, None])

    intervals = {"mean": of(0, numbers["mean"]), "jump": jumps}
    if layout.has_slopes:
        intervals["slope"] = slopes = of(1, numbers["slope"])
        # At a knot, the jump is one gap of the later line.
        fitted = found.jumps()[:, None]
        scaled = slopes[1:] * fitted / numbers["slope"][1:, None]
        jumps[layout.is_joined] = np.sort(np.where(np.isnan(scaled), fitted, scaled))[
            layout.is_joined
        ]
    if layout.terms:
        coefficients = enumerate(numbers["coefficients"].T, 1 + layout.has_slopes)
        intervals["coefficient"] = np.stack([of(*one) for one in coefficients], axis=1)
    return intervals
