"""Masks and labels, as edges that are switched by row.

A mask shuts every edge at its rows. A label counts: the graph gets a second layer, which the edges
that the label counts lead into. At its end, the paths with a wrong count are ended, and the rest
return to the first layer. Where two labels share a row, a third layer holds the second one's count.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from gfpop.base.arrays import Bytes, Floats, Mask, Records
from gfpop.base.effort import Pause
from gfpop.engines.seam import G, Plan, Run, Start, Task
from gfpop.errors import DataError
from gfpop.model.relations import Kind
from gfpop.model.tables import Tables
from gfpop.rows.demands import Demand, Demands
from gfpop.rows.labels import Rule
from gfpop.segments import Stats

# A gate's number is a sum of these. _STARTS is multiplied by a rule's place in _RULES, from 1.
_SHUT, _NO_ENTRY, _NO_EXIT, _ENDS, _STARTS = 1, 2, 4, 8, 16
_RULES = [Rule(c, *n) for c in ("starts", "changes") for n in ((0, 0), (1, 1), (1, math.inf))]
_ENDED = -1


class Gates:
    def __init__(
        self, plan: Plan[Any], rows: int, allowed: Mask | None, demands: Demands | None
    ) -> None:
        self._plan, self._allowed, self._demands = plan, allowed, demands
        self._size, self._rows = len(plan.names), rows
        peak_states = demands.peak_states if demands else ()
        self._is_peak = np.array([name in peak_states for name in plan.names])
        self.of_rows = np.zeros(rows, np.uint8) if allowed is None else (~allowed).view(np.uint8)
        # By row, where paths change layer: the new layer, by the old one and by being a peak.
        self._transitions: dict[int, list[list[int]]] = defaultdict(
            lambda: [[n, n] for n in range(3)]
        )
        for demand in demands.demands if demands else ():
            self._add(demand)
        self.transition_rows = sorted(self._transitions)
        self._build_layers()

    def _add_transition(self, row: int, new_layer: Callable[[int, bool], int]) -> None:
        self._transitions[row] = [
            [_ENDED if n == _ENDED else new_layer(n, bool(peak)) for peak, n in enumerate(pair)]
            for pair in self._transitions[row]
        ]

    def _add(self, demand: Demand) -> None:
        (rule, first, last), rows = demand, self._rows
        if first >= last:
            if rule.least > 0:  # no row of it can hold a change
                self._add_transition(max(min(first, rows), 1), lambda *_: _ENDED)
            return
        if self._demands and self._demands.unseen is not None and rule.counts != "changes":
            self._keep_peaks_off_gaps(self._demands.unseen, first, last)

        def count_peak(layer: int, is_peak: bool) -> int:
            return _counted(rule, layer, is_peak)

        if rule.counts == "ends":
            self.of_rows[first:last] |= _ENDS
            if last > rows:
                self._add_transition(rows, count_peak)
        else:
            # That a path is in a peak at a row, and no edge, counts at the first of a label.
            by_state = rule.counts == "peaks" or (rule.counts == "starts" and first == 0)
            by_edge = rule._replace(counts="starts") if rule.counts == "peaks" else rule
            if (self.of_rows[first + by_state : last] >= _STARTS).any():
                raise DataError("two labels meet inside a bin with a gap in it; use smaller bins")
            self.of_rows[first + by_state : last] += _STARTS * (1 + _RULES.index(by_edge))
            if by_state:
                self._add_transition(first + 1, count_peak)
        if rule.least > 0:
            self._add_transition(min(last, rows), lambda layer, _: layer - 1)

    def _keep_peaks_off_gaps(self, unseen: Mask, first: int, last: int) -> None:
        """A peak is judged by its observed bases, so under a label it begins and ends on one."""
        first, last = max(first - 1, 0), min(last + 1, self._rows)
        while first > 0 and unseen[first] and unseen[first - 1]:
            first -= 1
        while last < self._rows and unseen[last - 1] and unseen[last]:
            last += 1
        rows = first + np.flatnonzero(unseen[first:last])
        self.of_rows[rows] |= _NO_ENTRY
        self.of_rows[rows[rows + 1 < self._rows] + 1] |= _NO_EXIT

    def _build_layers(self) -> None:
        states, edges = self._plan.tables.states, self._plan.tables.edges
        used = {0, *np.flatnonzero(np.bincount(self.of_rows)).tolist()}
        shares_rows = any(gate & _ENDS and gate >= _STARTS for gate in used)
        self._layers = 1 + bool(self._transitions) + shares_rows
        kinds = zip(
            (edges["relation"] != Kind.CONTINUE).tolist(),
            self._is_peak[edges["source"]].tolist(),
            self._is_peak[edges["target"]].tolist(),
            strict=True,
        )
        opened: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        for (edge, kind), layer, gate in product(enumerate(kinds), range(self._layers), used):
            if _ENDED < (target := _layer_after(gate, layer, *kind)) < self._layers:
                opened[edge, layer, target].append(gate)
        self.is_open = np.zeros((max(used) + 1, len(opened)), np.uint8)
        for column, gates in enumerate(opened.values()):
            self.is_open[gates, column] = 1
        self.edge_rows, sources, targets = np.array(list(opened), np.int32).reshape(-1, 3).T
        layered = Tables(np.tile(states, self._layers), edges[self.edge_rows])
        layered.states["start"][self._size :] = 0
        layered.edges["source"] += sources * self._size
        layered.edges["target"] += targets * self._size
        self.graph = self._plan.engine.load(layered)

    def targets_before(self, row: int) -> list[int]:
        transitions = self._transitions[row][: self._layers]
        layers = np.array(transitions)[:, self._is_peak.astype(int)]
        is_kept = (layers > _ENDED) & (layers < self._layers)
        targets = np.where(is_kept, layers * self._size + np.arange(self._size), -1)
        return list(map(int, targets.flat))

    def unlayer(self, segments: Records) -> Records:
        segments["state"] %= self._size
        segments["edge"][1:] = self.edge_rows[segments["edge"][1:]]
        return segments

    def let_pass(self, segments: Records) -> bool:
        starts, ends, demands = segments["start"].copy(), segments["end"].copy(), self._demands
        if self._allowed is not None and not self._allowed[starts].all():
            return False
        is_peak = self._is_peak[segments["state"]]
        return demands is None or (
            demands.unseen is None and demands.are_met(starts, ends, is_peak)
        )


def _counted(rule: Rule, layer: int, is_counted: bool) -> int:
    """The layer is the count so far."""
    return _ENDED if layer + is_counted > rule.most else min(layer + is_counted, 1)


def _layer_after(gate: int, layer: int, is_change: bool, leaves: bool, enters: bool) -> int:
    """Where an edge leads from a layer at this gate. It `leaves` a peak, or `enters` one."""
    if not is_change:
        return layer
    if gate & _SHUT or (gate & _NO_ENTRY and enters) or (gate & _NO_EXIT and leaves):
        return _ENDED
    below = 0
    if gate & _ENDS:
        layer = _counted(Rule("ends", 1, 1), layer, leaves)
        if gate < _STARTS or layer != 1:
            return layer if gate < _STARTS else _ENDED
        below, layer = 1, 0
    if gate < _STARTS:
        return layer if layer == 0 else _ENDED
    rule = _RULES[gate // _STARTS - 1]
    layer = _counted(rule, layer, enters or rule.counts == "changes")
    return _ENDED if layer == _ENDED else below + layer


def starter(task: Task[G], start: Start[G]) -> Callable[[int], Run]:
    """Makes runs of this task, from any row on."""
    if not task.is_gated:
        return lambda row: start(task.plan.graph, row)
    gates = Gates(task.plan, task.series.size, task.series.allowed, task.demands)
    return lambda row: _GatedRun(gates, start(gates.graph, row))


class _GatedRun:
    """It takes rows and returns segments as if it had only the plan's own graph."""

    def __init__(self, gates: Gates, run: Run) -> None:
        self._gates, self._run = gates, run
        self.gate(gates.is_open, gates.of_rows)

    @property
    def row(self) -> int:
        return self._run.row

    def push(self, values: Floats, weights: Floats | None, pause: Pause) -> None:
        first, rows = self.row, self._gates.transition_rows
        transitions = rows[bisect_right(rows, first) : bisect_right(rows, first + len(values))]
        for stop in [*transitions, None]:
            part = slice(self.row - first, stop and stop - first)
            self._run.push(values[part], None if weights is None else weights[part], pause)
            if self.row != stop:
                return
            self.carry(self._gates.targets_before(self.row))

    def decode(self, end: int = 0, tidies: bool = True) -> tuple[Records, float]:
        """The rules for ties give way, if they would move a change to where it may not be."""
        segments, cost = self._run.decode(end, tidies)
        if self._gates.let_pass(self._gates.unlayer(segments)) or not tidies:
            return segments, cost
        return self.decode(end, tidies=False)

    def settle(self) -> Records:
        return self._gates.unlayer(self._run.settle())

    def join(self, later: "_GatedRun") -> bool:
        return self._run.join(later._run)

    def review(self) -> bool:
        return self._run.review()

    def stats(self) -> Stats:
        return self._run.stats()

    def gate(self, is_open: Bytes, of_rows: Bytes) -> None:
        self._run.gate(is_open, of_rows)

    def carry(self, targets: list[int]) -> None:
        self._run.carry(targets)

    def mark(self) -> None:
        self._run.mark()
