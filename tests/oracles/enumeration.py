"""The exact optimum of a tiny problem, by trying every segmentation and set of tight constraints.

Segments joined by tight constraints form a group with one unknown, its first mean x. At the
optimum x is a stationary point of the group's loss, a kink of it, or a bound. Each such candidate
is listed, and candidates are then chained wherever an edge allows.
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from oracles.rules import allows, far_planes, half_planes, mean_bounds, observed_weights, row_loss


def best_costs(model, y, weights, penalty, count=lambda edge: 0, pays=True, only=None):
    """{how many counted edges are taken: the least cost}. `only` lists the (start, end, state) that
    a segment may be."""
    search = _Search(model, y, weights, penalty, count, pays)
    search.only = only
    arrivals = defaultdict(dict)  # (row, state) -> {(last mean, counted): cost}
    for start in range(len(y)):
        for state in model.states:
            doors = [
                (edge, arrivals[start, edge.from_])
                for edge in search.edges
                if edge.to == state.name
            ]
            is_start = start == 0 and state.name in model.start_names
            if not is_start and not any(paths for _, paths in doors):
                continue
            limits = [limit for edge, _ in doors for limit in _limits(edge, 1)]
            entries = {}
            for x, end, last_state, last_mean, cost, counted in search.groups(start, state, limits):
                if x not in entries:
                    entries[x] = {0: 0.0} if is_start else search.enter(doors, x)
                for before, paid in entries[x].items():
                    paths, key = arrivals[end, last_state], (last_mean, before + counted)
                    paths[key] = min(paths.get(key, math.inf), paid + cost)
    best = {}
    for name in model.end_names:
        for (_, counted), cost in arrivals[len(y), name].items():
            best[counted] = min(best.get(counted, math.inf), cost)
    return best


def _limits(edge, side):
    """Where a constraint on one mean alone (0 before, 1 after) is tight."""
    if edge.constraint == "equal":
        return []
    return [-p[2] / p[side] for p in half_planes(edge) if p[side] and not p[1 - side]]


class _Search:
    def __init__(self, model, y, weights, penalty, count, pays):
        self.model, self.count = model, count
        self.y, self.weights = list(y), observed_weights(y, weights).tolist()
        self.states = {state.name: state for state in model.states}
        self.edges = [edge for edge in model.edges if edge.penalty != math.inf]
        self.price = lambda edge: pays and (penalty if edge.penalty is None else edge.penalty)

    def enter(self, doors, x):
        best = {}
        for edge, paths in doors:
            if not paths:
                continue
            allowed = allows(edge, np.array([u for u, _ in paths]), x)
            for ((_, counted), cost), is_allowed in zip(paths.items(), allowed, strict=True):
                if is_allowed:
                    key = counted + self.count(edge)
                    best[key] = min(best.get(key, math.inf), cost + self.price(edge))
        return best

    def groups(self, start, state, limits, rows=(), line=(1.0, 0.0), cost=0.0, counted=0):
        """Yields the candidates of each group that goes on with `state` at the mean p x + q."""
        for end in range(start + 1, min(len(self.y), start + (state.max_length or 99)) + 1):
            fading = state.decay ** (end - start - 1)
            p, q = line[0] * fading, line[1] * fading + state.toward * (1 - fading)
            rows = (*rows, (self.y[end - 1], self.weights[end - 1], p, q, state))
            is_listed = self.only is None or (start, end, state.name) in self.only
            if end - start < state.min_length or not is_listed:
                continue
            exits = [edge for edge in self.edges if edge.from_ == state.name]
            more = [(limit - q) / p for edge in exits for limit in _limits(edge, 0)]
            for x, loss in self.candidates(rows, limits + more):
                yield x, end, state.name, p * x + q, cost + loss, counted
            for edge in exits if end < len(self.y) else ():
                is_equal = edge.constraint == "equal"
                for a, b, c in [(1, -1, 0)] if is_equal else half_planes(edge) + far_planes(edge):
                    if a and b:
                        tight = (-a * p / b, -(a * q + c) / b)
                        paid, total = cost + self.price(edge), counted + self.count(edge)
                        yield from self.groups(
                            end, self.states[edge.to], limits, rows, tight, paid, total
                        )

    def candidates(self, rows, limits):
        low, high = -math.inf, math.inf
        for _, _, p, q, state in rows:
            ends = sorted((bound - q) / p for bound in mean_bounds(self.model, state))
            low, high = max(low, ends[0]), min(high, ends[1])
        if low > high + 1e-13 * abs(low):
            return []
        seen = [(y, w, p, q, s.loss or self.model.loss) for y, w, p, q, s in rows if w]
        points = [low, high, *limits, *(self.stationary(seen) if seen else [0.5])]
        xs = np.array(sorted({min(max(x, low), high) for x in points} - {math.inf, -math.inf}))
        if self.model.loss.name in ("exponential", "variance"):
            xs = xs[xs > 0]
        losses = np.zeros(len(xs))
        for y, w, p, q, loss in seen:
            losses += w * row_loss(loss, y, p * xs + q)
        return [
            (x, loss)
            for x, loss in zip(xs.tolist(), losses.tolist(), strict=True)
            if loss < math.inf
        ]

    def stationary(self, rows):
        name, weight = self.model.loss.name, sum(row[1] for row in rows)
        if name == "poisson":
            slope = sum(w * p for _, w, p, _, _ in rows)
            return [sum(w * y for y, w, *_ in rows) / slope] if slope else []
        if name in ("exponential", "variance"):
            return [sum(w * y ** (1 + (name == "variance")) / p for y, w, p, _, _ in rows) / weight]
        if name in ("negbin", "binomial"):
            return [sum(w * (y - q) / p for y, w, p, q, _ in rows) / weight]
        kinks = sorted(
            (y + side * (loss.threshold or 0) - q) / p
            for y, _, p, q, loss in rows
            for side in (-1, 1)
            if loss.name != "gaussian"
        )
        reach = 1 + max(map(abs, kinks), default=0)
        probes = [(a + b) / 2 for a, b in pairwise([-3 * reach, *kinks, 3 * reach])]
        return kinks + [x for probe in probes for x in _vertex(rows, probe)]


def _vertex(rows, probe):
    """The minimum of the quadratic that the loss equals around `probe`, if it has one."""
    curvature = pull = 0.0
    for y, w, p, q, loss in rows:
        residual = p * probe + q - y
        if loss.name == "gaussian" or abs(residual) < (loss.threshold or 0):
            curvature += w * p * p
            pull += w * p * (y - q)
        elif loss.name == "quantile":
            pull -= w * p * ((residual > 0) - loss.tau)
        elif loss.name != "biweight":
            pull -= w * p * math.copysign(loss.threshold or 0.5, residual)
    return [pull / curvature] if curvature else []
