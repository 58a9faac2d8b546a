"""Where a user's rows lie: along a chromosome, along a column of a table, or by their numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints, Mask
from gfpop.errors import DataError, InfeasibleError, LimitError
from gfpop.rows.columns import RowError
from gfpop.rows.demands import Axis
from gfpop.rows.labels import (
    Label,
    LabelErrors,
    check_labels,
    check_names,
    judge_intervals,
    label_axis,
    on_one_axis,
    require_met,
)
from gfpop.rows.positions import Positions
from gfpop.rows.probes import Probes
from gfpop.rows.zones import Zone


class Coordinates(NamedTuple):
    """The fields are those of a Signal."""

    rows: int
    name: str | None = None
    source: str = "the data"
    bounds: Ints | None = None
    covered: Ints | None = None
    x: NDArray[Any] | None = None
    times: NDArray[Any] | None = None
    lines: Ints | None = None
    titles: tuple[str, str] = ("row", "value")
    zone: Zone | None = None
    probes: Probes | None = None

    @property
    def place(self) -> str:
        return self.source if self.name is None else f"{self.source}, {self.name}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Restates errors about these rows in terms of their file."""
        try:
            yield
        except RowError as error:
            raise DataError(f"{self._place_of(error.row)}: {error.reason}") from None
        except (DataError, InfeasibleError, LimitError) as error:
            raise type(error)(f"{self.place}: {error}") from None

    def _place_of(self, row: int) -> str:
        if self.lines is not None and self.lines[row]:
            return f"{self.source}, line {self.lines[row]}"
        if self.bounds is not None:
            end = self.bounds[row + 1] if self.probes is None else self.probes.ends[row]
            return f"{self.source}, {self.name}:{self.bounds[row]}-{end}"
        return f"{self.source}, row {row}"

    def sort_keys(self) -> NDArray[Any] | None:
        """What the rows are sorted by. Other text keeps the order given."""
        is_text = self.x is None or self.x.dtype.kind not in "iufM"
        return self.times if is_text else self.x

    def edges(self, labels: Sequence[Label] = ()) -> NDArray[Any]:
        """Where each sorted row begins, and where the last ends, on the axis of these labels."""
        if self.bounds is not None:
            label_axis(None, 0, labels)  # which refuses dates
            return self.bounds
        places = self.sort_keys()
        with self.blamed():
            positions = None if places is None else Positions.of(places, self.rows)
        return label_axis(positions, self.rows, labels)

    def bases(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Of these runs of a track's rows, trimmed to what is observed."""
        assert self.bounds is not None
        if self.probes is not None:
            return self.bounds[starts], self.probes.ends[ends - 1]
        starts, ends = self._trimmed(self.bounds[starts], self.bounds[ends])
        return starts, np.maximum(starts, ends)

    def _trimmed(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """The first observed base from each start on, and the end of the last before each end."""
        bounds, covered = self.bounds, self.covered
        if bounds is None or covered is None or covered[:2].tolist() == [[bounds[0], bounds[-1]]]:
            return starts, ends
        run_starts, run_ends = covered.T
        first = np.searchsorted(run_ends, starts, side="right").clip(max=len(run_ends) - 1)
        last = (np.searchsorted(run_starts, ends) - 1).clip(min=0)
        return np.maximum(starts, run_starts[first]), np.minimum(ends, run_ends[last])

    def track_axis(self) -> Axis | None:
        if self.bounds is None:
            return None
        if self.probes is not None:
            return Axis(self.bounds, self.bounds, np.append(self.bounds[0], self.probes.ends))
        starts, ends = self._trimmed(self.bounds, self.bounds)
        unseen = starts[:-1] >= ends[1:]
        return Axis(self.bounds, starts, ends, unseen if unseen.any() else None)

    def own_labels(self, labels: Sequence[Label]) -> list[Label]:
        """Those that are meant for these rows, which they must all meet."""
        relevant = on_one_axis(
            [label for label in labels if label.name in (None, self.name)], self.zone
        )
        if relevant:
            require_met(relevant, self.edges(relevant), self.source)
        return relevant

    def judge(
        self, starts: Ints, ends: Ints, is_peak: Mask, labels: Sequence[Label]
    ) -> NDArray[np.int8]:
        """Each label's outcome, under these segments of the rows."""
        labels = on_one_axis(labels, self.zone)
        edges = self.edges(labels)
        changes = edges[starts[1:]]
        if self.bounds is None:
            starts, ends = edges[starts], edges[ends]
        else:
            starts, ends = self.bases(starts, ends)
            is_peak = is_peak & (ends > starts)
        return judge_intervals(starts[is_peak], ends[is_peak], changes, labels)

    def errors(
        self, starts: Ints, ends: Ints, is_peak: Mask, labels: Sequence[Label]
    ) -> LabelErrors:
        """As `judge`, for labels that are not checked yet."""
        check_labels(labels)
        if not (relevant := self.own_labels(labels)):
            check_names(labels, [self.name])
        return LabelErrors(relevant, self.judge(starts, ends, is_peak, relevant))


def coordinates_of(rows: object) -> Coordinates | None:
    """Those of a Signal. Plain values have none."""
    found = getattr(rows, "coordinates", None)
    return found if isinstance(found, Coordinates) else None
