"""Fit: the result of a segmentation."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.data.arrays import Floats, Ints
from gfpop.data.positions import Places, Positions, as_places
from gfpop.data.series import Series
from gfpop.errors import DataError, import_extra
from gfpop.model.spec import Model
from gfpop.result.notes import Glimpse, Path, notes_on
from gfpop.solver.native import Stats
from gfpop.solver.task import Solution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An optimal segmentation. Segment i is the rows `starts[i]:ends[i]`; change i follows it.

    Attributes:
        starts: Each segment's first row.
        ends: The row after each segment's last.
        means: Each segment's mean, at its first row if it decays.
        states: The name of each segment's state.
        edges: For each change, its index in `model.edges`.
        tied: For each change, whether its constraint holds with equality.
        loss: The sum of the rows' losses.
        cost: That, plus the penalties that were paid.
        penalty: What an edge without a penalty of its own has cost.
        changes: How many of the edges taken pay `penalty`.
        stats: The `median`, `mean` and `max` of the number of pieces that the solver held.
        model: The model that was fitted, with numbers for its measures.
    """

    starts: Ints
    ends: Ints
    means: Floats
    states: NDArray[np.object_]
    edges: Ints
    tied: NDArray[np.bool_]
    loss: float
    cost: float
    penalty: float
    changes: int
    stats: Stats
    model: Model
    index: Any = None  # of the pandas Series that was fitted
    # The notes, or until they are first asked for, the few rows that they need.
    _evidence: Glimpse | tuple[str, ...] = ()
    _positions: Positions | None = None

    # Handed in by gfpop/__init__.py: pictures import results, and never the reverse.
    _draw: ClassVar[Callable[..., "Figure"]]

    def __post_init__(self) -> None:
        for array in (self.starts, self.ends, self.means, self.states, self.edges, self.tied):
            array.setflags(write=False)
        for own in self._positions or ():
            if own is not None:
                own.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        held = {field.name: getattr(self, field.name) for field in fields(self)}
        return Fit, tuple((held | {"_evidence": tuple(self.notes)}).values())

    def __len__(self) -> int:
        return len(self.starts)

    def __eq__(self, other: object) -> bool:
        """The same segments at the same cost. `stats` describes the solver, and is left out."""
        compared = (
            "starts",
            "ends",
            "means",
            "states",
            "edges",
            "tied",
            "loss",
            "cost",
            "penalty",
            "changes",
        )
        return (
            isinstance(other, Fit)
            and self.model == other.model
            and (self.x is other.x is None or np.array_equal(self.order, other.order))
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in compared)
        )

    def decays(self) -> Floats:
        """The factor by which each segment's mean nears its `toward` from row to row."""
        decay_of = {state.name: state.decay for state in self.model.states}
        return np.array([decay_of[name] for name in self.states], dtype=float)

    @property
    def x(self) -> Places | None:
        """The rows' positions in rising order, if the fit had any."""
        return None if self._positions is None else self._positions.places

    @property
    def order(self) -> Ints:
        """The stable sort of the rows by x. `starts` and `ends` count rows in this order."""
        order = self._positions and self._positions.order
        return np.arange(self.ends[-1]) if order is None else order

    def fitted(self) -> Floats:
        """The mean at each row, in the order given."""
        if self._positions is None or self._positions.order is None:
            return self._sorted_means()
        means = np.empty(self.ends[-1])
        means[self._positions.order] = self._sorted_means()
        return means

    def predict(self, x: ArrayLike) -> Floats:
        """The mean at any positions, or at row numbers if the fit had no x.

        A change lies midway between two positions, and the outer means extend for ever.

        >>> from gfpop import fit
        >>> fit([9, 1, 3], "isotonic", 0, x=[20, 10, 10]).predict([0, 14, 16, 99])
        array([2., 2., 9., 9.])
        """
        is_scalar = np.ndim(x) == 0
        wanted = as_places([x] if is_scalar else x)  # type: ignore[arg-type]
        if self._positions is not None:
            rows = self._positions.nearest_rows(wanted) if len(wanted) else np.empty(0, np.int64)
        elif wanted.dtype.kind in "Mm":
            raise DataError("the fit had no x, so predict takes row numbers, not dates")
        else:
            nearest = np.floor(np.nan_to_num(wanted.astype(float)) + 0.5)
            rows = nearest.clip(self.starts[0], self.ends[-1] - 1).astype(np.int64)
        means = self._means_at(rows, np.searchsorted(self.ends, rows, side="right"))
        means[np.isnan(wanted)] = np.nan
        return means[0] if is_scalar else means

    def _sorted_means(self) -> Floats:
        lengths = self.ends - self.starts
        if all(state.decay == 1 for state in self.model.states):
            return np.repeat(self.means, lengths)
        return self._means_at(
            np.arange(self.starts[0], self.ends[-1]), np.repeat(np.arange(len(self)), lengths)
        )

    def _means_at(self, rows: Ints, segments: Ints) -> Floats:
        means = self.means[segments]
        for state in self.model.states:
            if state.decay != 1:
                own = (self.states == state.name)[segments]
                means[own] = state.mean_after(means[own], (rows - self.starts[segments])[own])
        return means

    @property
    def jumps(self) -> Floats:
        """For each change, the first mean after it less the last mean before."""
        return self.means[1:] - self._means_at(self.ends[:-1] - 1, np.arange(len(self) - 1))

    @property
    def notes(self) -> list[str]:
        """Where the data contradict the model, each with what to try. Usually empty."""
        if isinstance(evidence := self._evidence, Glimpse):
            rows, lengths = evidence.rows(), self.ends - self.starts
            segments = np.searchsorted(self.ends, rows, side="right")
            path = Path(self.model, self.starts, lengths, self.means, self.jumps)
            evidence = tuple(notes_on(path, evidence, segments, self._means_at(rows, segments)))
            object.__setattr__(self, "_evidence", evidence)
        return list(evidence)

    def to_frame(self) -> "pd.DataFrame":
        """A row a segment. `first` and `last` give x, or else a pandas index, at both ends."""
        columns = {"start": self.starts, "end": self.ends, "state": self.states, "mean": self.means}
        if (names := self.index if self.x is None else self.x) is not None:
            columns |= {"first": names[self.starts], "last": names[self.ends - 1]}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame

    def plot(self, y: ArrayLike, **options: Any) -> "Figure":
        """Draws the data, the means and the states. See gfpop.plot.plot_fit for the options."""
        return Fit._draw(self, y, **options)

    def __repr__(self) -> str:
        count, half = len(self), _ROWS_SHOWN // 2
        shown = (
            range(count) if count <= _ROWS_SHOWN else [*range(half), *range(count - half, count)]
        )
        rows: list[tuple[str, ...]] = [("start", "end", "state", "mean")]
        rows += [
            (f"{self.starts[i]}", f"{self.ends[i]}", self.states[i], f"{self.means[i]:.6g}")
            for i in shown
        ]
        if (x := self.x) is not None:
            spans = [(_spell(x[self.starts[i]]), _spell(x[self.ends[i] - 1])) for i in shown]
            rows = [a + b for a, b in zip(rows, [("first x", "last x"), *spans], strict=True)]
        if count > _ROWS_SHOWN:
            rows.insert(1 + half, ("...",) * len(rows[0]))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ("  ".join(map(str.rjust, row, widths)) for row in rows)
        title = (
            f"Fit: {count} segment{'s' * (count != 1)}, loss {self.loss:.6g}, "
            f"penalty {self.penalty:.6g}, cost {self.cost:.6g}"
        )
        return "\n".join([title, *table, *(f"Note: {note}" for note in self.notes)])


