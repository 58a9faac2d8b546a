"""A parameter before and after each change, with confidence intervals for the difference (MOVER,
with Welch's degrees of freedom) and for the ratio (Fieller's)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.evidence.laws import t_quantile
from gfpop.evidence.regression import Estimates, Regression
from gfpop.segments import Segments

Unlink = Callable[[Floats], Floats]


def interval_of(
    found: Estimates, fitted: Floats, level: float, unlink: Unlink = np.asarray
) -> Floats:
    """It holds the fit's own number, which a constraint may have kept from the estimate."""
    margins = margins_of(found.variances, found.dofs, level)
    low, high = unlink(found.values - margins), unlink(found.values + margins)
    return holding(np.stack((low, high), axis=-1), fitted)


def margins_of(variances: Floats, dofs: Floats, level: float) -> Floats:
    return np.asarray(np.where(dofs > 0, np.sqrt(variances), 1) * t_quantile(level, dofs))


def open_where_unknown(intervals: Floats) -> Floats:
    return np.where(np.isnan(intervals), [-np.inf, np.inf], intervals)


def holding(intervals: Floats, values: Floats) -> Floats:
    intervals = open_where_unknown(intervals)
    return np.stack(
        (np.minimum(intervals[..., 0], values), np.maximum(intervals[..., 1], values)), -1
    )


class Contrast(NamedTuple):
    """`before` and `after` are the fit's own. The estimates are on the link's axis."""

    before: Floats
    after: Floats
    earlier: Estimates
    later: Estimates
    covariances: Floats
    unlink: Unlink | None = None

    @property
    def variances(self) -> Floats:
        """Of the difference, on the axis."""
        return np.asarray(
            self.earlier.variances + self.later.variances - 2 * self.covariances
        ).clip(0)

    @property
    def strengths(self) -> Floats:
        return np.nan_to_num((self.later.values - self.earlier.values) ** 2 / self.variances)

    @property
    def dofs(self) -> Floats:
        """By Welch. Two segments that share their variance do not add their degrees."""
        (_, one, first), (_, other, second) = self.earlier, self.later
        welch = (one + other) ** 2 / (one**2 / first + other**2 / second)
        return np.asarray(np.fmin(welch, np.maximum(first, second)))

    def _combined(self, level: float, unlink: Unlink) -> Floats:
        """The difference's interval from those of its two parts (Zou and Donner's MOVER)."""
        dofs, sides = self.dofs, []
        for estimate in self.earlier, self.later:
            centre, margins = unlink(estimate.values), margins_of(estimate.variances, dofs, level)
            sides.append(
                (
                    centre,
                    centre - unlink(estimate.values - margins),
                    unlink(estimate.values + margins) - centre,
                )
            )
        (before, below, above), (after, down, up) = sides
        correlation = np.nan_to_num(
            self.covariances / np.sqrt(self.earlier.variances * self.later.variances)
        ).clip(-1, 1)

        def margin(one: Floats, other: Floats) -> Floats:
            squares = one**2 + other**2 - 2 * correlation * one * other
            return np.asarray(np.sqrt(np.where(np.isinf(one + other), np.inf, squares.clip(0))))

        return np.stack(
            (after - before - margin(down, above), after - before + margin(up, below)), -1
        )

    def differences(self, level: float) -> Floats:
        return holding(self._combined(level, self.unlink or np.asarray), self.after - self.before)

    def ratios(self, level: float) -> Floats:
        """Changes by the ratio and its interval. NaN where the number before may be 0."""
        ratios = np.where(
            (self.before != 0) & (self.before * self.after >= 0), self.after / self.before, np.nan
        )
        if (unlink := self.unlink) is not None:
            bounds = np.exp(self._combined(level, lambda link: np.log(unlink(link))))
        else:  # by Fieller
            (a, of_a, _), (b, of_b, _) = self.earlier, self.later
            t = t_quantile(level, self.dofs) ** 2
            lead, middle = a * a - t * of_a, a * b - t * self.covariances
            spread = a * a * of_b + b * b * of_a - 2 * a * b * self.covariances
            root = np.sqrt((t * spread - t * t * (of_a * of_b - self.covariances**2)).clip(0))
            bounds = np.stack((middle - root, middle + root), -1) / lead[:, None]
            ratios = np.where(lead > 0, ratios, np.nan)
        return np.column_stack((ratios, holding(bounds, ratios)))


