"""What kind of segment a fit has. Code above `model/` asks a SegmentKind, and not the model's keys.

A kind is a set of traits. A new one is a subclass of Trait in a file of its own, and an entry of
TRAITS.
"""

import weakref
from typing import Any, Protocol

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.graph import StateGraph
from gfpop.model.kinds.autoregression import Autoregression
from gfpop.model.kinds.covariance import Covariance
from gfpop.model.kinds.covariates import Covariates
from gfpop.model.kinds.decay import Decay
from gfpop.model.kinds.line import Line
from gfpop.model.kinds.link import Link
from gfpop.model.kinds.trait import MEAN, Drawing, Number, Path, Points, Shape, Trait
from gfpop.model.kinds.variance import Variance
from gfpop.model.parts import State

__all__ = [
    "NUMBERS",
    "Drawing",
    "Number",
    "Points",
    "SegmentKind",
    "Shape",
    "Trait",
    "in_user_shape",
    "kind_of",
]

TRAITS: tuple[Trait, ...] = (
    Decay(),
    Line(),
    Variance(),
    Covariance(),
    Covariates(),
    Link(),
    Autoregression(),
)
NUMBERS = [MEAN, *dict.fromkeys(number for trait in TRAITS for number in trait.numbers)]

_ONE_COLUMN = Shape()


class SegmentKind:
    """`names` are those of its traits, with "columns" for several and "scales" for divided ones.
    An engine lists the names that it takes."""

    def __init__(self, model: StateGraph, shape: Shape) -> None:
        self.shape = shape
        self.traits = tuple(trait for trait in TRAITS if trait.is_in(model, shape))
        self.numbers = (MEAN, *(number for trait in self.traits for number in trait.numbers))
        of_data = ["columns"] * (shape.columns > 1) + ["scales"] * shape.is_scaled
        self.names = frozenset([trait.name for trait in self.traits] + of_data)
        self.is_one_mean = len(self.numbers) == 1 and not of_data
        self.is_regression = any(number.axis for number in self.numbers)
        self.is_constant = not any(trait.moves_mean for trait in self.traits)
        self.fits_noise = any(trait.is_of_noise for trait in self.traits)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def parameters(self, state: State) -> int:
        """The most free parameters in a segment of this state, over all columns."""
        added = (trait.parameters(state, self.shape) for trait in self.traits)
        return self.shape.columns + sum(added)

    def predict(self, at: Points) -> Floats:
        """The mean at each point, without the components that all segments share."""
        means = at.number("mean")
        for trait in self.traits:
            means = trait.origins(means, at)
        for trait in self.traits:
            means = trait.predict(means, at)
        return means

    def variances(self, at: Points) -> Floats | None:
        """Of each point about its mean, if the segments fit their own."""
        found = (trait.variances(at) for trait in self.traits)
        return next((variances for variances in found if variances is not None), None)

    def surprises(self, residuals: Floats, at: Points, scales: Floats | float = 1.0) -> Floats:
        """The Gaussian loss of each of these consecutive rows: its squared whitened residual, plus
        the log of its variance where segments fit one."""
        logs = np.zeros(1)
        if not at.path.model.loss.kind.fits_spread:
            residuals = residuals / scales
        for trait in self.traits:
            residuals, logs = trait.whiten(residuals, logs, at)
        return np.asarray(np.nansum((logs + residuals**2).reshape(len(residuals), -1), axis=1))

    def losses(self, values: Floats, means: Floats, path: Path) -> Floats:
        """The loss of each row of the path, at unit weight and scale. It may be by column too."""
        at = Points.of_every_row(path)
        if self.fits_noise:
            return self.surprises(values - means, at)
        losses = np.empty_like(means)
        for state in path.model.states:
            rows, loss = at.are_in(state), state.loss or path.model.loss
            observed = loss.kind.observed(values[rows])
            losses[rows] = loss.kind.of_rows(observed, means[rows], loss.parameter)
        return losses

    def draw_numbers(self, drawing: Drawing) -> dict[str, Floats]:
        """For a simulation: those beside the means."""
        return {
            name: values for trait in self.traits for name, values in trait.draw(drawing).items()
        }

    def draw_rows(
        self, path: Path, means: Floats, noise: float, rng: np.random.Generator
    ) -> Floats:
        loss = path.model.loss
        if not self.fits_noise or noise == 0:
            return loss.kind.draw(rng, means.ravel(), loss.parameter, noise).reshape(means.shape)
        at, draws = Points.of_every_row(path), rng.normal(size=means.shape)
        for trait in reversed(self.traits):
            draws = trait.colour(draws, at)
        return means + draws * (1.0 if loss.kind.fits_spread else noise)


def in_user_shape(numbers: dict[str, Floats]) -> dict[str, Floats]:
    """One column has no axis, but for a covariance. The last axis of each is for the columns."""
    if numbers["mean"].shape[-1] > 1:
        return numbers
    return {
        name: values if name == "covariance" else values[..., 0] for name, values in numbers.items()
    }


class Rows(Protocol):
    @property
    def width(self) -> int: ...
    @property
    def scales(self) -> Floats | None: ...
    @property
    def terms(self) -> int: ...


# By identity, because hashing a model takes longer than a small fit.
_kinds: dict[int, dict[tuple[Any, ...], SegmentKind]] = {}


def kind_of(model: StateGraph, rows: Rows | Shape | None = None) -> SegmentKind:
    """Without `rows`, that of one plain column."""
    if rows is None or isinstance(rows, Shape):
        shape: tuple[Any, ...] = rows or _ONE_COLUMN
    else:
        shape = rows.width, rows.scales is not None, rows.terms
    if (known := _kinds.get(id(model))) is None:
        known = _kinds[id(model)] = {}
        weakref.finalize(model, _kinds.pop, id(model), None)
    if (kind := known.get(shape)) is None:
        kind = known[shape] = SegmentKind(model, Shape(*shape))
    return kind