def _spell(place: Any) -> str:
    if isinstance(place, np.datetime64):
        return str(np.datetime_as_string(place, "auto"))
    return f"{place:.6g}" if isinstance(place, np.floating) else str(place)


def own_penalties(model: Model, edges: Ints) -> float:
    """The sum of the penalties that the edges taken declare themselves."""
    return float(np.array([edge.penalty or 0.0 for edge in model.edges])[edges].sum())


def total_penalty(own: float, changes: int, penalty: float) -> float:
    return own + changes * penalty if changes else own  # 0 * inf is NaN


def to_fit(
    model: Model, found: Solution, loss: float, penalty: float, series: Series | None = None
) -> Fit:
    """Restates the solver's segments in the model's own states and edges."""
    plan, segments = found.plan, found.segments
    edges = segments["edge"][1:].astype(np.int64)
    own, changes = plan.charges(edges)
    return Fit(
        segments["start"].copy(),
        segments["end"].copy(),
        segments["mean"].copy(),
        plan.names.take(segments["state"]),
        plan.edge_labels[edges],
        segments["tied"][1:].astype(bool),
        loss,
        loss + total_penalty(own, changes, penalty),
        penalty,
        changes,
        found.stats,
        model,
        None if series is None else series.index,
        () if series is None else Glimpse.of(series, len(segments)),
        None if series is None else series.positions,
    )
