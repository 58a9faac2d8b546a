"""What the pictures read of the results and signals that they draw. Those import this package."""

from collections.abc import Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.rows.coordinates import Coordinates
from gfpop.rows.labels import LabelErrors
from gfpop.segments import Segments


class Fit(Protocol):
    @property
    def segments(self) -> Segments: ...
    @property
    def penalty(self) -> float: ...
    @property
    def loss(self) -> float: ...
    @property
    def changes(self) -> int: ...
    @property
    def index(self) -> Any: ...
    @property
    def outliers(self) -> Ints: ...


class Segmentation(Protocol):
    @property
    def fit(self) -> Fit: ...


class Signal(Protocol):
    @property
    def values(self) -> NDArray[Any]: ...
    @property
    def weights(self) -> NDArray[Any] | None: ...
    @property
    def exposure(self) -> NDArray[Any] | None: ...
    @property
    def coordinates(self) -> Coordinates: ...


class Assessment(Protocol):
    @property
    def low(self) -> NDArray[Any]: ...
    @property
    def high(self) -> NDArray[Any]: ...
    @property
    def has_band(self) -> bool: ...
    def band(self) -> tuple[Floats, Floats]: ...


class Peaks(Protocol):
    @property
    def chroms(self) -> NDArray[Any]: ...
    @property
    def starts(self) -> Ints: ...
    @property
    def ends(self) -> Ints: ...
    @property
    def summits(self) -> Ints: ...
    @property
    def outlines(self) -> Sequence[tuple[str, Ints, Floats, Floats]]: ...
    @property
    def label_errors(self) -> LabelErrors | None: ...


class Evaluation(Protocol):
    @property
    def overall(self) -> Any: ...
    @property
    def folds(self) -> Sequence[Any]: ...


PathItem = tuple[float, float, Fit]
