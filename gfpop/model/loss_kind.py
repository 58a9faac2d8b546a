"""What the rest of Python may ask of a loss. In every method, `k` is the loss's option."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.support import LARGEST_VALUE, Support, Undoing

if TYPE_CHECKING:
    from numpy.random import Generator

Bounds = tuple[float, float]
Option = float | Floats  # one for all rows, or for each
Maps = Literal["affine", "ratio", "order"]


class Axis(NamedTuple):
    """The scale on which means are simulated, their usual range, and an easily detected step."""

    to_axis: Callable[[float], float]
    to_mean: Callable[[float], float]
    usual: Bounds
    step: float


class LossKind(ABC):
    name: str
    option: str | None = None  # a key of Loss
    example = 1.5  # of the option
    default: str | None = None  # of the option, as a model file would write it

    means: Bounds = (-math.inf, math.inf)
    data: Bounds = (-LARGEST_VALUE, LARGEST_VALUE)
    data_rule = "any"

    # Which maps of the mean keep its cost functions in closed form: all, ratios, or none.
    closed_under: Maps
    is_distance = False  # it depends on y - m alone, and so mixes with the others that do
    is_square = False
    is_robust = False
    is_convex_and_robust = False
    is_gentle = False  # a distance that is nowhere steeper than the square
    is_count = False  # a weight is a run length
    takes_exposure = False
    folds_exposure = False  # counts over an exposure fit as their rate at that weight
    pools_free = False  # as in csrc/pieces/losses/loss.h
    excludes_zero_mean = False
    fits_spread = False  # a segment has a variance of its own, and the option bounds its root
    fits_covariance = False  # and a covariance of its columns
    has_sums = False  # any regression under it is least squares
    takes_lines = True  # and covariates
    has_link = False  # those add to a function of the mean
    is_of_segments = False  # it charges whole segments, and no row has a loss of its own
    is_of_waves = False  # its rows are drawn as a line
    takes_scales = takes_adjustments = True
    components_multiply = False  # a season and a drift are factors of the mean, and not added to it
    scale_power = 0  # a scale divides the dispersion by this power of itself
    fits_squares = False  # its mean is that of the squared values

    gaps: Literal["zero", "missing"] = "missing"  # what a gap in a track holds
    critical_value = 3  # of the chi-squared statistic of a change, in units of log(positions)

    def __init__(self) -> None:
        self._support = Support(self.name, *self.data, self.data_rule, self.takes_exposure)

    # Rows.

    def support(self, states: Iterable[Any]) -> Support:
        return self._support

    def observed(self, values: Floats) -> Floats:
        """What its mean is the mean of."""
        return values

    def value_for(self, means: Floats) -> Floats:
        """A value that is observed as that mean."""
        return means

    @property
    def pooled(self) -> Bounds:
        """The range of what is observed."""
        return self.data

    @abstractmethod
    def of_rows(self, y: Floats, m: Floats, k: Option) -> Floats:
        """The loss of each observed y."""

    def of_rates(self, y: Floats, m: Floats, k: float, exposure: Floats | None) -> Floats:
        """As `of_rows`, for each unit of an exposure, and without what Series leaves out."""
        return self.of_rows(y, m, k)

    def of_moments(
        self, weights: Floats, y: Floats, squares: Floats, m: Floats, k: float, scales: Floats
    ) -> Floats:
        """The loss of whole segments, unless it is robust. `y` is the mean of what is observed, and
        `squares` the sum of squares about the fit."""
        unit = self.observed(scales)
        return weights * self.of_rows(y / unit, m / unit, k)

    @property
    def undo(self) -> Undoing:
        """How a season and a drift are taken out of the rows."""
        if not self.components_multiply:
            return "subtract"
        return "expose" if self.is_count else "root" if self.fits_squares else "divide"

    def tails(self, k: Any) -> tuple[float, float, float, float]:
        """For a loss of the residual: the threshold within which it is squared, the slopes of the
        two linear tails, and their intercept."""
        return math.inf, 0, 0, 0

    @abstractmethod
    def best_first(self, y: Floats, weights: Floats, shares: Floats) -> float:
        """The m with the least loss of y about m * shares, unless the loss is robust."""

    # Means.

    def link(self, means: Floats) -> Floats:
        """The link function, on whose scale a line is straight."""
        return means

    def unlink(self, links: Floats) -> Floats:
        return links

    def mean_per_link(self, means: Floats) -> Floats:
        """The slope of `unlink`."""
        return np.ones_like(means)

    def has_mean(self, bounds: Bounds) -> bool:
        """Whether it is defined for some mean within the bounds."""
        return bounds[0] <= self.means[1] and bounds[1] >= self.means[0]

    def keeps_form(self, slope: float, offset: float) -> bool:
        """Whether its cost functions stay in closed form when m becomes slope * m + offset."""
        return (slope, offset) == (1, 0)

    def hair(self, size: float, scale: float) -> dict[str, float]:
        """The keys of an edge that make an order strict by that size, on data of that scale."""
        return {}

    def floor_of_peak(self, bounds: Bounds, hair: float) -> float | None:
        """A least mean for a peak, if `hair` alone would not lift it off its neighbours."""
        return None

    def is_like_a_log(self, values: Floats) -> bool:
        """Whether the values look like log ratios, which are compared by their difference."""
        return False

    # Noise.

    def variance(self, means: Floats, k: Option) -> Floats:
        """The variance function: that of a row with this mean, at a dispersion of 1."""
        return np.ones_like(means)

    def option_for_rates(self, k: float, exposure: Floats) -> Option:
        """The option under which a rate, weighted by its exposure, has its count's likelihood."""
        return k

    @abstractmethod
    def gain(self, dispersion: float, weight: float, k: float) -> float:
        """The fall in the loss from a spurious change, per unit of its chi-squared statistic."""

    def stabilised(self, values: Floats) -> Floats:
        """A variance-stabilising transform, after which the noise is roughly normal."""
        return values

    def least_dispersion(self, y: Floats, weights: Floats) -> float:
        """A floor on the estimated dispersion, which the deviance of rare events understates."""
        return 1e-8

    def noise_of(self, dispersion: float) -> float:
        """As `estimate_noise` reports it."""
        return dispersion

    def strength(
        self, means: Floats, weights: Floats, total: Floats, others: Floats, k: float
    ) -> Floats:
        """A two-sample statistic for each mean, against rows of weight `others` and sum `total`."""
        pooled = (weights * means + total) / (weights + others)
        spread = self.variance(pooled, k) * (1 / weights + 1 / others)
        return np.asarray(np.nan_to_num((means - total / others) ** 2 / spread))

    # Simulation.

    @abstractmethod
    def axis(self, noise: float) -> Axis: ...

    @abstractmethod
    def draw(self, rng: "Generator", means: Floats, k: float, noise: float = 1.0) -> Floats: ...
