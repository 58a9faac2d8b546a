"""Labels as demands on rows, which is how the solver is told of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Ints, Mask
from gfpop.rows.labels import ANNOTATIONS, Label, Rule
from gfpop.rows.positions import Places


class Axis(NamedTuple):
    """For each row, and for the end of the last: where a change there lies, where a peak from there
    starts, and where one up to there ends. They differ on a track with gaps."""

    changes: Places
    starts: Places
    ends: Places
    unseen: Mask | None = None  # the rows of such a track that have no observed base


class Demand(NamedTuple):
    """What the rule counts is counted at the rows from `first` up to `last`. Those may include 0,
    where a peak can start, and the number of rows, where one can end."""

    rule: Rule
    first: int
    last: int

    def found_in(self, starts: Ints, ends: Ints, is_peak: Mask) -> int:
        if self.rule.counts == "peaks":
            first, last = ends.searchsorted(self.first, "right"), starts.searchsorted(self.last)
        else:
            rows = ends if self.rule.counts == "ends" else starts
            first, last = rows.searchsorted([self.first, self.last])
        return int(last - first if self.rule.counts == "changes" else is_peak[first:last].sum())


class Demands(NamedTuple):
    demands: Sequence[Demand]  # in order
    peak_states: frozenset[str]
    unseen: Mask | None

    def on_blocks(self, starts: Ints, rows: int) -> "Demands":
        """The same, where the rows from each of these starts to the next are one."""
        bounds, pooled = np.append(starts, rows), []
        for rule, first, last in self.demands:
            shift = int(rule.counts == "peaks")  # from the block that holds the first row
            places = bounds.searchsorted([first + shift, last]).tolist()
            pooled.append(Demand(rule, places[0] - shift, places[1]))
        return self._replace(demands=pooled)

    def are_met(self, starts: Ints, ends: Ints, is_peak: Mask) -> bool:
        counts = ((d.rule, d.found_in(starts, ends, is_peak)) for d in self.demands)
        return all(rule.least <= count <= rule.most for rule, count in counts)


def demand_of(label: Label, axis: Axis) -> Demand:
    rule, rows, span = ANNOTATIONS[label.annotation], len(axis.changes) - 1, label[:2]
    if rule.counts == "peaks":
        first = int(axis.ends[1:].searchsorted(label.start, "right"))
        last = int(axis.starts[:-1].searchsorted(label.end))
        if first >= last:  # it lies in a gap, which a peak would have to span
            first = min(int(axis.changes[1:].searchsorted(label.start, "right")), rows - 1)
            return Demand(rule, first, first + 1)
    elif rule.counts == "ends":
        first, last = (1 + axis.ends[1:].searchsorted(side, "right") for side in span)
    elif rule.counts == "starts":
        first, last = (axis.starts[:-1].searchsorted(side) for side in span)
    else:
        first, last = (1 + axis.changes[1:-1].searchsorted(side) for side in span)
    return _without_gaps(Demand(rule, int(first), int(last)), axis.unseen)


def _without_gaps(demand: Demand, unseen: Mask | None) -> Demand:
    """A peak from within a gap starts after it, and one up to there ends before it. They are kept
    from doing so under a label, and so those rows are left to the neighbouring labels."""
    rule, first, last = demand
    if unseen is None or rule.counts == "changes" or first >= last:
        return demand
    shift = int(rule.counts == "ends")
    if len(seen := np.flatnonzero(~unseen[first - shift : last - shift])) == 0:
        return Demand(rule, first, first)
    return Demand(rule, first + int(seen[0]), first + int(seen[-1]) + 1)
