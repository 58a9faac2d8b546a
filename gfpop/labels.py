"""Labelled regions, and the errors that a fit makes on them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.errors import DataError, listing, unknown
from gfpop.result import Fit
from gfpop.signals import Segmentation, Signal


class _Rule(NamedTuple):
    counts: Literal["peaks", "starts", "ends", "changes"]
    least: int
    most: float


ANNOTATIONS = {
    "noPeaks": _Rule("peaks", 0, 0),
    "peaks": _Rule("peaks", 1, np.inf),
    "peakStart": _Rule("starts", 1, 1),
    "peakEnd": _Rule("ends", 1, 1),
    "0breakpoints": _Rule("changes", 0, 0),
    "1breakpoint": _Rule("changes", 1, 1),
}


class Label(NamedTuple):
    """The region [start, end) of the chromosome or group `name`, or of the only series."""

    start: float
    end: float
    annotation: str
    name: str | None = None
    place: str = "a label"  # where it was written, for messages


class LabelErrors(NamedTuple):
    """An outcome is 1 for a false positive, -1 for a false negative, and 0 if right."""

    labels: Sequence[Label]
    outcomes: NDArray[np.int8]

    @property
    def fp(self) -> int:
        return int(np.count_nonzero(self.outcomes > 0))

    @property
    def fn(self) -> int:
        return int(np.count_nonzero(self.outcomes < 0))

    @property
    def errors(self) -> int:
        return self.fp + self.fn

    def __repr__(self) -> str:
        return f"LabelErrors(fp={self.fp}, fn={self.fn}, of {len(self.labels)} labels)"


def possible_errors(labels: Sequence[Label]) -> tuple[int, int]:
    """How many of the labels can be a false positive, and how many a false negative."""
    rules = [ANNOTATIONS[label.annotation] for label in labels]
    return sum(rule.most < np.inf for rule in rules), sum(rule.least > 0 for rule in rules)


def check_labels(labels: Sequence[Label]) -> None:
    for label in labels:
        if label.annotation not in ANNOTATIONS:
            raise DataError(
                f"{label.place}: {unknown('annotation', label.annotation, ANNOTATIONS)}"
            )
    for first, second in pairwise(
        sorted(labels, key=lambda label: (label.name or "", label.start))
    ):
        if first.name == second.name and second.start < first.end:
            raise DataError(f"{second.place}: it overlaps the label at {first.place}")


def labels_on(signal: Signal, labels: Sequence[Label]) -> list[Label]:
    """Those of the labels that are meant for this signal, which they must all meet."""
    own = [label for label in labels if label.name is None or label.name == signal.name]
    if own:
        first, last = signal.positions()[[0, -1]]
        for label in own:
            if label.end <= first or label.start >= last:
                raise DataError(
                    f"{label.place}: the label at {label.start:.15g}-{label.end:.15g} meets no "
                    f"data: those of {signal.source} run from {first:.15g} to {last:.15g}"
                )
    return own


def check_names(labels: Sequence[Label], names: Sequence[str | None]) -> None:
    """Every label must belong to exactly one of the signals with these names."""
    known = set(names)
    for label in labels:
        if label.name not in known and (label.name is not None or len(names) > 1):
            named = f"is on {label.name!r}" if label.name else "names no chromosome or group"
            has = "are one unnamed series" if known == {None} else f"have {listing(names)}"
            raise DataError(
                f"{label.place}: the label meets no data: it {named}, and the data {has}"
            )


def label_errors(
    result: Fit | Segmentation,
    labels: Sequence[Label],
    signal: Signal | None = None,
    *,
    state: str | None = None,
) -> LabelErrors:
    """Counts the false positives and negatives of a fit.

    Labels are in the coordinates of the `signal` that was fitted, or in rows if there is none.
    `state` says which segments are peaks, if Segmentation.peaks should not decide.

    >>> from gfpop import fit
    >>> label_errors(fit([0, 0, 9, 9], "free", penalty=1.0), [Label(1, 3, "0breakpoints")])
    LabelErrors(fp=1, fn=0, of 1 labels)
    """
    if signal is None and isinstance(result, Segmentation):
        raise DataError("pass the signal that was fitted too: the labels are in its coordinates")
    fit = result if isinstance(result, Fit) else result.fit
    signal = signal or Signal(np.broadcast_to(0.0, int(fit.ends[-1])))
    check_labels(labels)
    own = labels_on(signal, labels)
    if not own:
        check_names(labels, [signal.name])
    return LabelErrors(own, judge(signal, fit, own, state))


def judge(
    signal: Signal, fit: Fit, labels: Sequence[Label], state: str | None = None
) -> NDArray[np.int8]:
    located, positions = signal.locate(fit), signal.positions()
    starts, ends = positions[fit.starts], positions[fit.ends]
    changes, is_peak = starts[1:], located.peaks(state)
    if located.is_track:
        starts, ends = located.starts, located.ends
    return judge_intervals(starts[is_peak], ends[is_peak], changes, labels)


def judge_intervals(
    starts: NDArray[Any], ends: NDArray[Any], changes: NDArray[Any], labels: Sequence[Label]
) -> NDArray[np.int8]:
    """The outcome on each label, for peaks [starts, ends) and changes that are in order."""
    outcomes = np.zeros(len(labels), dtype=np.int8)
    for index, (start, end, annotation, *_) in enumerate(labels):
        rule = ANNOTATIONS[annotation]
        if rule.counts == "peaks":
            count = starts.searchsorted(end) - ends.searchsorted(start, "right")
        elif rule.counts == "ends":
            count = ends.searchsorted(end, "right") - ends.searchsorted(start, "right")
        else:
            points = starts if rule.counts == "starts" else changes
            count = points.searchsorted(end) - points.searchsorted(start)
        outcomes[index] = int(count > rule.most) - int(count < rule.least)
    return outcomes
