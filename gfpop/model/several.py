"""Which models have no exact method once a segment has several parameters, and why."""

from collections.abc import Iterator
from math import inf

from gfpop.model.base import LocatedError, Location
from gfpop.model.graph import StateGraph, has_lags, has_lines
from gfpop.model.losses import DEFAULT_LOSS
from gfpop.model.parts import Edge, Loss, State

_BOUNDS = ("min", "max", "min_slope", "max_slope", "levels")


def has_tied_lines(model: StateGraph) -> bool:
    """Whether it has both lines and constraints."""
    return has_lines(model) and has_constraints(model)


def has_constraints(model: StateGraph) -> bool:
    return any(map(_is_constrained, model.edges))


def _is_constrained(edge: Edge) -> bool:
    return edge.constraint != "free" and edge.penalty != inf


def model_obstacle(model: StateGraph) -> LocatedError | None:
    """Why the model has no exact method even on one plain column, or None if it has one."""
    kind, name = model.loss.kind, f"the {model.loss.name} loss"
    if kind.is_of_segments:
        return _beside_a_cost(model) or obstacle(model, name, f"use the {DEFAULT_LOSS} loss")
    if has_lags(model):
        return _bounded_noise(model) or _without_sums(model) or obstacle(model, "ar", "drop ar")
    if kind.fits_spread:
        return _bounded_noise(model) or obstacle(model, name, f"use the {DEFAULT_LOSS} loss")
    if not has_lines(model):
        return None
    return regression_obstacle(model, "lines", "keep to flat states", True) or _off_the_link(model)


def regression_obstacle(
    model: StateGraph, cause: str, retreat: str, takes_constraints: bool = False
) -> LocatedError | None:
    """As `obstacle`, where `cause` makes a segment a regression."""
    for place, loss in _losses_of(model):
        if not loss.kind.takes_lines:
            nearest = "use huber" if loss.kind.is_robust else "use normal"
            reason = (
                f"the {loss.name} loss has no exact method with {cause}; {nearest}, or {retreat}"
            )
            return LocatedError(reason, place)
    return obstacle(model, cause, retreat, takes_constraints)


def _losses_of(model: StateGraph) -> Iterator[tuple[Location, Loss]]:
    for index, state in enumerate(model.states):
        yield (("states", index, "loss"), state.loss) if state.loss else (("loss",), model.loss)


def has_only_sums(model: StateGraph) -> bool:
    """Whether each state's regressions are least squares."""
    return all(loss.kind.has_sums for _, loss in _losses_of(model))


def has_robust_loss(model: StateGraph) -> bool:
    return any(loss.kind.is_robust for _, loss in _losses_of(model))


def _without_sums(model: StateGraph) -> LocatedError | None:
    for place, loss in _losses_of(model):
        if not loss.kind.has_sums:
            reason = (
                f"the {loss.name} loss has no exact method with ar; use a model without ar, such "
                f"as free or trend, or the {DEFAULT_LOSS} or normal loss"
            )
            return LocatedError(reason, place)
    return None


def _off_the_link(model: StateGraph) -> LocatedError | None:
    """Refuses affine constraints, which are not linear on the link's scale. There an order stays an
    order, and a ratio becomes a gap."""
    for index, edge in enumerate(model.edges):
        if model.loss.kind.has_link and not isinstance(edge.constraint, str):
            reason = (
                f"an affine constraint has no method with lines under the {model.loss.name} loss; "
                "use up, down or joined, or keep to flat states"
            )
            return LocatedError(reason, ("edges", index, "constraint"))
    return None


def _beside_a_cost(model: StateGraph) -> LocatedError | None:
    """A loss of whole segments fits no mean that could be shaped, bounded or shared."""
    places: list[Location] = [(key,) for key in ("season", "drift") if getattr(model, key)]
    for index, state in enumerate(model.states):
        keys = [key for key in _BOUNDS if getattr(state, key) not in (None, inf, -inf)]
        keys += ["shape"] * state.is_line + ["ar"] * (state.ar > 0)
        places += [("states", index, key) for key in keys]
    if not places:
        return None
    reason = (
        f"the {model.loss.name} loss charges whole segments, and takes no {places[0][-1]}; "
        f"use free edges and lengths alone, as the model free does, or the {DEFAULT_LOSS} loss"
    )
    return LocatedError(reason, places[0])


def _bounded_noise(model: StateGraph) -> LocatedError | None:
    """Lags and a covariance mix the rows or the columns that a bound is on."""
    is_joint = model.loss.kind.fits_covariance
    for index, state in enumerate(model.states):
        keys = ["ar"] * (is_joint and state.ar > 0)
        keys += [key for key in _BOUNDS if getattr(state, key) not in (None, inf, -inf)]
        if keys and (is_joint or state.ar):
            cause, cure = ("the multinormal loss", "use normal") if is_joint else ("ar", "drop ar")
            reason = f"{keys[0]} has no exact method with {cause}; drop {keys[0]}, or {cure}"
            return LocatedError(reason, ("states", index, keys[0]))
    return None


def obstacle(
    model: StateGraph, cause: str, retreat: str, takes_constraints: bool = False
) -> LocatedError | None:
    """Why the model has no exact method together with `cause`. `retreat` is how to do without."""
    for index, state in enumerate(model.states):
        if fault := _in_state(state):
            key, what, nearest = fault
            reason = f"{what} has no exact method with {cause}; {nearest}, or {retreat}"
            return LocatedError(reason, ("states", index, key))
    for index, edge in enumerate(model.edges):
        if _is_constrained(edge) and not takes_constraints:
            what, nearest = _in_edge(edge)
            reason = (
                f"{what} compares one number a segment, and has no exact method with {cause}; "
                f"{nearest}, or {retreat}"
            )
            return LocatedError(reason, ("edges", index, "constraint"))
    return None


def _in_state(state: State) -> tuple[str, str, str] | None:
    """The key, what it holds, and the nearest thing that works."""
    if state.decay != 1:
        return "decay", "a decay", "use shape: line with max_slope: 0"
    if state.is_line and state.bounds != (-inf, inf):
        key = "min" if state.bounds[0] > -inf else "max"
        return key, f"a {key} on a sloping mean", "bound the slope with min_slope and max_slope"
    return None


def _in_edge(edge: Edge) -> tuple[str, str]:
    if not isinstance(edge.constraint, str):
        return "an affine constraint", "use free edges, with a min or a max on flat states"
    nearest = {
        "up": "use free edges, with bounds on the states or min_slope: 0 on a line",
        "down": "use free edges, with bounds on the states or max_slope: 0 on a line",
    }
    return f"the constraint {edge.constraint}", nearest.get(edge.constraint, "use free edges")
