"""Called peaks against labels: their errors, and the peaks that obey them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.effort import Effort
from gfpop.errors import DataError
from gfpop.peaks.candidates import Candidates
from gfpop.peaks.fitting import Fitter
from gfpop.problems.obeying import obey
from gfpop.problems.problem import Problem
from gfpop.rows.demands import Axis, demand_of
from gfpop.rows.labels import (
    ANNOTATIONS,
    Label,
    LabelErrors,
    check_labels,
    is_dated,
    judge_intervals,
)
from gfpop.rows.series import Series


def check_peak_labels(labels: Sequence[Label]) -> None:
    check_labels(labels)
    for label in labels:
        if is_dated(label) or ANNOTATIONS[label.annotation].counts == "changes":
            raise DataError(
                f"{label.place}: a label of called peaks is noPeaks, peaks, peakStart or peakEnd, "
                "at positions of a chromosome"
            )


def obeying(
    is_peak: Mask,
    counts: Floats,
    expected: Floats,
    edges: Ints,
    labels: Sequence[Label],
    fitter: Fitter,
    effort: Effort,
) -> Mask:
    """Of one chromosome's bins, which lie between the `edges`. About the labels, the peaks of the
    exact fit under them take the place of those that were called."""
    axis, problem = (
        Axis(edges, edges, edges),
        Problem(Series(counts / expected, expected), fitter.model, effort),
    )
    labels = [given for given in labels if given.end > edges[0] and given.start < edges[-1]]
    states = None if fitter.state is None else frozenset([fitter.state])
    fit = obey(problem, labels, lambda constrained: constrained.solve(fitter.penalty), axis, states)
    obeyed, is_near = (
        fit.segments.peaks(fitter.state).repeat(fit.ends - fit.starts),
        is_peak & False,
    )
    for _, first, last in (demand_of(label, axis) for label in labels):
        is_near[max(first - 1, 0) : last + 1] = True
    taken = _runs_that_touch(obeyed, is_near | _runs_that_touch(is_peak, is_near))
    return taken | (is_peak & ~_runs_that_touch(is_peak, is_near | taken))


def _runs_that_touch(marks: Mask, others: Mask) -> Mask:
    runs = np.cumsum(np.diff(marks, prepend=False) & marks) * marks
    return np.asarray(marks & np.isin(runs, runs[others]))


def _on(label: Label, chroms: Sequence[str], found: Candidates) -> Ints:
    return np.flatnonzero(found.contigs == chroms.index(label.name or chroms[0]))


def asked_for(labels: Sequence[Label], chroms: Sequence[str], found: Candidates, q: Floats) -> Mask:
    """For each label that needs a peak, the strongest candidate that gives it one."""
    is_asked = np.zeros(len(q), bool)
    for label in labels:
        rows, rule = _on(label, chroms, found), ANNOTATIONS[label.annotation]
        starts, ends = found.starts[rows], found.ends[rows]
        first = ends - 1 if rule.counts == "ends" else starts
        last = starts if rule.counts == "starts" else ends - 1
        if rule.least and len(rows := rows[(last >= label.start) & (first < label.end)]):
            is_asked[rows[q[rows].argmax()]] = True
    return is_asked


def errors_of(labels: Sequence[Label], chroms: Sequence[str], found: Candidates) -> LabelErrors:
    outcomes = np.zeros(len(labels), np.int8)
    for at, label in enumerate(labels):
        rows = _on(label, chroms, found)
        [outcomes[at]] = judge_intervals(found.starts[rows], found.ends[rows], rows[:0], [label])
    return LabelErrors(labels, outcomes)


def summary_of(errors: LabelErrors, chroms: Sequence[str], forced: Candidates) -> Iterator[str]:
    yield f"{len(errors.labels)} labels: {errors.fp} false positive, {errors.fn} false negative"
    places = zip(*(column.tolist() for column in forced[:3]), strict=True)
    if names := [f"{chroms[contig]}:{start}-{end}" for contig, start, end in places]:
        yield f"note: The labels forced peaks that the data alone do not show: {', '.join(names)}."
