"""Making, removing and undoing labels, in one input or in several."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gfpop.errors import DataError
from gfpop.files.label_store import LabelStore
from gfpop.plot.interactive.ruler import Ruler, Span
from gfpop.rows.labels import Label, is_dated, on_one_axis
from gfpop.viewer.inputs import Name


class Edit(NamedTuple):
    store: LabelStore
    added: Sequence[Label]
    removed: Sequence[Label]


class Target(NamedTuple):
    """A store, with the axis of each input that it serves."""

    store: LabelStore
    rulers: Sequence[Ruler]
    name: Name

    def labels(self) -> list[Label]:
        self.store.refresh()
        return [label for label in self.store.labels if label.name in (None, self.name)]


class History:
    def __init__(self) -> None:
        self._steps: list[list[Edit]] = []

    def __len__(self) -> int:
        return len(self._steps)

    def add(self, targets: Iterable[Target], span: Span, annotation: str) -> None:
        """Labels may not overlap, so a new one replaces those that it meets."""
        edits = []
        for target in targets:
            extents, ruler = [axis.extent for axis in target.rulers], target.rulers[0]
            if any(span[1] <= low or span[0] >= high for low, high in extents):
                continue
            lows, highs = zip(*extents, strict=True)
            within, others = (max(span[0], min(lows)), min(span[1], max(highs))), target.labels()
            counts_rows = any(not is_dated(label) for label in target.store.labels)
            [label] = on_one_axis(
                [Label(*ruler.sides_of(within, counts_rows), annotation, target.name)]
            )
            start, end = ruler.span_of(label)
            if all(max(start, low) < min(end, high) for low, high in extents):
                met = [
                    other for other in others if other.start < label.end and label.start < other.end
                ]
                edits.append(Edit(target.store, [label], met))
        if not edits:
            raise DataError("there are no data there to label")
        self._apply(edits)

    def remove(self, targets: Iterable[Target], place: float, reach: float) -> None:
        """The label at that place, or the nearest within reach of it."""
        edits = []
        for target in targets:
            labels = target.labels()
            gaps = [
                max(low - place, place - high)
                for low, high in map(target.rulers[0].span_of, labels)
            ]
            if gaps and min(gaps) <= reach:
                edits.append(Edit(target.store, [], [labels[gaps.index(min(gaps))]]))
        if edits:
            self._apply(edits)

    def undo(self) -> None:
        if self._steps:
            _all_or_none([Edit(store, removed, added) for store, added, removed in self._steps[-1]])
            self._steps.pop()

    def _apply(self, edits: list[Edit]) -> None:
        self._steps.append(_all_or_none(edits))


def _all_or_none(edits: Sequence[Edit]) -> list[Edit]:
    """Returns them with the labels as their stores hold them."""
    done: list[Edit] = []
    try:
        for store, added, removed in edits:
            store.refresh()
            store.edit(added, removed)
            done.append(Edit(store, store.labels[len(store.labels) - len(added) :], removed))
    except (DataError, OSError):
        for store, added, removed in done:
            store.edit(removed, added)
        raise
    return done
