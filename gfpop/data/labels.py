"""Labelled regions, and what each asks of the peaks or changes in it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.errors import DataError, listing, unknown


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
