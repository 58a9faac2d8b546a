"""One column of the data about a curve, restated as weighted least squares."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.evidence.layout import Layout
from gfpop.model.loss_kind import LossKind, Option
from gfpop.noise.readings import Readings

_SCORING_STEPS = 5
_BANDWIDTH = 1.0  # over which a robust loss's curvature is taken, at one row, in deviations


class Squares(NamedTuple):
    """On the axis on which segments are straight. A missing row weighs 0."""

    curve: Floats
    values: Floats
    weights: Floats


class Column(NamedTuple):
    """Its sorted rows, without what the segments share. A missing one weighs 0, and has no NaN."""

    kind: LossKind
    option: Option
    y: Floats  # as the loss observes them
    weights: Floats
    curve: Floats

    def part(self, rows: slice) -> "Column":
        option = self.option[rows] if isinstance(self.option, np.ndarray) else self.option
        return Column(self.kind, option, self.y[rows], self.weights[rows], self.curve[rows])

    def is_empty(self, layout: Layout) -> Mask:
        """Whether each segment has no event, or nothing else, so that its link is infinite."""
        if not self.kind.has_link:
            return np.zeros(len(layout), bool)
        (low, high), weights = self.kind.means, self.weights
        above, below = (layout.sums(weights * (self.y != end)) for end in (low, high))
        return np.asarray((above == 0) | (below == 0))

    def least_variance(self) -> float:
        """That of one count, or of the rounding of readings that often tie."""
        y, weights = self.y[self.weights > 0], self.weights[self.weights > 0]
        if self.kind.has_link:
            return self.kind.least_dispersion(y, weights)
        return Readings.of(y).resolution ** 2 / 12 * float(weights.mean()) if len(y) else 0.0

    def as_squares(self, layout: Layout) -> Squares:
        """Under a likelihood these are the working rows of Fisher's scoring, and under a robust
        loss Huber's pseudo-observations."""
        kind, curve = self.kind, self.curve
        if kind.is_robust:
            return Squares(curve, curve + self._influences(), self.weights)
        if not kind.has_link:
            return Squares(curve, self.y, self.weights)
        # An empty segment is given half an event.
        half = (self.is_empty(layout) / 2 / layout.sums(self.weights).clip(1))[layout.owners]
        return self.about(np.clip(curve, half, kind.means[1] - half), self.y)

    def _inside(self, means: Floats) -> Floats:
        least = 1e-12 * float(means.max()) + 1e-150
        return np.clip(means, least, self.kind.means[1] * (1 - 1e-12))

    def about(self, means: Floats, y: Floats) -> Squares:
        """The working rows of a likelihood at these means."""
        kind, means = self.kind, self._inside(means)
        links, slopes = kind.link(means), kind.mean_per_link(means)
        weights = self.weights * slopes * (slopes / kind.variance(means, self.option))
        return Squares(links, links + (y - means) / slopes, weights)

    def _influences(self) -> Floats:
        """Each residual's pull on the fit, over the loss's mean curvature."""
        reach, below, above, _ = self.kind.tails(self.option)
        residuals, is_seen = self.y - self.curve, self.weights > 0

        def pull(errors: Floats) -> Floats:
            return np.where(
                np.abs(errors) <= reach, 2 * errors, -np.where(errors < 0, above, below)
            )

        seen = residuals[is_seen]
        if len(seen) == 0 or not (
            width := float(np.quantile(np.abs(seen), 0.68) or np.abs(seen).mean())
        ):
            return 0 * residuals
        width *= _BANDWIDTH * len(seen) ** -0.2
        curvature = (pull(seen + width) - pull(seen - width)).mean() / (2 * width)
        return np.asarray(pull(residuals) / curvature if curvature > 0 else residuals)

    def departures(self, means: Floats) -> Floats:
        """Each row's residual about these means: under a likelihood, the root of its deviance."""
        if not self.kind.has_link:
            return np.asarray((self.y - means) * np.sqrt(self.weights))
        kind, means = self.kind, self._inside(means)
        y = np.maximum(self.y, 1e-6 * means) if kind.excludes_zero_mean else self.y
        excess = (kind.of_rows(y, means, self.option) - kind.of_rows(y, y, self.option)).clip(
            0, 1e200
        )
        return np.asarray(np.sign(y - means) * np.sqrt(2 * self.weights * excess))

    def nearest(self, columns: Floats, y: Floats, offset: float = 0.0) -> Squares:
        """The means with these columns that fit `y` best. Its `curve` is on the link's axis."""
        if not self.kind.has_link:
            fitted = offset + projected(columns, y - offset, self.weights)
            return Squares(fitted, y, self.weights)
        rows = self.about(np.full(len(y), y @ self.weights / self.weights.sum()), y)
        for _ in range(_SCORING_STEPS * (columns.shape[1] > 1)):
            step = projected(columns, rows.values - rows.curve, rows.weights)
            rows = self.about(self.kind.unlink(rows.curve + step.clip(-3, 3)), y)
        return rows


def projected(columns: Floats, values: Floats, weights: Floats) -> Floats:
    """Their weighted least squares fit. The columns need not be independent."""
    weighed = columns.T * weights
    products, sums = weighed @ columns, weighed @ values
    if len(sums) == 1:
        return np.asarray(columns[:, 0] * (sums[0] / (products[0, 0] or 1.0)))
    products.flat[:: len(sums) + 1] = products.diagonal() * (1 + 1e-11) + 1e-300
    return np.asarray(columns @ np.linalg.solve(products, sums))
