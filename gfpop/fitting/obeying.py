"""The best fit among those that get every label right."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gfpop.errors import InfeasibleError, ModelError
from gfpop.fitting.problem import Problem
from gfpop.model.graph import summit_states
from gfpop.model.roles import split_by_role
from gfpop.model.spec import Model
from gfpop.result.fit import Fit
from gfpop.rows.demands import Axis, Demands, demand_of
from gfpop.rows.labels import ANNOTATIONS, Label, check_labels, label_axis, on_one_axis, require_met
from gfpop.rows.timeline import dated_rows
from gfpop.segments import Optimum


class _Labelled(Problem):
    demands: Demands

    def __init__(self, problem: Problem, labels: Sequence[Label], axis: Axis) -> None:
        vars(self).update(vars(problem))
        self._labels, self._axis = labels, axis
        of_peaks = any(ANNOTATIONS[label.annotation].counts != "changes" for label in labels)
        peak_states, self._roles = frozenset(summit_states(self.model)), None
        if of_peaks and not self.kind.is_one_mean:
            raise ModelError(
                "labels of peaks compare one mean a segment, and these segments have several "
                "numbers; use 0breakpoints, 1breakpoint or breakpoints"
            )
        if of_peaks and not peak_states:
            self._roles = split_by_role(self.model, self.series.largest or 1.0)
            peak_states, self.margin = self._roles.peak_states, None
        demands = [demand_of(label, axis) for label in labels]
        self.demands = Demands(demands, peak_states, axis.unseen if of_peaks else None)

    def with_model(self, model: Model) -> Problem:
        return _Labelled(super().with_model(model), self._labels, self._axis)

    def _searched(self) -> Model:
        return self._roles.model if self._roles else self.model

    def _owners(self) -> Mapping[str, str]:
        return self._roles.names if self._roles else super()._owners()

    def _to_fit(self, found: Optimum, penalty: float) -> Fit:
        if (roles := self._roles) is None:
            return super()._to_fit(found, penalty)
        split = found.segments
        own = split._replace(
            model=self.model,
            states=np.array([roles.names[name] for name in split.states], dtype=object),
            tied=split.tied & np.array(roles.can_tie, dtype=bool)[split.edges],
            edges=np.array(roles.edges, dtype=np.int64)[split.edges],
        )
        if not self.demands.are_met(own.starts, own.ends, own.peaks()):
            raise InfeasibleError  # the loss takes no hair, and a peak came out level
        return super()._to_fit(found._replace(segments=own), penalty)


def obey(
    problem: Problem,
    labels: Sequence[Label],
    reach: Callable[[Problem], Fit],
    axis: Axis | None = None,
) -> Fit:
    """`axis` is that of a track. Otherwise the labels are in the unit of x, or count rows."""
    if not (labels := list(labels)):
        return reach(problem)
    positions = problem.series.positions or dated_rows(problem.series.timeline)
    labels = on_one_axis(labels, positions and positions.zone)
    check_labels(labels)
    if axis is None:
        places = label_axis(positions, problem.series.size, labels)
        axis = Axis(places, places, places)
    require_met(labels, axis.changes, "y")
    ordered = sorted(labels, key=lambda label: label.start)

    def attempt(count: int) -> Fit | None:
        try:
            return reach(_Labelled(problem, ordered[:count], axis))
        except InfeasibleError:
            return None

    if (fit := attempt(len(ordered))) is not None:
        return fit
    reach(problem)  # it raises, if no label is to blame
    obeyed = bisect_left(range(1, len(ordered)), True, key=lambda count: attempt(count) is None)
    company = " together with the labels before it" * (obeyed > 0)
    raise InfeasibleError(
        f"{ordered[obeyed].place}: no path of the graph obeys the label {ordered[obeyed]}{company}"
    )
