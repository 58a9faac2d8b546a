"""What an engine offers, and what it is given: checked rows and a model in, segments out.

The other modules of this package build on these operations alone, and so serve every engine.
csrc/gfpop.h says what each operation of a run does.

Segments cross the seam as records. Their fields are `start`, `end`, `state` and `edge` (rows of the
tables; -1 for none), `tied`, and one for each of their numbers: see gfpop/segments.py.
"""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Ints, Records
from gfpop.base.effort import Effort, Pause
from gfpop.base.native import lib
from gfpop.errors import InfeasibleError, listing
from gfpop.model.graph import has_lags
from gfpop.model.kinds import NUMBERS, kind_of
from gfpop.model.several import has_only_sums, has_robust_loss
from gfpop.model.spec import Model
from gfpop.model.tables import Counting, Tables, prune
from gfpop.rows.demands import Demands
from gfpop.rows.segment_cost import SegmentCost
from gfpop.rows.series import Series
from gfpop.segments import Segments, Stats

TILE_ROWS: int = lib.GFPOP_TILE_ROWS
MARK_DENSITY: int = lib.GFPOP_MARK_DENSITY


class Source(Protocol):
    """Rows that can be read again, as a Series has them."""

    @property
    def width(self) -> int: ...
    @property
    def scales(self) -> Floats | None: ...
    @property
    def is_ragged(self) -> bool: ...
    @property
    def is_complete(self) -> bool: ...
    @property
    def chunk_rows(self) -> int: ...
    @property
    def terms(self) -> int: ...
    @property
    def has_exposure(self) -> bool: ...
    @property
    def cost(self) -> SegmentCost | None: ...
    @property
    def fixed_means(self) -> Floats | None: ...
    def exposure_at(self, rows: slice) -> Floats | None: ...
    def chunk(self, start: int, end: int) -> tuple[Floats, Floats | None]: ...
    def along(self, rows: Ints | slice) -> Floats | None: ...
    def covariates_at(self, rows: slice) -> Floats | None: ...


class Run(Protocol):
    """The recursion under way, at one penalty. One thread at a time may use it."""

    @property
    def row(self) -> int:
        """The number of the next row."""

    def push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        """Calls `pause` every few tens of milliseconds, and at the end. It returns early if it
        goes back to before these rows."""

    def review(self) -> bool:
        """After the last row: whether its optimum stands. If not, it has gone back."""

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        """The segments and their cost. Unless it `tidies`, no rule for ties moves a change."""

    def stats(self) -> Stats: ...

    # For streams.
    def settle(self) -> Records: ...

    # For allowed rows and labels. `is_open` has a row for each gate, and a column for each edge.
    def gate(self, is_open: Bytes, of_rows: Bytes) -> None: ...
    def carry(self, targets: list[int]) -> None: ...

    # For threads.
    def mark(self) -> None: ...
    def join(self, later: Any) -> bool: ...


class AlertRun(Run, Protocol):
    """For alarms."""

    has_alerted: bool  # whether the last push ended at an alert

    def alert(self) -> None:
        """From now on, a push returns after any row at which the best path has paid."""


class Graph(Protocol):
    """Tables as an engine holds them."""

    def begin(self, penalty: float, first_row: int, source: Source, effort: Effort) -> AlertRun:
        """The run is pushed the rows of `source`."""

    def loss_of(self, segments: Records, series: Series, effort: Effort) -> float: ...

    @property
    def forgets(self) -> bool:
        """Whether its runs lose track of how they started, so that threads are worth trying."""


G = TypeVar("G", bound=Graph)
Start = Callable[[G, int], Run]  # from a graph, and the first row


class Engine(ABC, Generic[G]):
    rereads = False  # whether its runs read unsettled rows again, so that a stream must keep them
    takes: frozenset[str] = frozenset()  # what a SegmentKind may have beside one plain mean
    takes_any_cost = False  # whether it does without a segment's sums

    def refusal(self, model: Model, source: Source | None) -> str | None:
        """Why it cannot fit this model exactly, or None if it can. No source is one column. The
        reason is empty if the model is plainly another engine's."""
        if not self.takes_any_cost and lacks_sums(model, source):
            return ""
        if (names := kind_of(model, source).names) <= self.takes:
            return None
        return f"no exact method fits segments with all of these: {listing(sorted(names))}"

    def faster_way(self, model: Model) -> str | None:
        """Why a fit of this model may take far more than linear time, and what to do instead."""
        return None

    def is_slow(self, model: Model, series: Series) -> bool:
        """Whether another engine should fit these rows, if one can."""
        return False

    @abstractmethod
    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables: ...

    @abstractmethod
    def load(self, tables: Tables) -> G: ...

    def shortcut(self, task: "Task[G]", penalty: float) -> "Solution | None":
        """The optimum, if it knows a quicker way than a run over every row."""
        return None

    def counting_shortcut(
        self, task: "Task[G]", layers: int, counting: Counting
    ) -> "ByCount | None":
        return None

    def solve_each(self, task: "Task[G]", cuts: Ints, penalty: float) -> "Each | None":
        """The optimum of each short stretch between the cuts, if it has a quick way to them all."""
        return None


def lacks_sums(model: Model, source: Source | None) -> bool:
    """Whether a segment's loss has no closed form, nor is a function of one number."""
    loss, kind = model.loss.kind, kind_of(model, source)
    if loss.is_of_segments or (source is not None and source.fixed_means is not None):
        return True
    if source is not None and source.has_exposure and not loss.folds_exposure:
        return True
    if "line" in kind or kind.is_regression:
        return not has_only_sums(model)
    return not kind.is_one_mean and has_robust_loss(model)


