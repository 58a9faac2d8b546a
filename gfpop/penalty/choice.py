"""What the `penalty` argument of a fit may be."""

from gfpop.result import Fit
from gfpop.solver.problem import Problem, check_penalty

PenaltyLike = float


def as_penalty(penalty: PenaltyLike) -> float:
    return check_penalty(penalty)


def solve_with(problem: Problem, penalty: float) -> Fit:
    return problem.solve(penalty)
