"""What the `penalty` argument of a fit may be, and the fit that each kind leads to."""

import math
import os
from typing import Literal

from gfpop.errors import ModelError
from gfpop.penalty.automatic import automatic
from gfpop.penalty.features import track_features
from gfpop.penalty.learned import (
    LearnedPenalty,
    load_penalty,
    oracle_complexity,
    warn_of_depth,
)
from gfpop.penalty.probes import without_waves
from gfpop.problems.counts import best_by_segments
from gfpop.problems.problem import Problem, check_penalty
from gfpop.result.fit import Fit

PenaltyLike = float | str | os.PathLike[str] | LearnedPenalty
Penalty = float | Literal["auto"] | LearnedPenalty

_LARGEST_LOG = 700.0


def as_penalty(penalty: PenaltyLike) -> Penalty:
    if isinstance(penalty, float | int) or not isinstance(
        penalty, str | os.PathLike | LearnedPenalty
    ):
        return check_penalty(penalty)
    if isinstance(penalty, LearnedPenalty):
        return penalty
    return "auto" if penalty == "auto" else load_penalty(penalty)


def solve_with(problem: Problem, penalty: Penalty) -> Fit:
    if isinstance(penalty, str):
        problem, number = automatic(problem)
        fit = without_waves(problem, problem.solve(number))
    elif isinstance(penalty, float | int):
        fit = problem.solve(penalty)
    else:
        fit = _learned(problem, penalty)
    return problem.finished(fit, keeps_count=False)


def _learned(problem: Problem, penalty: LearnedPenalty) -> Fit:
    if penalty.peaks is not None:
        raise ModelError("the penalty was learned for the peak caller; pass it to gfpop peaks")
    if penalty.loss != problem.model.loss.name:
        raise ModelError(
            f"the penalty was learned under the {penalty.loss} loss, "
            f"and means nothing under {problem.model.loss.name}"
        )
    if problem.series.width > 1:
        raise ModelError(f"a learned penalty is for one column, but y has {problem.series.width}")
    if penalty.regression is not None:
        if penalty.regression.is_far(features := track_features(problem.series)):
            warn_of_depth()
        log_penalty = float(penalty.regression.predict(features))
        return problem.solve(math.exp(min(log_penalty, _LARGEST_LOG)))
    assert penalty.oracle is not None
    constant, bases = penalty.oracle.constant, problem.series.total_weight()
    fits = best_by_segments(problem, penalty.oracle.max_segments).values()
    return min(fits, key=lambda fit: fit.loss + constant * oracle_complexity(len(fit), bases))
