"""The best fit among those that get every label right."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gfpop.errors import InfeasibleError, ModelError
from gfpop.model.graph import summit_states
from gfpop.model.roles import split_by_role
from gfpop.model.spec import Model
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.rows.demands import Axis, Demands, demand_of
from gfpop.rows.labels import ANNOTATIONS, Label, check_labels, label_axis, on_one_axis, require_met
from gfpop.rows.series import Series
from gfpop.rows.timeline import dated_rows
from gfpop.segments import Optimum


class _Labelled(Problem):
    demands: Demands

    def __init__(
        self, problem: Problem, labels: Sequence[Label], axis: Axis, states: frozenset[str] | None
    ) -> None:
        vars(self).update(vars(problem))
        self._labels, self._axis, self._states = labels, axis, states
        of_peaks = any(ANNOTATIONS[label.annotation].counts != "changes" for label in labels)
        peak_states, self._roles = states or frozenset(summit_states(self.model)), None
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
        return _Labelled(super().with_model(model), self._labels, self._axis, self._states)

    def _searched(self) -> Model:
        return self._roles.model if self._roles else self.model

    def _owners(self) -> Mapping[str, str]:
        return self._roles.names if self._roles else super()._owners()

    def _to_fit(self, found: Optimum, penalty: float) -> Fit:
        if (roles := self._roles) is None:
            return super()._to_fit(found, penalty)
        split = found.segments
        merged = split._replace(
            model=self.model,
            states=np.array([roles.names[name] for name in split.states], dtype=object),
            tied=split.tied & np.array(roles.can_tie, dtype=bool)[split.edges],
            edges=np.array(roles.edges, dtype=np.int64)[split.edges],
        )
        if not self.demands.are_met(merged.starts, merged.ends, merged.peaks()):
            raise InfeasibleError  # the loss allows no least gap, and a peak came out level
        return super()._to_fit(found._replace(segments=merged), penalty)


def _gain_of_peak(fit: Fit, series: Series, peak: int) -> float:
    """How much the loss would rise if it had one mean with its neighbours."""
    segments, loss = slice(max(peak - 1, 0), peak + 2), fit.model.loss
    starts, means = fit.starts[segments], fit.means[segments]
    values, weights = series.chunk(starts[0], fit.ends[segments][-1])
    masses = np.add.reduceat(
        ~np.isnan(values) * (1.0 if weights is None else weights), starts - starts[0]
    )
    pooled = np.full(len(means), masses @ means / (masses.sum() or 1.0))
    with np.errstate(all="ignore"):
        shared, separate = (
            loss.kind.of_rows(means, one, loss.parameter) for one in (pooled, means)
        )
    return float(np.nansum(masses * (shared - separate)))


def _with_forced_peaks(fit: Fit, series: Series, labels: Sequence[Label], axis: Axis) -> Fit:
    """With a note on the peaks that a label asked for, and that gain less than they cost."""
    asked = [demand_of(label, axis) for label in labels]
    asked = [demand for demand in asked if demand.rule.least and demand.rule.counts != "changes"]
    if not asked:
        return fit
    is_asked, forced = np.zeros(len(fit), bool), []
    for _, first, last in asked:
        is_asked[fit.ends.searchsorted(first) : fit.starts.searchsorted(last)] = True
    penalties = [fit.penalty if edge.penalty is None else edge.penalty for edge in fit.model.edges]
    for peak in np.flatnonzero(is_asked & fit.segments.peaks()).tolist():
        paid = sum(penalties[edge] for edge in fit.edges[max(peak - 1, 0) : peak + 1].tolist())
        if _gain_of_peak(fit, series, peak) < paid:
            sides = axis.starts[fit.starts[peak]], axis.ends[fit.ends[peak]]
            forced.append(
                " to ".join(
                    f"{side:.15g}" if isinstance(side, float) else str(side) for side in sides
                )
            )
    if not forced:
        return fit
    note = f"The labels forced peaks that the data alone do not show: {', '.join(forced)}."
    return replace(fit, _evidence=(*fit.notes, note), _noise=fit.noise)


def obey(
    problem: Problem,
    labels: Sequence[Label],
    reach: Callable[[Problem], Fit],
    axis: Axis | None = None,
    peak_states: frozenset[str] | None = None,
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
            return reach(_Labelled(problem, ordered[:count], axis, peak_states))
        except InfeasibleError:
            return None

    if (fit := attempt(len(ordered))) is not None:
        return _with_forced_peaks(fit, problem.series, ordered, axis)
    reach(problem)  # it raises, if no label is to blame
    obeyed = bisect_left(range(1, len(ordered)), True, key=lambda count: attempt(count) is None)
    company = " together with the labels before it" * (obeyed > 0)
    raise InfeasibleError(
        f"{ordered[obeyed].place}: no path of the graph obeys the label {ordered[obeyed]}{company}"
    )
