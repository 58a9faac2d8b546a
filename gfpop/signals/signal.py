"""Signal: rows with the user's coordinates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.data.arrays import Ints
from gfpop.data.sample import Sample
from gfpop.data.series import RowError, Series
from gfpop.errors import DataError, InfeasibleError, LimitError
from gfpop.fitting.goal import Goal
from gfpop.fitting.options import Options, check_keywords, pose, spelled_out
from gfpop.fitting.penalty.choice import PenaltyLike
from gfpop.fitting.problem import Problem
from gfpop.genome.coordinates import locate_on_track, require_no_row_counts
from gfpop.genome.tracks import Track
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model
from gfpop.result.fit import Fit
from gfpop.result.segmentation import Segmentation
from gfpop.solver.effort import Effort

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False)
class Signal:
    """What is fitted in one go: a chromosome of a track, or a column of a table."""

    values: NDArray[Any]
    weights: NDArray[Any] | None = None
    name: str | None = None  # of the chromosome or the group
    bounds: Ints | None = None  # on a track, row i covers bounds[i] to bounds[i + 1]
    x: NDArray[Any] | None = None  # in a table, each row's time or position: numbers or text
    source: str = "the data"
    name_column: str | None = None
    titles: tuple[str, str] = ("row", "value")  # of the axes of a plot
    lines: Ints | None = field(default=None, repr=False)  # of each row in its file, or 0
    covered: Ints | None = field(default=None, repr=False)  # runs of observed bases: start, end
    is_binned: bool = False
    # Of the whole genome, so that its chromosomes share their measures and default penalty.
    sample: Sample | None = field(default=None, repr=False)
    exposure: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        for name in ("values", "weights", "bounds", "x", "exposure"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asanyarray(getattr(self, name)))

    @classmethod
    def of_track(cls, track: Track, source: str, sample: Sample | None = None) -> "Signal":
        return cls(**track._asdict(), source=source, titles=("position", "coverage"), sample=sample)

    @classmethod
    def of(cls, rows: "Signal | ArrayLike") -> "Signal":
        """Plain values have their row numbers for coordinates."""
        if isinstance(rows, Signal):
            return rows
        series = Series(rows)
        return cls(series.chunk(0, series.size)[0])

    def __len__(self) -> int:
        return len(self.values)

    @property
    def place(self) -> str:
        return self.source if self.name is None else f"{self.source}, {self.name}"

    @spelled_out
    def fit(
        self,
        model: ModelLike,
        penalty: PenaltyLike | None = None,
        *,
        segments: int | None = None,
        changes: int | None = None,
        **options: "Unpack[Options]",
    ) -> Segmentation:
        """The best fit at a penalty ("auto" by default), or with exactly that many segments or
        paid changes, in this signal's coordinates."""
        goal = Goal.of(penalty, segments, changes)
        problem = self._pose(model, options)
        with self.blamed():
            return self.locate(goal.reach(problem))

    def problem(self, model: Model, effort: Effort) -> Problem:
        return self._pose(model, {}).with_effort(effort)

    def _pose(self, model: ModelLike, options: Options) -> Problem:
        check_keywords(options, model)
        model = as_model(model)
        if self.bounds is not None and not self.is_binned:
            require_no_row_counts(model)
        given = {key: value for key, value in options.items() if value is not None}
        with self.blamed():
            own = {"weights": self.weights, "exposure": self.exposure}
            return pose(self.values, model, own | given, self.sample)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Restates errors about these rows in terms of their file."""
        try:
            yield
        except RowError as error:
            raise DataError(f"{self._place_of(error.row)}: {error.reason}") from None
        except (DataError, InfeasibleError, LimitError) as error:
            raise type(error)(f"{self.place}: {error}") from None

    def _place_of(self, row: int) -> str:
        if self.lines is not None and self.lines[row]:
            return f"{self.source}, line {self.lines[row]}"
        if self.bounds is not None:
            return f"{self.source}, {self.name}:{self.bounds[row]}-{self.bounds[row + 1]}"
        return f"{self.source}, row {row}"

    def positions(self) -> NDArray[Any]:
        """Where each row begins, and where the last ends, on the axis that labels use."""
        if self.bounds is not None:
            return self.bounds
        if self.x is None or self.x.dtype.kind not in "iuf":
            return np.arange(len(self) + 1)
        x = self.x.astype(float)
        return np.concatenate((x[:1], (x[:-1] + x[1:]) / 2, np.nextafter(x[-1:], np.inf)))

    def locate(self, fit: Fit) -> Segmentation:
        """Restates a fit of these rows in this signal's coordinates."""
        if self.bounds is None:
            if self.x is None:
                return Segmentation(fit, fit.starts, fit.ends, self.name, self.name_column)
            return Segmentation(
                fit, self.x[fit.starts], self.x[fit.ends - 1], self.name, self.name_column
            )
        return locate_on_track(fit, self.name, self.bounds, self.values, self.covered)
