"""The losses that are negative log-likelihoods."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.loss_kind import Axis, Bounds, LossKind, Maps, Option
from gfpop.rows.support import LARGEST_VALUE, Support

if TYPE_CHECKING:
    from numpy.random import Generator


def _times_log(factor: Floats, of: Floats) -> Floats:
    return np.where(factor == 0, 0, factor * np.log(of))


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def _exp(t: float) -> float:
    return math.exp(min(max(t, -100), 100))


def _draw_counts(rng: "Generator", rates: Floats) -> Floats:
    # Beyond this numpy draws no Poisson count, and the noise is below rounding anyway.
    return np.where(rates < 1e15, rng.poisson(np.minimum(rates, 1e15)), rates).astype(float)


class Likelihood(LossKind):
    closed_under: Maps = "ratio"
    components_multiply = has_link = True
    means = (0, math.inf)

    @abstractmethod
    def formula(self, y: Floats, m: Floats, k: Option) -> Floats: ...

    def of_rows(self, y: Floats, m: Floats, k: Option) -> Floats:
        with np.errstate(all="ignore"):
            return self.formula(y, m, k)

    def best_first(self, y: Floats, weights: Floats, shares: Floats) -> float:
        return float(weights @ y / (weights @ shares))

    def link(self, means: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(means)

    def unlink(self, links: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(links)

    def mean_per_link(self, means: Floats) -> Floats:
        return means

    def keeps_form(self, slope: float, offset: float) -> bool:
        return offset == 0 and (slope == 1 or self.closed_under == "ratio")

    def hair(self, size: float, scale: float) -> dict[str, float]:
        return {"ratio": 1 + size} if self.closed_under == "ratio" else {}

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return dispersion / 2  # a log-likelihood is half a sum of squares

    def axis(self, noise: float) -> Axis:
        return Axis(_log, _exp, (0, 3.5), 1.3)


class Count(Likelihood):
    data, data_rule = (0.0, LARGEST_VALUE), "y >= 0"
    is_count, gaps, critical_value = True, "zero", 4
    takes_exposure = True

    def stabilised(self, values: Floats) -> Floats:
        return np.sqrt(values)

    def least_dispersion(self, y: Floats, weights: Floats) -> float:
        """The size of one count, which is not 1 in a track that was normalised."""
        masses = (y * weights)[y > 0]
        if len(masses) == 0:
            return 1.0
        gaps = np.diff(np.unique(masses), prepend=0)
        return float(gaps[gaps > 1e-9 * masses.max()].min())

    def floor_of_peak(self, bounds: Bounds, hair: float) -> float | None:
        """No ratio lifts a mean of 0."""
        return min(hair, bounds[1]) if bounds[0] <= 0 < bounds[1] else None

    def strength(
        self, means: Floats, weights: Floats, total: Floats, others: Floats, k: float
    ) -> Floats:
        pooled = (weights * means + total) / (weights + others)
        terms = weights * means * np.log(means / pooled), total * np.log(total / others / pooled)
        return np.asarray(np.nansum(terms, axis=0))


class Poisson(Count):
    name = "poisson"
    folds_exposure = pools_free = True
    scale_power = 1

    def formula(self, y: Floats, m: Floats, k: Option) -> Floats:
        return m - _times_log(y, m)

    def variance(self, means: Floats, k: Option) -> Floats:
        return means

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        return _draw_counts(rng, means)


class NegativeBinomial(Count):
    name, option, closed_under = "negbin", "size", "order"
    default = "size"
    takes_scales = False

    def formula(self, y: Floats, m: Floats, k: Option) -> Floats:
        return (y + k) * np.log(m + k) - _times_log(y, m)

    def variance(self, means: Floats, k: Option) -> Floats:
        return means + means**2 / k

    def option_for_rates(self, k: float, exposure: Floats) -> Option:
        return k / np.where(exposure > 0, exposure, 1)

    def of_rates(self, y: Floats, m: Floats, k: float, exposure: Floats | None) -> Floats:
        if exposure is None:
            return self.of_rows(y, m, k)
        sizes = self.option_for_rates(k, exposure)
        return self.of_rows(y, m, sizes) + (y + sizes) * np.log(k / sizes)

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        return _draw_counts(rng, rng.gamma(k, means / k))


class Exponential(Likelihood):
    name = "exponential"
    data, data_rule = (1 / LARGEST_VALUE, LARGEST_VALUE), "y > 0"
    excludes_zero_mean = True

    def formula(self, y: Floats, m: Floats, k: Option) -> Floats:
        return np.log(m) + y / m

    def best_first(self, y: Floats, weights: Floats, shares: Floats) -> float:
        return float(weights @ (y / shares) / weights.sum())

    def stabilised(self, values: Floats) -> Floats:
        return values if self.fits_squares else np.cbrt(values)  # Wilson and Hilferty

    def has_mean(self, bounds: Bounds) -> bool:
        return bounds[1] > 0

    def variance(self, means: Floats, k: Option) -> Floats:
        return means**2

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        return rng.exponential(means)


class Variance(Exponential):
    """The exponential loss of the squared values."""

    name = "variance"
    data, data_rule = LossKind.data, LossKind.data_rule
    fits_squares, takes_lines = True, False

    def support(self, states: Iterable[Any]) -> Support:
        return self._support._replace(refuses_zero=any(s.bounds[0] <= 0 for s in states))

    def observed(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):  # a row of no weight may hold anything
            return values**2

    def value_for(self, means: Floats) -> Floats:
        return np.sqrt(means)

    @property
    def pooled(self) -> Bounds:
        return self.means

    def noise_of(self, dispersion: float) -> float:
        return dispersion / 2

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        return rng.normal(0, np.sqrt(means))


class Binomial(Likelihood):
    name, closed_under = "binomial", "order"
    takes_scales = takes_adjustments = False
    means, data, data_rule = (0, 1), (0, 1), "0 <= y <= 1"

    def formula(self, y: Floats, m: Floats, k: Option) -> Floats:
        return -_times_log(y, m) - _times_log(1 - y, 1 - m)

    def link(self, means: Floats) -> Floats:
        return super().link(means) - super().link(1 - means)

    def unlink(self, links: Floats) -> Floats:
        return 1 / (1 + super().unlink(-links))

    def mean_per_link(self, means: Floats) -> Floats:
        return means * (1 - means)

    def keeps_form(self, slope: float, offset: float) -> bool:
        return (slope, offset) in ((1, 0), (-1, 1))

    def variance(self, means: Floats, k: Option) -> Floats:
        return means * (1 - means)

    def least_dispersion(self, y: Floats, weights: Floats) -> float:
        return 1.0

    def axis(self, noise: float) -> Axis:
        return Axis(lambda p: _log(p) - _log(1 - p), lambda t: 1 / (1 + _exp(-t)), (-3, 3), 2)

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        return (rng.random(len(means)) < means).astype(float)
