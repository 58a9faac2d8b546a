"""The scale, autocorrelation, long-run variance and kurtosis of residuals.

The long-run variance is the autoregressive spectral estimate at frequency 0."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.noise.correlation import correlation_of
from gfpop.noise.innovations import SHARED, WHITE, Memory, whiten
from gfpop.noise.residuals import Observed
from gfpop.rows.measures import FEW, OUTLYING, typical_square


@dataclass(frozen=True, eq=False)
class Noise:
    """What the residuals of a fit show. With several columns, each is an array.

    Attributes:
        scale: The standard deviation of a row of weight 1. Under a likelihood such as poisson, it
            is a multiple of what that loss expects, and its square is the dispersion.
        autocorrelation: From one reading to the next, within a segment.
        long_run_variance: The variance of a long sum, for each row in it. It is the square of
            `scale` if the rows are independent.
        tails: The kurtosis of the innovations, which is 3 for normal noise.
        resolution: The step of readings that often tie, or 0.
        hold: The rows for which each reading is repeated, or 1.
        long_run_error: The standard error of the logarithm of `long_run_ratio`.
        correlation: Between the columns, with 0 where it is within chance. None for one column.
    """

    scale: Any
    autocorrelation: Any
    long_run_variance: Any
    tails: Any
    resolution: Any
    hold: Any
    long_run_error: Any
    correlation: Floats | None = None

    @property
    def long_run_ratio(self) -> Any:
        """The long-run variance ratio: how many rows are worth one independent row. It is at least
        1."""
        return np.maximum(self.long_run_variance / (self.scale**2 + 1e-300), 1)

    @property
    def cautious_ratio(self) -> Any:
        """`long_run_ratio`, two standard errors higher if it is above 1. Intervals rest on this."""
        ratio = self.long_run_ratio
        return ratio * np.exp(np.minimum(2 * self.long_run_error, 1) * (ratio > 1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """As plain numbers and lists."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __repr__(self) -> str:
        names = "scale", "autocorrelation", "long_run_variance", "tails", "resolution", "hold"
        with np.printoptions(precision=3, threshold=8):
            shown = (format(v, ".3g" * np.isscalar(v)) for v in map(vars(self).get, names))
            return f"Noise({', '.join(f'{a}={b}' for a, b in zip(names, shown, strict=True))})"


def noise_about(rows: Observed, means: Floats, starts: Ints) -> Noise:
    """`means` are those of every row, in segments that begin at `starts`."""
    return noise_of(rows, rows.pearson(means), rows.starts_among(starts))


def noise_of(rows: Observed, residuals: Floats, starts: Ints) -> Noise:
    """`starts` are counted among these rows."""
    units = np.fmax.reduce(np.abs(residuals), axis=1, initial=1e-300)
    residuals = residuals / units[:, None]
    if rows.loss.kind.is_robust:
        residuals = np.array(list(map(_winsorised, residuals)))
    memory, sums = whiten(residuals, starts, 0 * units)
    # A stretch that is met exactly, as when a meter is off, says nothing of the other rows.
    counts = sums.rows[WHITE] * ((sums.squares[WHITE] > 0) | (sums.rows[WHITE] < FEW))
    variances = sums.squares[WHITE].sum(axis=1) / (counts - 1).clip(0).sum(axis=1).clip(1)
    ratios, errors = _long_run(memory, counts.sum(axis=1))
    # Each segment in its own unit, since a change of spread is no heavy tail.
    moments = counts**2 * sums.fourths[SHARED] / (sums.squares[SHARED] ** 2 + 1e-300)
    tails = moments.sum(axis=1) / (counts**2 / (counts + 2)).sum(axis=1).clip(1e-300)
    figures: tuple[Any, ...] = (
        np.sqrt(variances) * units,
        memory.autocorrelation,
        variances * ratios * rows.holds * units**2,
        np.where(tails > 0, tails, 3.0),
        rows.resolutions,
        rows.holds,
        errors,
    )
    if len(units) == 1:
        return Noise(*(figure.item() for figure in figures))
    return replace(Noise(*figures), correlation=correlation_of(residuals))


def memory_of(residuals: Floats, starts: Ints) -> tuple[Memory, float, float]:
    """Of one column: its autoregression in plain numbers, its long-run ratio, which is at least 1,
    and the standard error of that ratio's logarithm."""
    scaled = residuals[None] / (np.fmax.reduce(np.abs(residuals), initial=0) + 1e-300)
    memory = whiten(scaled, starts, np.zeros(1))[0]
    ratio, error = (value.item() for value in _long_run(memory, np.array([len(residuals)])))
    return Memory._make(value.item() for value in memory), max(ratio, 1.0), error * (ratio > 1)


def ratio_before_a_fit(values: Floats, block: int) -> float:
    """The long-run variance ratio, after removing large jumps and then a line from each block of so
    many rows. The lines absorb any slower drift."""
    if (count := len(values) // block) < FEW or block < FEW:
        return 1.0
    rows, along = values[: count * block].reshape(count, block), np.arange(block) - (block - 1) / 2
    steps = np.diff(rows, prepend=rows[:, :1])
    jumps = steps * (steps**2 > (OUTLYING + 1) ** 2 * typical_square(steps.ravel() ** 2))
    rows = rows - jumps.cumsum(axis=1)
    rows = rows - np.outer(rows @ along / (along @ along), along)
    return memory_of(rows.ravel(), np.arange(count) * block)[1]


def _long_run(memory: Memory, rows: Floats) -> tuple[Floats, Floats]:
    """The long-run variance ratio, capped at the number of rows, and the standard error of its
    logarithm."""
    reversion = np.maximum(1 - memory.persistence, np.sqrt(memory.share_left / rows.clip(1)))
    # Taking out the segments' means removes slow variance, so only neighbours can show less than 1.
    least = (1 + (lag := memory.autocorrelation.clip(-1, 0))) / (1 - lag)
    return np.maximum(memory.share_left / reversion**2, least), 2 * np.sqrt(
        memory.error.clip(0)
    ) / reversion


def _winsorised(residuals: Floats) -> Floats:
    """About their median, since a quantile's are off centre."""
    if len(seen := residuals[~np.isnan(residuals)]) == 0:
        return residuals
    centre = np.median(seen)
    reach = OUTLYING * math.sqrt(typical_square((seen[seen != centre] - centre) ** 2))
    return np.asarray((residuals - centre).clip(-reach, reach))
