"""Trait: one thing that a segment may have beside a constant mean."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.model.graph import StateGraph
from gfpop.model.parts import State
from gfpop.rows.positions import Places, Positions
from gfpop.rows.terms import Terms


class Number(NamedTuple):
    """A fitted parameter of a segment. A fit has it if its engine returns a field of that name."""

    name: str  # heads a column, and is an attribute of a stream's segments
    plural: str  # an attribute of Fit, and a key of its JSON
    version: int  # of the JSON that first held it
    otherwise: float | None = None  # what a Fit without it gives for each segment
    # From this parameter to the half-width of the band that plots draw about the mean.
    reach: Callable[[Floats], Floats] | None = None
    axis: Literal["terms", "lags", "columns"] | None = None  # its second axis, if any


MEAN = Number("mean", "means", version=1)


class Shape(NamedTuple):
    """What the data add to a kind of segment."""

    columns: int = 1
    is_scaled: bool = False
    terms: int = 0  # of the covariates


class Path(Protocol):
    """What a trait reads of gfpop.segments.Segments."""

    @property
    def model(self) -> StateGraph: ...
    @property
    def starts(self) -> Ints: ...
    @property
    def ends(self) -> Ints: ...
    @property
    def states(self) -> NDArray[np.object_]: ...
    @property
    def numbers(self) -> Mapping[str, Floats]: ...
    @property
    def positions(self) -> Positions | None: ...
    @property
    def covariates(self) -> Terms | None: ...


class Points(NamedTuple):
    """Where a path is evaluated. A point is a row, and the segment whose numbers apply there."""

    path: Path
    rows: Ints
    segments: Ints
    places: Places | None = None  # in place of the rows' own positions
    covariates: Floats | None = None  # and of their own covariates

    @classmethod
    def of_every_row(cls, path: Path) -> "Points":
        segments = np.arange(len(path.starts)).repeat(path.ends - path.starts)
        return cls(path, np.arange(path.starts[0], path.ends[-1]), segments)

    def number(self, name: str) -> Floats:
        return self.path.numbers[name][self.segments]

    def are_in(self, state: State) -> Mask:
        return np.asarray(self.path.states == state.name)[self.segments]

    @property
    def firsts(self) -> Ints:
        """The points that begin a run in one segment."""
        return np.flatnonzero(np.diff(self.segments, prepend=-1))

    @property
    def ages(self) -> Ints:
        """For each point, the number of rows since its segment began."""
        return self.rows - self.path.starts[self.segments]


class Drawing(NamedTuple):
    """A simulated path that awaits its further numbers. Arrays are segments by columns."""

    path: Path
    slopes: Floats  # drawn with the means, since an edge may tie the two
    step: float  # a change that is plain to see
    noise: float
    rng: np.random.Generator


class Trait(ABC):
    """A trait of the mean overrides `predict`, and one of the noise `whiten` and `colour`."""

    name: str  # by which an engine lists it
    numbers: tuple[Number, ...] = ()
    moves_mean = False  # within a segment
    is_of_noise = False

    @abstractmethod
    def is_in(self, model: StateGraph, shape: Shape) -> bool: ...

    def parameters(self, state: State, shape: Shape) -> int:
        """The most free parameters that this trait adds to a segment, over all columns."""
        return 0

    def origins(self, means: Floats, at: Points) -> Floats:
        """What the first trait's `predict` begins with, in place of the segments' means."""
        return means

    def predict(self, means: Floats, at: Points) -> Floats:
        """The means with this trait, from those without it. It may alter them in place."""
        return means

    def variances(self, at: Points) -> Floats | None:
        return None

    def whiten(self, residuals: Floats, logs: Floats, at: Points) -> tuple[Floats, Floats]:
        """Standardises or decorrelates the residuals of consecutive rows. The logarithm of any
        variance that it divides out is added to `logs`."""
        return residuals, logs

    def colour(self, noise: Floats, at: Points) -> Floats:
        """The inverse of `whiten`."""
        return noise

    def draw(self, drawing: Drawing) -> dict[str, Floats]:
        """Simulated values of its parameters, with changes that are easy to detect."""
        return {}
