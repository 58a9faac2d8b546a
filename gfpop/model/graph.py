"""What the compiler and the describers read of a Model, so that they need not import it."""

from typing import Protocol

from gfpop.model.parts import Edge, Loss, State


class StateGraph(Protocol):
    @property
    def name(self) -> str | None: ...
    @property
    def loss(self) -> Loss: ...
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
