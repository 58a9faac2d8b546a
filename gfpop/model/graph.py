"""What the compiler and the describers read of a Model, so that they need not import it."""

from math import inf
from typing import Protocol

from gfpop.model.assays import Assay
from gfpop.model.parts import Edge, Loss, State
from gfpop.model.reach import reachable
from gfpop.model.relations import Kind, Relation, relations_of
from gfpop.model.seasons import SeasonValue


class StateGraph(Protocol):
    @property
    def name(self) -> str | None: ...
    @property
    def loss(self) -> Loss: ...
    @property
    def penalty(self) -> float | None: ...
    @property
    def open_ends(self) -> bool: ...
    @property
    def season(self) -> SeasonValue | None: ...
    @property
    def drift(self) -> float | str | None: ...
    @property
    def outliers(self) -> float | str: ...
    @property
    def assay(self) -> Assay | None: ...
    @property
    def states(self) -> tuple[State, ...]: ...
    @property
    def edges(self) -> tuple[Edge, ...]: ...
    @property
    def state_names(self) -> tuple[str, ...]: ...
    @property
    def start_names(self) -> tuple[str, ...]: ...
    @property
    def end_names(self) -> tuple[str, ...]: ...
    def bounds_of(self, state: State) -> tuple[float, float]: ...


def summit_states(model: StateGraph) -> list[str]:
    """The states that are entered upwards and left only downwards."""
    entered = {e.to for e in model.edges if e.constraint == "up"}
    left_down = {e.from_ for e in model.edges if e.constraint == "down"}
    left_otherwise = {e.from_ for e in model.edges if e.constraint != "down"}
    return sorted(entered & left_down - left_otherwise)


def is_curve(model: StateGraph) -> bool:
    """Whether the mean only rises and falls, and can turn but a few times: it is then meant to
    follow a drift."""
    links = [(edge.from_, edge.to) for edge in model.edges]
    if not links or any(state.decay != 1 for state in model.states):
        return False
    if any(edge.constraint not in ("up", "down") for edge in model.edges):
        return False
    onward = {name: reachable([name], links) for name in model.state_names}
    loops = [edge for edge in model.edges if edge.from_ in onward[edge.to]]
    rising, falling = ({e.to for e in loops if e.constraint == way} for way in ("up", "down"))
    return bool(loops) and not any(
        b in onward[a] and a in onward[b] for a in rising for b in falling
    )


def may_creep(model: StateGraph) -> bool:
    """Whether some state may move in one direction by steps of any size."""
    loops = {(e.to, e.constraint) for e in model.edges if e.from_ == e.to and e.gap == 0}
    return any(((name, "up") in loops) != ((name, "down") in loops) for name in model.state_names)


def may_sink(model: StateGraph) -> bool:
    """Whether it is one decaying state with one up edge, whose mean may lie below `toward`."""
    if len(model.states) != 1 or len(edges := [e for e in model.edges if e.penalty != inf]) != 1:
        return False
    [state], (low, high) = model.states, model.bounds_of(model.states[0])
    return (
        state.decay != 1
        and state.min_length == 1
        and low < state.toward <= high
        and (state.loss or model.loss).kind.is_gentle
        and relations_of(edges[0], model.loss) == [Relation(Kind.ABOVE)]
    )


def counts_rows(model: StateGraph) -> bool:
    """Whether the number of rows matters, so that one weighted row cannot stand for a run. It does
    under lengths, decay, lines, lags, components or a loss of whole segments."""
    return (
        has_components(model)
        or model.loss.kind.is_of_segments
        or any(
            s.min_length != 1 or s.max_length or s.decay != 1 or s.is_line or s.ar
            for s in model.states
        )
    )


def has_lines(model: StateGraph) -> bool:
    return any(state.is_line for state in model.states)


def has_lags(model: StateGraph) -> bool:
    return any(state.ar for state in model.states)


def has_components(model: StateGraph) -> bool:
    """Whether it has a season or a drift."""
    return model.season is not None or model.drift is not None


def has_outliers(model: StateGraph) -> bool:
    return model.outliers != "none"


def has_levels(model: StateGraph) -> bool:
    return any(state.levels is not None for state in model.states)
