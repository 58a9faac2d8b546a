"""Label errors as a step function of the log penalty."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.fitting.signal import Signal
from gfpop.penalty.learned import MAX_SEGMENTS, oracle_complexity
from gfpop.problems.counts import best_by_segments
from gfpop.problems.crops import base_cost, between, fewest_changes
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.result.judging import judge
from gfpop.rows.labels import Label

Outcomes = NDArray[np.int8]


class TargetInterval(NamedTuple):
    """The natural logs of the penalties with the fewest label errors. An end may be infinite."""

    low: float
    high: float
    errors: int

    def open_side(self) -> str | None:
        """Says so if the labels leave the penalty unbounded."""
        if self.low == -math.inf and self.high == math.inf:
            return "the labels do not bound the penalty on either side"
        if self.low == -math.inf:
            return "the labels cannot bound the penalty from below; label a region with no change"
        if self.high == math.inf:
            return "the labels cannot bound the penalty from above; label a peak or a change"
        return None


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """`outcomes[i]` holds, for each label, from `steps[i - 1]` to `steps[i]`."""

    steps: Floats
    outcomes: Outcomes
    labels: Sequence[Label]

    def at(self, log_penalties: float | Floats) -> Outcomes:
        return self.outcomes[np.searchsorted(self.steps, log_penalties, side="right")]

    def on_labels(self, kept: NDArray[np.bool_]) -> "ErrorCurve":
        labels = [label for label, is_kept in zip(self.labels, kept, strict=True) if is_kept]
        return ErrorCurve(self.steps, self.outcomes[:, kept], labels)

    def shifted(self, origin: float) -> "ErrorCurve":
        return ErrorCurve(self.steps - origin, self.outcomes, self.labels)


def total_errors(curves: Sequence[ErrorCurve]) -> tuple[Floats, Floats, Floats]:
    """The steps of all the curves, and the false positives and negatives between them."""
    steps, slots = np.unique(np.concatenate([c.steps for c in curves]), return_inverse=True)
    totals = []
    for sign in (1, -1):
        counts = [(curve.outcomes == sign).sum(axis=1) for curve in curves]
        jumps = np.bincount(slots, np.concatenate([np.diff(c) for c in counts]), len(steps))
        totals.append(sum(c[0] for c in counts) + np.concatenate(([0.0], np.cumsum(jumps))))
    return steps, totals[0], totals[1]


def best_interval(curves: Sequence[ErrorCurve]) -> TargetInterval:
    """The widest stretch with the fewest errors in all."""
    steps, fp, fn = total_errors(curves)
    errors, bounds = fp + fn, np.concatenate(([-math.inf], steps, [math.inf]))
    flips = np.flatnonzero(np.diff(errors == errors.min(), prepend=False, append=False))
    low, high = max(bounds[flips].reshape(-1, 2).tolist(), key=lambda ends: ends[1] - ends[0])
    return TargetInterval(low, high, int(errors.min()))


def curve_of_choices(
    choices: Iterable[tuple[float, float, Outcomes]], labels: Sequence[Label]
) -> ErrorCurve:
    """Each choice is (complexity, loss, outcomes). The least loss + penalty * complexity wins."""
    hull: list[tuple[float, float, Outcomes]] = []
    steps: list[float] = []
    for choice in sorted(choices, key=lambda choice: (-choice[0], choice[1])):
        if hull and choice[0] == hull[-1][0]:
            continue
        while hull:
            step = (choice[1] - hull[-1][1]) / (hull[-1][0] - choice[0])
            if step > (steps[-1] if steps else 0):
                steps.append(step)
                break
            hull.pop()
            del steps[-1:]
        hull.append(choice)
    return ErrorCurve(np.log(steps), np.array([choice[2] for choice in hull]), labels)


def oracle_curve(problem: Problem, signal: Signal, labels: Sequence[Label]) -> ErrorCurve:
    """Against the log of the constant that multiplies the oracle complexity."""
    bases = problem.series.total_weight()
    choices = [
        (oracle_complexity(segments, bases), fit.loss, judge(signal.coordinates, fit, labels))
        for segments, fit in best_by_segments(problem, MAX_SEGMENTS).items()
    ]
    return curve_of_choices(choices, labels)


def penalty_curve(
    problem: Problem, signal: Signal, labels: Sequence[Label], whole: bool
) -> ErrorCurve:
    """Finds each step exactly, by solving where two known fits cost the same.

    A label with the same outcome at two penalties is taken to keep it in between. Unless the
    `whole` curve is wanted, steps that cannot border on the fewest errors are left rough.
    """
    problem.require_paid_edge()
    known: dict[int, tuple[Fit, Outcomes]] = {}
    adjoining: set[int] = set()

    def note(fit: Fit) -> Fit:
        known[fit.changes] = fit, judge(signal.coordinates, fit, labels)
        return fit

    def open_gaps() -> list[tuple[int, int, int]]:
        fewest, gaps = min(np.count_nonzero(outcomes) for _, outcomes in known.values()), []
        for fewer, more in pairwise(sorted(known)):
            agree = known[fewer][1] == known[more][1]
            certain = int(np.count_nonzero(known[fewer][1][agree]))
            if fewer not in adjoining and not agree.all() and (whole or certain <= fewest):
                gaps.append((certain, fewer, more))
        return gaps

    note(fewest_changes(problem, note(problem.solve(0.0))))
    while gaps := open_gaps():
        _, fewer, more = min(gaps)
        if (fit := between(problem, known[more][0], known[fewer][0])) is None:
            adjoining.add(fewer)
        else:
            note(fit)
    return curve_of_choices(((f.changes, base_cost(f), o) for f, o in known.values()), labels)
