"""Signal: rows with the user's coordinates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.data.arrays import Ints
from gfpop.data.columns import RowError
from gfpop.data.demands import Axis
from gfpop.data.labels import Label, label_axis, on_one_axis, require_met
from gfpop.data.positions import Positions
from gfpop.data.sample import Sample
from gfpop.data.series import Series
from gfpop.errors import DataError, InfeasibleError, LimitError
from gfpop.fitting.evidence import assess
from gfpop.fitting.goal import Goal
from gfpop.fitting.obeying import obey
from gfpop.fitting.options import Options, check_keywords, pose, spelled_out
from gfpop.fitting.penalty.choice import PenaltyLike
from gfpop.fitting.problem import Problem
from gfpop.genome.coordinates import axis_of_track, locate_on_track, require_no_row_counts
from gfpop.genome.tracks import Track
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model
from gfpop.result.assessment import Assessment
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
    times: NDArray[Any] | None = field(default=None, repr=False)  # what an x of text stands for
    remarks: tuple[str, ...] = ()  # on how its file was read
    # If a track leaves its zeros out: how many bases of them a fit assumes beyond either end. With
    # 0, its own gaps show the background, and a peak may still reach the ends.
    margin: float | None = None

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
        labels: Sequence[Label] | None = None,
        **options: "Unpack[Options]",
    ) -> Segmentation:
        """The best fit at a penalty ("auto" by default), or with exactly that many segments or
        paid changes, in this signal's coordinates. It obeys those `labels` that are its own."""
        goal = Goal.of(penalty, segments, changes)
        problem = self._pose(model, options)
        own = self.own_labels(labels) if labels else []
        with self.blamed():
            fit = obey(problem, own, goal.reach, self._track_axis()) if own else goal.reach(problem)
        return self.locate(fit)

    def assess(self, result: Segmentation, level: float = 0.95) -> Segmentation:
        """The result with its `assessment`: that of gfpop.assess, in this signal's coordinates."""
        found = assess(result.fit, self.values, self.weights, level, exposure=self.exposure)
        return self.with_assessment(result, found)

    def with_assessment(self, result: Segmentation, found: Assessment) -> Segmentation:
        if (names := self._names(result.fit) if self.bounds is None else self.bounds) is not None:
            change, low, high = names[found.change], names[found.low], names[found.high]
            found = replace(found, change=change, low=low, high=high)
        return replace(result, assessment=found)

    def own_labels(self, labels: Sequence[Label]) -> list[Label]:
        """Those that are meant for this signal, which they must all meet."""
        own = on_one_axis([label for label in labels if label.name in (None, self.name)])
        if own:
            require_met(own, self.positions(own), self.source)
        return own

    def _track_axis(self) -> Axis | None:
        return None if self.bounds is None else axis_of_track(self.bounds, self.covered)

    def _places(self) -> NDArray[Any] | None:
        """What the rows are sorted by. Other text keeps the order given."""
        is_text = self.x is None or self.x.dtype.kind not in "iufM"
        return self.times if is_text else self.x

    def problem(self, model: Model, effort: Effort) -> Problem:
        return self._pose(model, {}).with_effort(effort)

    def _pose(self, model: ModelLike, options: Options) -> Problem:
        check_keywords(options, model)
        model = as_model(model)
        if self.bounds is not None and not self.is_binned:
            require_no_row_counts(model)
        given = {key: value for key, value in options.items() if value is not None}
        with self.blamed():
            own = {"weights": self.weights, "exposure": self.exposure, "x": self._places()}
            problem = pose(self.values, model, own | given, self.sample)
        problem.margin = self.margin if model.start or model.end else None
        return problem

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

    def positions(self, labels: Sequence[Label] = ()) -> NDArray[Any]:
        """Where each sorted row begins, and where the last ends, on the axis of these labels."""
        if self.bounds is not None:
            label_axis(None, 0, labels)  # which refuses dates
            return self.bounds
        places = self._places()
        with self.blamed():
            positions = None if places is None else Positions.of(places, len(self))
        return label_axis(positions, len(self), labels)

    def _names(self, fit: Fit) -> NDArray[Any] | None:
        """Each row's x as it was given, in the fit's order."""
        return fit.x if self.x is None else self.x if fit.x is None else self.x[fit.order]

    def locate(self, fit: Fit) -> Segmentation:
        """Restates a fit of these rows in this signal's coordinates."""
        if self.bounds is not None:
            return locate_on_track(fit, self.name, self.bounds, self.values, self.covered)
        if (names := self._names(fit)) is None:
            return Segmentation(fit, fit.starts, fit.ends, self.name, self.name_column)
        return Segmentation(
            fit, names[fit.starts], names[fit.ends - 1], self.name, self.name_column
        )
