"""What Python knows of each loss. Nothing else asks for a loss by its name.

The order is that of gfpop_loss in csrc/gfpop.h. In the functions, `k` is the loss's option.
"""

import math
from collections.abc import Callable
from math import inf
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numpy.random import Generator

LARGEST_VALUE = 1e75
LARGEST_SLOPE = 1e12

_Floats = NDArray[np.float64]
_COUNTS = (0.0, LARGEST_VALUE)
_POSITIVE = (1 / LARGEST_VALUE, LARGEST_VALUE)


class LossKind(NamedTuple):
    # Which maps of the mean keep its cost functions in closed form: all, ratios, or none.
    closed_under: Literal["affine", "ratio", "order"]
    # What a spurious change gains for each unit of chi-squared, from (dispersion, weight, k).
    gain: Callable[[float, float, float], float]
    # A likelihood's loss, from (y, m, k). Under `fits_squares`, y is already squared.
    formula: Callable[[_Floats, _Floats, float], _Floats] | None = None
    # A distance's loss: a square within a reach of y, the slopes below and above, and a constant.
    tails: Callable[[float], tuple[float, float, float, float]] = lambda _: (inf, 0, 0, 0)
    # Of a row about its mean, from (means, k), at a dispersion of 1.
    variance: Callable[[_Floats, float], _Floats] = lambda means, _: np.ones_like(means)
    # Rows from (rng, means, k), for a likelihood. The other losses add noise of any size.
    draw: "Callable[[Generator, _Floats, float], _Floats] | None" = None
    means: tuple[float, float] = (-inf, inf)
    data: tuple[float, float] = (-LARGEST_VALUE, LARGEST_VALUE)
    data_rule: str = "any"
    option: str | None = None  # a key of Loss
    example: float = 1.5  # of the option
    default: str | None = None  # of the option, as a model file would write it
    is_robust: bool = False
    is_count: bool = False  # a weight is a run length, and a gap in a track holds zeros
    takes_exposure: bool = False  # counts over an exposure fit as their rate at that weight
    pools_free: bool = False  # as in csrc/losses/loss.h
    excludes_zero_mean: bool = False
    fits_squares: bool = False  # its mean is that of the squared values
    mirrors: bool = False  # it keeps its form when each mean m becomes 1 - m

    @property
    def is_distance(self) -> bool:
        """Whether it depends on y - m alone, and so mixes with the others that do."""
        return self.closed_under == "affine"

    def of_rows(self, y: _Floats, m: _Floats, k: float) -> _Floats:
        if self.formula is not None:
            with np.errstate(all="ignore"):
                return self.formula(y, m, k)
        (reach, below, above, constant), miss = self.tails(k), m - y
        line = np.where(miss < 0, below, above) * miss + constant
        return np.where(np.abs(miss) < reach, miss**2, line)

    @property
    def is_square(self) -> bool:
        return self.is_distance and not self.is_robust


def _square_gain(dispersion: float, weight: float, k: float) -> float:
    return dispersion


def _likelihood_gain(dispersion: float, weight: float, k: float) -> float:
    return dispersion / 2  # a log-likelihood is half a sum of squares


def _quantile_gain(dispersion: float, weight: float, tau: float) -> float:
    noise = NormalDist()
    return tau * (1 - tau) * math.sqrt(dispersion * weight) / noise.pdf(noise.inv_cdf(tau))


def _l1_gain(dispersion: float, weight: float, k: float) -> float:
    return _quantile_gain(dispersion, weight, 0.5)


def _capped_gain(dispersion: float, weight: float, threshold: float) -> float:
    return min(dispersion, 2 * threshold * _l1_gain(dispersion, weight, 0))


def _times_log(factor: _Floats, of: _Floats) -> _Floats:
    return np.where(factor == 0, 0, factor * np.log(of))


def _rate_loss(y: _Floats, m: _Floats, k: float) -> _Floats:
    return np.log(m) + y / m


def _draw_counts(rng: "Generator", rates: _Floats) -> _Floats:
    # Beyond this numpy draws no Poisson count, and the noise is below rounding anyway.
    return np.where(rates < 1e15, rng.poisson(np.minimum(rates, 1e15)), rates).astype(float)


LOSSES = {
    "gaussian": LossKind("affine", _square_gain, pools_free=True),
    "huber": LossKind(
        "affine",
        _capped_gain,
        tails=lambda k: (k, -2 * k, 2 * k, -k * k),
        option="threshold",
        default="1.345 * noise",
        is_robust=True,
    ),
    "biweight": LossKind(
        "affine",
        _capped_gain,
        tails=lambda k: (k, 0, 0, k * k),
        option="threshold",
        default="3 * noise",
        is_robust=True,
    ),
    "l1": LossKind("affine", _l1_gain, tails=lambda _: (0, -1, 1, 0), is_robust=True),
    "poisson": LossKind(
        "ratio",
        _likelihood_gain,
        lambda y, m, _: m - _times_log(y, m),
        variance=lambda means, _: means,
        draw=lambda rng, means, _: _draw_counts(rng, means),
        means=(0, inf),
        data=_COUNTS,
        data_rule="y >= 0",
        is_count=True,
        takes_exposure=True,
        pools_free=True,
    ),
    "exponential": LossKind(
        "ratio",
        _likelihood_gain,
        _rate_loss,
        variance=lambda means, _: means**2,
        draw=lambda rng, means, _: rng.exponential(means),
        means=(0, inf),
        data=_POSITIVE,
        data_rule="y > 0",
        excludes_zero_mean=True,
    ),
    "variance": LossKind(
        "ratio",
        _likelihood_gain,
        _rate_loss,
        variance=lambda means, _: means**2,
        draw=lambda rng, means, _: rng.normal(0, np.sqrt(means)),
        means=(0, inf),
        excludes_zero_mean=True,
        fits_squares=True,
    ),
    "negbin": LossKind(
        "order",
        _likelihood_gain,
        lambda y, m, size: (y + size) * np.log(m + size) - _times_log(y, m),
        variance=lambda means, size: means + means**2 / size,
        draw=lambda rng, means, size: _draw_counts(rng, rng.gamma(size, means / size)),
        means=(0, inf),
        data=_COUNTS,
        data_rule="y >= 0",
        option="size",
        is_count=True,
    ),
    "binomial": LossKind(
        "order",
        _likelihood_gain,
        lambda y, m, _: -_times_log(y, m) - _times_log(1 - y, 1 - m),
        variance=lambda means, _: means * (1 - means),
        draw=lambda rng, means, _: (rng.random(len(means)) < means).astype(float),
        means=(0, 1),
        data=(0, 1),
        data_rule="0 <= y <= 1",
        mirrors=True,
    ),
    "quantile": LossKind(
        "affine",
        _quantile_gain,
        tails=lambda tau: (0, -2 * tau, 2 - 2 * tau, 0),
        option="tau",
        example=0.9,
        is_robust=True,
    ),
}
LOSS_CODES = {name: code for code, name in enumerate(LOSSES)}
KINDS_BY_CODE = list(LOSSES.values())
OPTIONS = list(dict.fromkeys(kind.option for kind in KINDS_BY_CODE if kind.option))
MIXABLE = [name for name, kind in LOSSES.items() if kind.is_distance]


def loss_closed_under(maps: str) -> str:
    """The plainest loss that takes these maps of the mean, to suggest in a message."""
    return next(name for name, kind in LOSSES.items() if kind.closed_under == maps)


DEFAULT_LOSS = loss_closed_under("affine")
