"""What a fit is asked for: a penalty, or a number of segments or of paid changes."""

from typing import NamedTuple

from gfpop.base.effort import whole_number
from gfpop.errors import ModelError
from gfpop.penalty.choice import Penalty, PenaltyLike, as_penalty, solve_with
from gfpop.problems.counts import best_with_changes, best_with_segments
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit


class Goal(NamedTuple):
    penalty: Penalty = "auto"
    segments: int | None = None
    changes: int | None = None

    @classmethod
    def of(
        cls, penalty: PenaltyLike | None, segments: int | None = None, changes: int | None = None
    ) -> "Goal":
        if sum(choice is not None for choice in (penalty, segments, changes)) > 1:
            raise ModelError("give only one of penalty, segments and changes")
        return cls(
            "auto" if penalty is None else as_penalty(penalty),
            None if segments is None else whole_number(segments, "segments", 1),
            None if changes is None else whole_number(changes, "changes", 0),
        )

    def reach(self, problem: Problem) -> Fit:
        if self.segments is not None:
            return problem.finished(best_with_segments(problem, self.segments), keeps_count=True)
        if self.changes is not None:
            return problem.finished(best_with_changes(problem, self.changes), keeps_count=True)
        return solve_with(problem, self.penalty)