class Plan(Generic[G]):
    """A model compiled for an engine, and what leads back from its tables to the user's own terms.

    It holds no reference to its model, so that the cache below lets go of both.
    """

    def __init__(self, engine: Engine[G], model: Model, tables: Tables) -> None:
        self.engine, self.tables = engine, prune(tables)
        self.graph = engine.load(self.tables)
        self.names = np.array(model.state_names, dtype=object)[self.tables.states["label"]]
        self._edge_labels = self.tables.edges["label"].copy()
        is_paid = self.tables.edges["paid"] != 0
        self._is_paid = None if is_paid.all() else is_paid
        declared = self.tables.edges["penalty"]
        self._own_penalties = declared.copy() if declared.any() else None
        self._has_slope_penalties = bool(self.tables.states["slope_penalty"].any())

    def require_states(self, rows: int) -> None:
        if len(self.names) == 0:
            raise infeasible(rows)

    def charges(self, records: Records, edges: Ints) -> tuple[float, int]:
        """The penalties that these states and edges declare, and how many edges pay the fit's."""
        declared = 0.0 if self._own_penalties is None else float(self._own_penalties[edges].sum())
        if self._has_slope_penalties:
            declared += float(self.tables.states["slope_penalty"][records["state"]].sum())
        paid = len(edges) if self._is_paid is None else np.count_nonzero(self._is_paid[edges])
        return declared, int(paid)

    def charges_of_each(self, edges: Ints, firsts: Ints) -> tuple[Floats, Ints]:
        """As `charges`, for paths end to end. `edges` lead into each segment, or are -1."""
        declared, paid = (
            np.append(self.tables.edges[key], 0)[edges] for key in ("penalty", "paid")
        )
        return np.add.reduceat(declared, firsts), np.add.reduceat(paid != 0, firsts, dtype=np.int64)

    def restate(self, model: Model, records: Records, edges: Ints) -> Segments:
        """In the model's own states and edges. `edges` are those between the records."""
        fields = records.dtype.names or ()
        numbers = {n.name: records[n.name].copy() for n in NUMBERS if n.name in fields}
        if model.version > 2 and "autoregression" not in numbers and has_lags(model):  # all are off
            order, (count, *columns) = max(s.ar for s in model.states), numbers["mean"].shape
            numbers["autoregression"] = np.zeros((count, order, *columns))
        return Segments(
            model,
            records["start"].copy(),
            records["end"].copy(),
            self.names.take(records["state"]),
            self._edge_labels[edges],
            records["tied"][1:].astype(np.bool_),
            numbers,
        )


def infeasible(rows: int) -> InfeasibleError:
    return InfeasibleError(
        f"no path through {rows} row{'s' * (rows != 1)} obeys the graph: the series is too short "
        "or too long for its states and lengths, or its bounds and constraints leave no mean"
    )


class _Plans(dict[tuple[object, int | None, bool], Plan[Any]]):
    """One model's plans. Series longer than its `longest` length all share one."""

    def __init__(self, model: Model) -> None:
        self.longest = max(state.max_length or state.min_length for state in model.states)


# By identity, because hashing a model takes longer than a small fit.
_plans: dict[int, _Plans] = {}
_PLANS_PER_MODEL = 8


def plan_for(
    engine: Engine[G], model: Model, rows: int | None, max_lengths: bool = True
) -> Plan[G]:
    """The plan for a series of this many rows, or of any number."""
    cached = _plans.get(id(model))
    if cached is None:
        cached = _plans[id(model)] = _Plans(model)
        weakref.finalize(model, _plans.pop, id(model), None)
    if rows is not None and rows > cached.longest:
        rows = None
    plan = cached.get(key := (engine, rows, max_lengths))
    if plan is None:
        if len(cached) >= _PLANS_PER_MODEL:
            cached.clear()
        plan = cached[key] = Plan(engine, model, engine.compile(model, rows, max_lengths))
    return plan


@dataclass(eq=False, slots=True)
class Task(Generic[G]):
    engine: Engine[G]
    model: Model
    series: Series
    effort: Effort
    demands: Demands | None = None
    given_plan: Plan[G] | None = None  # in place of the model's own
    _plan: Plan[G] | None = field(default=None, init=False)

    @property
    def is_gated(self) -> bool:
        """Whether its edges are switched by row."""
        return self.demands is not None or self.series.allowed is not None

    @property
    def plan(self) -> Plan[G]:
        """Made on demand: a long max_length may never need unrolling."""
        if self._plan is None:
            self._plan = self.given_plan or plan_for(self.engine, self.model, self.series.size)
        return self._plan

    def with_plan(self, plan: Plan[G]) -> "Task[G]":
        return replace(self, given_plan=plan)

    def with_effort(self, effort: Effort) -> "Task[G]":
        return replace(self, effort=effort)

    def on_pooled(self, blocks: Series) -> "Task[G]":
        """Pooling has reported every row, but a callback must still be able to stop the fit."""
        quiet = self.effort.held_at(self.series.size, self.series.size)
        return replace(self, series=blocks, effort=quiet, given_plan=self.plan)


class Solution(NamedTuple):
    plan: Plan[Any]  # whose tables the segments refer to
    segments: Records
    stats: Stats
    known_loss: float | None = None

    @classmethod
    def of(cls, plan: Plan[Any], run: Run) -> "Solution":
        return cls(plan, run.decode()[0], run.stats())


class Each(NamedTuple):
    """Solutions end to end, in the rows of the whole."""

    segments: Records
    counts: Ints  # of each one's segments
    losses: Floats  # NaN for a stretch that has none
    stats: list[Stats]


ByCount = dict[int, Solution]
