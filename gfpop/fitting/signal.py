"""Signal: rows with the user's coordinates."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Ints
from gfpop.base.effort import Effort
from gfpop.errors import ModelError
from gfpop.evidence import assess
from gfpop.fitting.genome import Genome
from gfpop.fitting.goal import Goal
from gfpop.fitting.options import Options, check_keywords, model_of, pose, spelled_out
from gfpop.model.graph import counts_rows
from gfpop.model.loading import ModelLike
from gfpop.model.spec import Model
from gfpop.penalty.choice import PenaltyLike
from gfpop.problems.obeying import obey
from gfpop.problems.problem import Problem
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit
from gfpop.result.segmentation import Segmentation, on_track
from gfpop.rows.coordinates import Coordinates
from gfpop.rows.labels import Label
from gfpop.rows.positions import as_places
from gfpop.rows.probes import Probes
from gfpop.rows.sample import Sample
from gfpop.rows.stamps import IsoStamps, SpelledOnDemand
from gfpop.rows.table import series_of
from gfpop.rows.zones import Zone, Zoned

if TYPE_CHECKING:
    from typing_extensions import Unpack

_OWN_ROWS = ("weights", "exposure", "x", "covariates", "adjust_for")
_IN_THE_MODEL = {"loss", "outliers", "season", "drift"}


@dataclass(frozen=True, eq=False)
class Signal:
    """What is fitted in one go: a chromosome of a track, or columns of a table."""

    values: NDArray[Any]
    weights: NDArray[Any] | None = None
    name: str | None = None  # of the chromosome or the group
    bounds: Ints | None = None  # on a track, row i covers bounds[i] to bounds[i + 1]
    # In a table, each row's time or position: numbers or text.
    x: NDArray[Any] | None = SpelledOnDemand()  # type: ignore[assignment]  # noqa: RUF009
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
    columns: tuple[str, ...] | None = None  # their names, if `values` has several
    covariates: Any = field(default=None, repr=False)  # as the keywords of a fit
    adjust_for: Any = field(default=None, repr=False)
    zone: Zone | None = field(default=None, repr=False)  # of its times, which are in UTC
    group: Mapping[str, str] | None = None  # its value in each column, if several make its name
    probes: Probes | None = field(default=None, repr=False)  # if each row of a track is one
    genome: Genome | None = field(default=None, repr=False)  # for probes, in place of `sample`
    readings: tuple[str, ...] = ()  # of those columns of its file that are not spelled plainly

    def __post_init__(self) -> None:
        if self.zone is None and getattr(getattr(self._x, "dtype", None), "tz", None) is not None:
            times = as_places(self.x)  # type: ignore[arg-type]
            object.__setattr__(self, "zone", Zone.of(self.x, times))
            object.__setattr__(self, "x", times)
        for name in ("values", "weights", "bounds", "x", "exposure"):
            if not isinstance(given := vars(self)[name], IsoStamps | None):
                object.__setattr__(self, name, np.asanyarray(given))

    @property
    def _x(self) -> Any:
        """Which may not be spelled yet."""
        return vars(self).get("x")

    @classmethod
    def of_track(cls, track: Any, source: str, sample: Sample | None = None) -> "Signal":
        """`track` is a named tuple of some of these fields."""
        return cls(**track._asdict(), source=source, titles=("position", "coverage"), sample=sample)

    @classmethod
    def of(cls, rows: "Signal | ArrayLike") -> "Signal":
        """Plain values have their row numbers for coordinates."""
        if isinstance(rows, Signal):
            return rows
        series = series_of(rows)
        return cls(series.chunk(0, series.size)[0], columns=series.names)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def coordinates(self) -> Coordinates:
        fields = (
            self._x if name == "x" else getattr(self, name) for name in Coordinates._fields[1:]
        )
        return Coordinates(len(self), *fields)

    @property
    def place(self) -> str:
        return self.coordinates.place

    @spelled_out
    def fit(
        self,
        model: ModelLike = "general",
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
        problem = self._pose(model, options, goal == Goal())
        relevant = self.own_labels(labels) if labels else []
        with self.blamed():
            axis = self.coordinates.track_axis() if relevant else None
            fit = obey(problem, relevant, goal.reach, axis)
        return self.locate(fit)

    def assess(
        self, result: Segmentation, level: float = 0.95, *, independent: bool = False
    ) -> Segmentation:
        """The result with its `assessment`: that of gfpop.assess, in this signal's coordinates."""
        found = assess(
            result.fit,
            self.values,
            self.weights,
            level,
            exposure=self.exposure,
            independent=independent,
        )
        return self.with_assessment(result, found)

    def with_assessment(self, result: Segmentation, found: Assessment) -> Segmentation:
        if (names := self._names(result.fit) if self.bounds is None else self.bounds) is not None:
            change, low, high = names[found.change], names[found.low], names[found.high]
            found = replace(found, change=change, low=low, high=high)
        if self.bounds is not None and found.table:  # a knot's own interval counts bins
            table = {
                key: column for key, column in found.table.items() if not key.startswith("knot")
            }
            found = replace(found, table=table)
        return replace(result, assessment=replace(found, places=None))

    def own_labels(self, labels: Sequence[Label]) -> list[Label]:
        """Those that are meant for this signal, which they must all meet."""
        return self.coordinates.own_labels(labels)

    def problem(self, model: Model, effort: Effort) -> Problem:
        return self._pose(model, {}).with_effort(effort)

    def _pose(self, model: ModelLike, options: Options, wants_default: bool = False) -> Problem:
        check_keywords(options, model)
        model = model_of(model, options)
        has_runs = self.bounds is not None and not self.is_binned and self.probes is None
        if has_runs and counts_rows(model):
            raise ModelError(
                "the model's lengths, decay, lines, ar, season, drift or loss count rows, but a "
                "track's rows are runs of any length; use --bin N (bin=N in Python) to turn it "
                "into rows of N bases"
            )
        given = {key: value for key, value in options.items() if value is not None}
        is_shared = given.keys().isdisjoint(_OWN_ROWS) and not model.loss.kind.is_of_segments
        if self.genome is not None and is_shared:
            model, scales = self.genome.settle(model, given.get("scales"), wants_default)
            given = {key: given[key] for key in given.keys() - _IN_THE_MODEL} | {"scales": scales}
        if model.assay is not None and len(self) < max(state.min_length for state in model.states):
            model = model.model_copy(update={"open_ends": True})  # a scaffold of a probe or two
        with self.blamed():
            keys = self.coordinates.sort_keys()
            x = keys if keys is None or self.zone is None else Zoned(keys, self.zone)
            keywords = {"weights": self.weights, "exposure": self.exposure, "x": x}
            keywords |= {"covariates": self.covariates, "adjust_for": self.adjust_for}
            problem = pose(self.values, model, keywords | given, self.sample, self.columns)
        problem.margin = self.margin if model.start or model.end else None
        return problem

    def blamed(self) -> AbstractContextManager[None]:
        """Restates errors about these rows in terms of their file."""
        return self.coordinates.blamed()

    def positions(self, labels: Sequence[Label] = ()) -> NDArray[Any]:
        """Where each sorted row begins, and where the last ends, on the axis of these labels."""
        return self.coordinates.edges(labels)

    def _names(self, fit: Fit) -> Any:
        """Each row's x as it was given, in the fit's order."""
        if isinstance(self._x, IsoStamps) and (positions := fit.segments.positions):
            order = slice(None) if positions.order is None else positions.order
            return replace(self._x, times=self._x.times[order])
        return fit.x if self.x is None else self.x if fit.x is None else self.x[fit.order]

    def locate(self, fit: Fit) -> Segmentation:
        """Restates a fit of these rows in this signal's coordinates."""
        if self.bounds is not None:
            return on_track(fit, self.coordinates, self.values, self.weights)
        if (names := self._names(fit)) is None:
            starts, ends = fit.starts, fit.ends
        else:
            starts, ends = names[fit.starts], names[fit.ends - 1]
        return Segmentation(fit, starts, ends, self.name, self.name_column, group=self.group)
