"""Signal: rows with the user's coordinates. Segmentation: a fit in those coordinates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.errors import DataError, InfeasibleError, LimitError, ModelError
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike, Model
from gfpop.penalty.choice import PenaltyLike, as_penalty, solve_with
from gfpop.result import Fit
from gfpop.series import Floats, Ints, RowError
from gfpop.solver.counts import best_with_changes, best_with_segments
from gfpop.solver.effort import Effort, Progress, whole_number
from gfpop.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A fit, and for each of its segments where it lies in the user's coordinates.

    On a track `starts` and `ends` are half-open genome coordinates, trimmed to the observed bases
    and equal if there are none. With an x column they are its values at the first and last row.
    """

    fit: Fit
    starts: NDArray[Any]
    ends: NDArray[Any]
    name: str | None = None  # of the chromosome or the group
    name_column: str | None = None
    summits: Ints | None = None  # on a track: the middle of each segment's highest row

    @classmethod
    def of(cls, result: "Segmentation | Fit") -> "Segmentation":
        return cls(result, result.starts, result.ends) if isinstance(result, Fit) else result

    @property
    def is_track(self) -> bool:
        return self.summits is not None

    def shown(self, state: str | None = None) -> NDArray[np.bool_]:
        """Which segments a report lists."""
        shown = self.ends > self.starts if self.is_track else np.ones(len(self.fit), dtype=bool)
        return shown if state is None else shown & (self.fit.states == state)

    def peaks(self, state: str | None = None) -> NDArray[np.bool_]:
        """Which segments are peaks: those of `state`, or else of the states that are entered
        upwards and left only downwards. If there are none, those above both neighbours."""
        if state is not None:
            return self.shown(state)
        if summit_states := _summit_states(self.fit.model):
            return self.shown() & np.isin(self.fit.states, np.array(summit_states, dtype=object))
        means, is_peak = self.fit.means, np.zeros(len(self.fit), dtype=bool)
        is_peak[1:-1] = (means[1:-1] > means[:-2]) & (means[1:-1] > means[2:])
        return self.shown() & is_peak


def _summit_states(model: Model) -> list[str]:
    entered = {e.to for e in model.edges if e.constraint == "up"}
    left_down = {e.from_ for e in model.edges if e.constraint == "down"}
    left_otherwise = {e.from_ for e in model.edges if e.constraint != "down"}
    return sorted(entered & left_down - left_otherwise)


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

    def __post_init__(self) -> None:
        for name in ("values", "weights", "bounds", "x"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asanyarray(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def place(self) -> str:
        return self.source if self.name is None else f"{self.source}, {self.name}"

    def fit(
        self,
        model: ModelLike,
        penalty: PenaltyLike | None = None,
        *,
        segments: int | None = None,
        changes: int | None = None,
        loss: LossLike | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Segmentation:
        """The best fit at a penalty ("auto" by default), or with exactly that many segments or
        paid changes, in this signal's coordinates."""
        if sum(choice is not None for choice in (penalty, segments, changes)) > 1:
            raise ModelError("give only one of penalty, segments and changes")
        problem = self.problem(as_model(model, loss), Effort(threads, progress))
        with self.blamed():
            if segments is not None:
                fit = best_with_segments(problem, whole_number(segments, "segments", 1))
            elif changes is not None:
                fit = best_with_changes(problem, whole_number(changes, "changes", 0))
            else:
                fit = solve_with(problem, as_penalty("auto" if penalty is None else penalty))
        return self.locate(fit)

    def problem(self, model: Model, effort: Effort) -> Problem:
        counts_rows = model.has_lengths or any(state.decay != 1 for state in model.states)
        if self.bounds is not None and counts_rows and not self.is_binned:
            raise ModelError(
                "the model's lengths or decay count rows, but a track's rows are runs of any "
                "length; use --bin N (bin=N in Python) to turn it into rows of N bases"
            )
        with self.blamed():
            return Problem(self.values, model, self.weights, effort=effort)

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
        starts, ends = self.bounds[fit.starts], self.bounds[fit.ends]
        if self.covered is not None:
            run_starts, run_ends = self.covered.T
            first = np.searchsorted(run_ends, starts, side="right").clip(max=len(run_ends) - 1)
            last = (np.searchsorted(run_starts, ends) - 1).clip(min=0)
            starts = np.maximum(starts, run_starts[first])
            ends = np.maximum(starts, np.minimum(ends, run_ends[last]))
        highest = _first_highest_rows(self.values, fit)
        summits = ((self.bounds[highest] + self.bounds[highest + 1]) // 2).clip(starts, ends - 1)
        return Segmentation(fit, starts, ends, self.name, "chrom", summits)


def _first_highest_rows(values: Floats, fit: Fit) -> Ints:
    tops = np.repeat(np.fmax.reduceat(values, fit.starts), fit.ends - fit.starts)
    is_top = values == tops
    is_top[fit.ends - 1] = True  # a segment of missing rows has no other
    rows = np.flatnonzero(is_top)
    return rows[np.searchsorted(rows, fit.starts)]
