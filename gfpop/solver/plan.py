"""A model compiled for the solver, and what leads back from its rows to the user's own."""

import weakref
from functools import cached_property

import numpy as np

from gfpop.data.arrays import Ints
from gfpop.errors import InfeasibleError
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, build_tables, prune
from gfpop.solver.native import Graph
from gfpop.solver.shape import Shape, shape_of


class Plan:
    """Holds no reference to its model, so that the cache below lets go of both."""

    def __init__(self, model: Model, tables: Tables) -> None:
        self.tables = prune(tables)
        self.graph = Graph(self.tables)
        self.names = np.array(model.state_names, dtype=object)[self.tables.states["label"]]
        self.edge_labels = self.tables.edges["label"].copy()
        self._is_paid = self.tables.edges["paid"] != 0
        own = self.tables.edges["penalty"]
        self._own_penalties = own.copy() if own.any() else None

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.tables)

    def require_states(self, rows: int) -> None:
        if len(self.names) == 0:
            raise infeasible(rows)

    def charges(self, edges: Ints) -> tuple[float, int]:
        """The edges' own penalties, and how many of them pay the fit's instead."""
        own = 0.0 if self._own_penalties is None else float(self._own_penalties[edges].sum())
        return own, int(np.count_nonzero(self._is_paid[edges]))


def infeasible(rows: int) -> InfeasibleError:
    return InfeasibleError(
        f"no path through {rows} row{'s' * (rows != 1)} obeys the graph: the series is too short "
        "or too long for its states and lengths, or its bounds and constraints leave no mean"
    )


class _Plans(dict[tuple[int | None, bool], Plan]):
    """One model's plans. Series longer than its `longest` length all share one."""

    def __init__(self, model: Model) -> None:
        self.longest = max(state.max_length or state.min_length for state in model.states)


# By identity, because hashing a model takes longer than a small fit.
_plans: dict[int, _Plans] = {}
_PLANS_PER_MODEL = 8


def plan_for(model: Model, rows: int | None, max_lengths: bool = True) -> Plan:
    """The plan for a series of this many rows, or of any number."""
    cached = _plans.get(id(model))
    if cached is None:
        cached = _plans[id(model)] = _Plans(model)
        weakref.finalize(model, _plans.pop, id(model), None)
    if rows is not None and rows > cached.longest:
        rows = None
    plan = cached.get((rows, max_lengths))
    if plan is None:
        if len(cached) >= _PLANS_PER_MODEL:
            cached.clear()
        plan = cached[rows, max_lengths] = Plan(model, build_tables(model, rows, max_lengths))
    return plan