def units_of(regression: Regression, number: int) -> Floats:
    """For each segment, the combination that is that one of its numbers."""
    return np.tile(np.eye(regression.numbers.shape[1])[number], (len(regression.layout), 1))


def at_ends(regression: Regression) -> tuple[Floats, Floats]:
    """The combinations that are each change's last mean before and first mean after. Under
    covariates they are the intercepts."""
    layout = regression.layout
    earlier, origins = np.arange(len(layout) - 1), np.zeros((len(layout) - 1, layout.terms))
    return layout.columns(layout.ends[:-1] - 1, earlier, None, origins), units_of(regression, 0)[1:]


def _of_numbers(
    regression: Regression,
    before: Floats,
    after: Floats,
    fitted: tuple[Floats, Floats],
    unlink: Unlink | None = None,
) -> Contrast:
    earlier = np.arange(len(before))
    sides = (
        regression.estimates(earlier + i, one, None, False) for i, one in enumerate((before, after))
    )
    return Contrast(
        *fitted, next(sides), next(sides), regression.covariances_across(before, after), unlink
    )


def of_means(regression: Regression, found: Segments) -> Iterator[tuple[str, Contrast]]:
    """Those of one column, by name. The level is first."""
    kind, means, number = regression.column.kind, found.numbers["mean"], 1
    fitted, unlink = (means[1:] - found.jumps(), means[1:]), kind.unlink if kind.has_link else None
    yield (
        "variance" if kind.fits_squares else "level",
        _of_numbers(regression, *at_ends(regression), fitted, unlink),
    )
    others = {"slope": found.numbers["slope"]} if regression.layout.has_slopes else {}
    if found.covariates is not None:
        names = (f"coefficient of {name}" for name in found.covariates.names)
        others |= dict(zip(names, found.numbers["coefficients"].T, strict=True))
    for number, (name, values) in enumerate(others.items(), 1):
        units = units_of(regression, number)
        yield name, _of_numbers(regression, units[:-1], units[1:], (values[:-1], values[1:]))


def _of_segments(values: Floats, found: Estimates, unlink: Unlink) -> Contrast:
    earlier, later = (
        Estimates(*(field[part] for field in found)) for part in (slice(-1), slice(1, None))
    )
    return Contrast(values[:-1], values[1:], earlier, later, np.zeros(len(values) - 1), unlink)


def of_spread(regression: Regression, found: Segments) -> Contrast:
    """The standard deviation, whose error allows for the kurtosis."""
    layout, dofs = regression.layout, regression.noise.own_dofs
    squares = layout.sums(regression.residuals**2)
    fourths = layout.sums((regression.residuals**2 / squares.clip(1e-300)[layout.owners]) ** 2)
    kurtosis = max(
        float((fourths * regression.sizes * (regression.sizes + 2)).sum() / regression.sizes.sum()),
        3.0,
    )
    first, sds = regression.memory.first, np.sqrt(squares / dofs.clip(1))
    variances = (kurtosis - 1) / (4 * dofs) * (1 + first**2) / (1 - first**2)
    estimates = Estimates(np.log(sds.clip(1e-150)), variances, 4 * dofs)
    return _of_segments(found.numbers.get("sd", sds), estimates, np.exp)


def of_autocorrelation(regression: Regression) -> Contrast:
    """The autocorrelation from one row to the next."""
    values, dofs = regression.memory.unpooled, regression.noise.own_dofs
    estimates = Estimates(np.arctanh(values), 1 / (dofs * (1 - values**2)), 4 * dofs)
    return _of_segments(values, estimates, np.tanh)


def of_correlation(one: Regression, other: Regression) -> Contrast:
    sums, dofs = one.layout.sums, np.minimum(one.noise.own_dofs, other.noise.own_dofs)
    squares = np.sqrt(sums(one.residuals**2)) * np.sqrt(sums(other.residuals**2))
    values = (sums(one.residuals * other.residuals) / squares.clip(1e-300)).clip(
        -1 + 1e-12, 1 - 1e-12
    )
    both = one.memory.first * other.memory.first
    variances = (1 + both) / (1 - both) / (dofs - 2).clip(0)
    return _of_segments(values, Estimates(np.arctanh(values), variances, 4 * dofs), np.tanh)
