"""What the shape of an edge table allows: presolves, and threads over time."""

from math import inf
from typing import NamedTuple

import numpy as np

from gfpop.model.loss_kind import LossKind
from gfpop.model.losses import KINDS_BY_CODE
from gfpop.model.reach import on_some_path
from gfpop.model.relations import Kind
from gfpop.model.tables import CHARGING_COLUMNS, EXPIRES, UNLIMITED_LENGTH, Tables

_DIRECTIONS = {Kind.ABOVE.value: 1, Kind.BELOW.value: -1}
_MOST_WAYS_TO_CHARGE = 8  # the relaxed graph has an edge for each pair of them
_MOST_ROWS_TO_COPY = 1000  # each checkpoint of a thread holds a function for each


class Shape(NamedTuple):
    monotone: int = 0  # 1 if the mean only rises, -1 if it only falls
    unimodal: int = 0  # 1 if it rises and then falls, -1 for the reverse
    forgets: bool = False  # the cost functions lose track of how they started
    piles_up: bool = False  # they keep ever more pieces that are far from optimal
    is_reversible: bool = False  # swapping up and down gives the graph of the reversed series
    pools_free: bool = False  # one free loop, under a loss that says where changes can lie
    sinks: bool = False  # one up loop under a decay, whose means may lie below its level
    is_free_robust: bool = False  # one free loop, under a robust loss
    skims: bool = False  # where a lone change can lie depends on the rows alone
    pools_squares: bool = False  # as `pools_free`, under the square
    has_reach: bool = False  # a jump is bounded, so each row adds means that lie further out


def shape_of(tables: Tables) -> Shape:
    if len(tables.edges) == 0:
        return Shape()
    is_plain = _is_plain(tables)
    is_simple = is_plain and _only_orders(tables)
    pools_free = is_plain and _pools_free(tables)
    return Shape(
        _monotone(tables) if is_simple else 0,
        _unimodal(tables) if is_simple else 0,
        _forgets(tables),
        _piles_up(tables),
        is_plain,
        pools_free,
        _sinks(tables),
        _is_unbounded(tables) and _is_free_robust(tables),
        is_plain and len(set(tables.states[CHARGING_COLUMNS].tolist())) == 1,
        pools_free and _kind(tables).is_square,
        _has_reach(tables),
    )


def _kind(tables: Tables) -> LossKind:
    return KINDS_BY_CODE[int(tables.states["loss"][0])]


def _is_plain(tables: Tables) -> bool:
    """Whether it has one loss, which the mean minimises, and no bounds, lengths, decay or maps."""
    return _is_unbounded(tables) and not _kind(tables).is_robust


def _is_unbounded(tables: Tables) -> bool:
    states, edges = tables.states, tables.edges
    kind = _kind(tables)
    plain_state = (states["loss"][0], *kind.means, 1, 1, UNLIMITED_LENGTH)
    state_columns = ["loss", "min", "max", "decay", "min_length", "max_length"]
    edge_columns = [
        "slope",
        "offset",
        "reach",
        "before_min",
        "before_max",
        "after_min",
        "after_max",
    ]
    return (
        bool(states["stays"].all())
        and set(states[state_columns].tolist()) == {plain_state}
        and set(edges[edge_columns].tolist()) == {(1, 0, inf, -inf, inf, -inf, inf)}
    )


def _only_orders(tables: Tables) -> bool:
    """Whether every edge is an up or a down of one penalty, and a path may end anywhere."""
    return (
        bool((tables.states["end"] == 0).all())
        and set(tables.edges["relation"].tolist()) <= _DIRECTIONS.keys()
        and len(set(tables.edges[["paid", "penalty"]].tolist())) == 1
    )


def _monotone(tables: Tables) -> int:
    is_one_loop = len(tables.states) == len(tables.edges) == 1
    return _DIRECTIONS[tables.edges["relation"][0]] if is_one_loop else 0


def _unimodal(tables: Tables) -> int:
    states = tables.states
    if len(states) != 2 or len(tables.edges) != 3 or not _kind(tables).is_square:
        return 0
    edges = {
        (a, b, _DIRECTIONS[r])
        for a, b, r in tables.edges[["source", "target", "relation"]].tolist()
    }
    for first, second in ((0, 1), (1, 0)):
        for way in (1, -1):
            if edges == {(first, first, way), (first, second, -way), (second, second, -way)}:
                return way
    return 0


def _pools_free(tables: Tables) -> bool:
    return (
        len(tables.states) == 1
        and tables.edges["relation"].tolist() == [Kind.FREE]
        and _kind(tables).pools_free
    )


def _is_free_robust(tables: Tables) -> bool:
    if len(tables.states) != 1 or tables.edges["relation"].tolist() != [Kind.FREE]:
        return False
    return _kind(tables).is_robust


def _sinks(tables: Tables) -> bool:
    if len(tables.states) != 1 or len(tables.edges) != 1:
        return False
    [state], [edge] = tables.states, tables.edges
    return bool(
        _kind(tables).is_gentle
        and edge[["relation", "slope", "offset", "reach"]].tolist() == (Kind.ABOVE, 1, 0, inf)
        and state[["min_length", "stays"]].tolist() == (1, 1)
        and state["decay"] < 1
        and state["min"] < state["toward"] <= state["max"]
    )


def _forgets(tables: Tables) -> bool:
    """A guess, which only decides whether threads are worth starting."""
    relations = set(tables.edges["relation"].tolist())
    moves_both_ways = Kind.FREE in relations or relations >= {Kind.ABOVE, Kind.BELOW}
    is_one_cycle = len(on_some_path([0], [0], tables.links())) == len(tables.states)
    expiring = tables.states[tables.states["stays"] == EXPIRES]
    is_light = expiring["max_length"].sum() <= _MOST_ROWS_TO_COPY
    has_no_decay = np.all(tables.states["decay"] == 1)
    return bool(moves_both_ways and is_one_cycle and has_no_decay and is_light)


def _has_reach(tables: Tables) -> bool:
    return bool((tables.edges["reach"] < inf).any())


def _piles_up(tables: Tables) -> bool:
    """Under a decay, a robust loss or a reach, unless free changes clear the old pieces away."""
    ways = set(tables.states[CHARGING_COLUMNS].tolist())
    breeds = any(decay != 1 or KINDS_BY_CODE[loss].is_robust for loss, _, decay, _ in ways)
    is_constrained = not set(tables.edges["relation"].tolist()) <= {Kind.FREE, Kind.CONTINUE}
    piles_up = _has_reach(tables) or (breeds and is_constrained and not _forgets(tables))
    return piles_up and len(ways) <= _MOST_WAYS_TO_CHARGE
