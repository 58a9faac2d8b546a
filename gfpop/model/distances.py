"""The losses of the distance from the mean."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.loss_kind import Axis, LossKind, Option

if TYPE_CHECKING:
    from numpy.random import Generator

_OUTLIER_SIZE = 10.0


class Distance(LossKind):
    closed_under = "affine"
    is_distance, scale_power = True, 2
    _outlier_share = 0.0  # in a simulation

    def of_rows(self, y: Floats, m: Floats, k: Option) -> Floats:
        (reach, below, above, constant), residual = self.tails(k), m - y
        line = np.where(residual < 0, below, above) * residual + constant
        return np.where(np.abs(residual) < reach, residual**2, line)

    def best_first(self, y: Floats, weights: Floats, shares: Floats) -> float:
        return float(weights @ (y * shares) / (weights @ shares**2))

    def keeps_form(self, slope: float, offset: float) -> bool:
        return True

    def hair(self, size: float, scale: float) -> dict[str, float]:
        return {"gap": size * scale}

    def is_like_a_log(self, values: Floats) -> bool:
        return bool((values < 0).any())

    def noise_of(self, dispersion: float) -> float:
        return math.sqrt(dispersion)

    def axis(self, noise: float) -> Axis:
        return Axis(float, float, (0, 9 * noise), 3 * noise)

    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats:
        is_outlier = rng.random(len(means)) < self._outlier_share
        return means + noise * rng.normal(size=len(means)) * np.where(is_outlier, _OUTLIER_SIZE, 1)


class Gaussian(Distance):
    name = "gaussian"
    is_square = is_gentle = pools_free = has_sums = True

    def of_moments(
        self, weights: Floats, y: Floats, squares: Floats, m: Floats, k: float, scales: Floats
    ) -> Floats:
        return squares / scales**2

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return dispersion


def best_variances(weights: Floats, squares: Floats, least_sds: Floats) -> Floats:
    return np.maximum(squares / np.maximum(weights, 1e-300), least_sds**2)


class Normal(Distance):
    """Its `of_rows` is that of a variance of 1."""

    name, option, default = "normal", "min_sd", "grain"
    is_distance, fits_spread, has_sums = False, True, True

    def of_moments(
        self, weights: Floats, y: Floats, squares: Floats, m: Floats, k: float, scales: Floats
    ) -> Floats:
        variances = best_variances(weights, squares, k * scales)
        return np.asarray(weights * np.log(variances / scales**2) + squares / variances)

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return weight


class Multinormal(Normal):
    name, fits_covariance = "multinormal", True


def _quantile_gain(dispersion: float, weight: float, tau: float) -> float:
    noise = NormalDist()
    return tau * (1 - tau) * math.sqrt(dispersion * weight) / noise.pdf(noise.inv_cdf(tau))


class Robust(Distance):
    is_robust = is_convex_and_robust = True
    _outlier_share = 0.02


class Huber(Robust):
    name, option, default = "huber", "threshold", "1.345 * noise"
    is_gentle = True

    def tails(self, k: float) -> tuple[float, float, float, float]:
        return k, -2 * k, 2 * k, -k * k

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return min(dispersion, 2 * k * _quantile_gain(dispersion, weight, 0.5))


class Biweight(Huber):
    name, default = "biweight", "3 * noise"
    is_convex_and_robust = takes_lines = False

    def tails(self, k: float) -> tuple[float, float, float, float]:
        return k, 0, 0, k * k


class L1(Robust):
    name = "l1"

    def tails(self, k: float) -> tuple[float, float, float, float]:
        return 0, -1, 1, 0

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return _quantile_gain(dispersion, weight, 0.5)


class Quantile(Robust):
    name, option, example = "quantile", "tau", 0.9

    def tails(self, k: float) -> tuple[float, float, float, float]:
        return 0, -2 * k, 2 - 2 * k, 0

    def gain(self, dispersion: float, weight: float, k: float) -> float:
        return _quantile_gain(dispersion, weight, k)
