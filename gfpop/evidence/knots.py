"""The profile likelihood of a knot, at any place between the rows of its two lines."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.column import Squares

_PLACES = 2000  # that are tried at least, so a wide gap between few positions has many


class Lines(NamedTuple):
    """Through the first row, the first two, and so on."""

    weight: Floats
    centre: Floats
    span: Floats
    mean: Floats
    slope: Floats
    gain: Floats  # what it takes off the squares

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats, is_line: bool) -> "Lines":
        run = x - x[0]
        terms = weights, weights * run, weights * run**2, weights * y, weights * run * y
        weight, along, squares, total, cross = np.cumsum(terms, axis=1)
        weight = weight.clip(1e-300)
        centre, mean = along / weight, total / weight
        span = squares - centre * along
        has_slope = (span > 1e-12 * squares) & is_line
        slope = np.divide(cross - centre * total, span, np.zeros(len(x)), where=has_slope)
        span = np.where(has_slope, span, 0.0 if is_line else np.inf)
        gain = total * mean + slope * (cross - centre * total)
        return cls(weight, x[0] + centre, span, mean, slope, gain)

    def at(self, rows: Ints, places: Floats) -> tuple[Floats, Floats]:
        """The values of these lines there, and their variances."""
        apart = places - self.centre[rows]
        with np.errstate(over="ignore"):
            variances = 1 / self.weight[rows] + apart**2 / self.span[rows].clip(1e-300)
        return self.mean[rows] + self.slope[rows] * apart, variances


class Profile(NamedTuple):
    places: Floats  # rising
    cuts: Ints  # for each, the first row after it
    rises: Floats  # of the sum of squares, over that at the best place

    @property
    def best(self) -> int:
        """The middle one of a tie."""
        ties = np.flatnonzero(self.rises <= 1e-9 * np.median(self.rises))
        return int(ties[len(ties) // 2])

    def within(self, rise: float) -> Ints:
        """The first and the last place that rise no more."""
        return np.flatnonzero(self.rises <= max(rise, self.rises[self.best]))[[0, -1]]


def profile_of(
    x: Floats, rows: Squares, are_lines: tuple[bool, bool], joins: bool = True
) -> Profile:
    """Of rows with several positions. Unless it `joins`, that of a change between two lines."""
    y, weights = rows.values - rows.values @ rows.weights / rows.weights.sum(), rows.weights
    before = Lines.of(x, y, weights, are_lines[0])
    after = Lines(
        *(field[::-1] for field in Lines.of(x[::-1], y[::-1], weights[::-1], are_lines[1]))
    )
    cuts = 1 + np.flatnonzero(np.diff(x))
    steps = -(-_PLACES // len(cuts)) if joins else 1
    places = (x[cuts - 1, None] + np.outer(x[cuts] - x[cuts - 1], np.arange(steps) / steps)).ravel()
    cuts = cuts.repeat(steps)
    squares = -before.gain[cuts - 1] - after.gain[cuts]
    if joins:
        (early, early_variance), (late, late_variance) = (
            before.at(cuts - 1, places),
            after.at(cuts, places),
        )
        squares += (late - early) ** 2 / (early_variance + late_variance)
    return Profile(places, cuts, squares - squares.min())
