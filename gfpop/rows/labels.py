"""Labelled regions, and what each asks of the peaks or changes in it."""

import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.errors import DataError, listing, unknown
from gfpop.rows.positions import Places, Positions, as_time, between, is_timed
from gfpop.rows.zones import Zone, is_naive


class Rule(NamedTuple):
    counts: Literal["peaks", "starts", "ends", "changes"]
    least: int
    most: float


ANNOTATIONS = {
    "noPeaks": Rule("peaks", 0, 0),
    "peaks": Rule("peaks", 1, np.inf),
    "peakStart": Rule("starts", 1, 1),
    "peakEnd": Rule("ends", 1, 1),
    "0breakpoints": Rule("changes", 0, 0),
    "1breakpoint": Rule("changes", 1, 1),
    "breakpoints": Rule("changes", 1, np.inf),
}


class Label(NamedTuple):
    """The region [start, end) of the chromosome or group `name`, or of the only series.

    Where the rows have dates for positions, so may a label.
    """

    start: Any
    end: Any
    annotation: str
    name: str | None = None
    place: str = "a label"  # where it was written, for messages

    def __str__(self) -> str:
        if is_dated(self):
            start, end = (np.datetime_as_string(as_time(side), "auto") for side in self[:2])
            return f"{self.annotation} from {start} to {end}"
        return f"{self.annotation} at {self.start:.15g}-{self.end:.15g}"


def is_dated(label: Label) -> bool:
    return not isinstance(label.start, numbers.Real)


def on_one_axis(labels: Sequence[Label], zone: Zone | None = None) -> list[Label]:
    """With each kind of date as a datetime64. One that states no zone is in this one."""

    def read(side: Any) -> Any:
        time = as_time(side)
        return zone.universal(np.array([time]))[0] if zone and is_naive([side]) else time

    if len({is_dated(label) for label in labels}) > 1:
        raise DataError(f"{labels[0].place}: some labels have dates, and some have numbers")
    return [
        label._replace(start=read(label.start), end=read(label.end)) if is_dated(label) else label
        for label in labels
    ]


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

    def on(self, name: str) -> "LabelErrors":
        """Those of one chromosome or group."""
        here = [at for at, label in enumerate(self.labels) if label.name in (None, name)]
        return LabelErrors([self.labels[at] for at in here], self.outcomes[here])

    def __repr__(self) -> str:
        return f"LabelErrors(fp={self.fp}, fn={self.fn}, of {len(self.labels)} labels)"


def labels_within(labels: Sequence[Label], name: str, start: float, end: float) -> list[Label]:
    named = (label for label in labels if label.name in (name, None))
    return [label for label in named if is_dated(label) or start <= label.start < label.end <= end]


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
    ordered = sorted(on_one_axis(labels), key=lambda label: (label.name or "", label.start))
    for first, second in pairwise(ordered):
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


def label_axis(positions: Positions | None, rows: int, labels: Sequence[Label]) -> Places:
    """Where each row begins, and where the last ends. Beside dates, numbers count rows."""
    has_dates = positions is not None and is_timed(positions.places)
    wants_dates = any(map(is_dated, labels))
    if wants_dates and not has_dates:
        raise DataError(
            f"{labels[0].place}: the label has dates, but the rows have none as their x or index"
        )
    if positions is None or (positions.places.dtype.kind in "Mm" and not wants_dates):
        return np.arange(rows + 1)
    return between(positions.places)


def require_met(labels: Sequence[Label], axis: Places, source: str) -> None:
    first, last = axis[0], axis[-1]
    for label in labels:
        if label.end <= first or label.start >= last:
            span = f"{first} to {last}" if is_timed(axis) else f"{first:.15g} to {last:.15g}"
            raise DataError(
                f"{label.place}: the label {label} meets no data: those of {source} run from {span}"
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
