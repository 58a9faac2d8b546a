"""Giving a graph states of peaks, where it has none and a peak is a segment above both neighbours.

Each state is split by how it is entered and left. "Above" is strict, and the solver's constraints
are not, so a peak must clear its neighbours by a hair.
"""

from typing import Any, NamedTuple

from gfpop.errors import ModelError
from gfpop.model.parts import Edge
from gfpop.model.spec import Model

HAIR = 1e-11
# A low segment is not above the one before it, and a rising one is not above the one after it.
_STEPS = {
    ("low", "low"): "down",
    ("low", "rising"): "up",
    ("low", "peak"): "up",
    ("rising", "rising"): "up",
    ("rising", "peak"): "up",
    ("rising", "low"): "equal",
    ("peak", "low"): "down",
}


class Roles(NamedTuple):
    model: Model
    peak_states: frozenset[str]
    names: dict[str, str]  # the user's own state of each
    edges: list[int]  # the user's own edge of each
    can_tie: list[bool]  # whether each is tight where the user's own is


def split_by_role(model: Model, scale: float) -> Roles:
    """`scale` is the size of the data."""
    kind = model.loss.kind
    _require_directions(model)
    hair = kind.hair(HAIR, scale)
    states, names = [], {}
    for state in model.states:
        for role in ("low", "rising", "peak"):
            names[name := f"{role} {state.name}"] = state.name
            states.append(state.model_copy(update={"name": name}))
            if role == "peak" and (floor := kind.floor_of_peak(state.bounds, HAIR * scale)):
                states[-1] = states[-1].model_copy(update={"min": floor})
    edges, origins, can_tie = [], [], []
    for index, edge in enumerate(model.edges):
        for (before, after), way in _STEPS.items():
            is_strict = "peak" in (before, after)
            if (keys := _going(edge, way, hair if is_strict else {})) is not None:
                ends = {"from_": f"{before} {edge.from_}", "to": f"{after} {edge.to}"}
                edges.append(edge.model_copy(update=ends | keys))
                origins.append(index)
                can_tie.append(edge.constraint != "free" and not keys.keys() & hair.keys())
    starts = tuple(f"low {name}" for name in model.start_names)
    finals = tuple(f"{role} {name}" for name in model.end_names for role in ("low", "rising"))
    update = {"states": tuple(states), "edges": tuple(edges), "start": starts, "end": finals}
    peak_states = frozenset(name for name in names if name.startswith("peak "))
    return Roles(model.model_copy(update=update), peak_states, names, origins, can_tie)


def _going(edge: Edge, way: str, hair: dict[str, float]) -> dict[str, Any] | None:
    """The keys that narrow an edge to its changes that go this way, or None if it has none."""
    has_least_size = (edge.gap, edge.ratio) != (0, 1)
    if way != "equal" and edge.constraint in ("free", "abs", way):
        return {"constraint": way} | ({} if has_least_size else hair)
    return None if has_least_size or hair else {"constraint": "equal"}


def _require_directions(model: Model) -> None:
    can_be_negative = any(model.bounds_of(state)[0] < 0 for state in model.states)
    if any(state.decay != 1 for state in model.states) or any(
        not isinstance(edge.constraint, str) or (edge.ratio != 1 and can_be_negative)
        for edge in model.edges
    ):
        raise ModelError(
            "labels of peaks need a state of peaks, which an up edge enters and only down edges "
            "leave: under a decay, a ratio or {a, b, c}, the graph cannot tell a peak by its mean"
        )
