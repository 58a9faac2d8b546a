"""The backfitting loop, for all that segments share: a season, a drift, levels or coefficients."""

from collections.abc import Callable
from enum import Enum, auto
from typing import TypeVar

State = TypeVar("State")
Proposal = TypeVar("Proposal")

MOST_ROUNDS = 12


class Verdict(Enum):
    """Whether to keep the result of a round, and whether to go on."""

    KEEP = auto()
    KEEP_AND_STOP = auto()
    DROP = auto()  # the next round must then propose something else
    DROP_AND_STOP = auto()


def backfit(
    state: State,
    propose: Callable[[State], Proposal | None],
    refit: Callable[[State, Proposal], State],
    judge: Callable[[State, State], Verdict] = lambda old, new: Verdict.KEEP,
    most_rounds: int = MOST_ROUNDS,
) -> State:
    """Block coordinate descent. `propose` fits one block with the other held, and returns None if
    that has settled. `refit` fits the other block to the proposal."""
    for _ in range(most_rounds):
        if (proposal := propose(state)) is None:
            break
        verdict = judge(state, later := refit(state, proposal))
        if verdict in (Verdict.KEEP, Verdict.KEEP_AND_STOP):
            state = later
        if verdict in (Verdict.KEEP_AND_STOP, Verdict.DROP_AND_STOP):
            break
    return state
