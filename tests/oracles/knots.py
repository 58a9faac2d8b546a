"""Lines under constraints, on random graphs. Every path is listed, and each is a least-squares
problem under linear constraints, which goes to a general solver."""

import math
import random
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import nnls

import gfpop
from gfpop.base.effort import Effort
from gfpop.fitting.options import pose
from gfpop.model.several import has_tied_lines
from gfpop.problems.obeying import obey
from oracles.restrictions import is_right, random_labels
from oracles.several import Problem, random_state, random_values

RIDGE = 1e-6
RULES = [{"constraint": "joined"}] * 8 + [
    {},
    {},
    {"constraint": "up"},
    {"constraint": "down", "gap": 0.5},
    {"constraint": "abs", "gap": 1},
    {"constraint": "abs", "gap": 0.25, "max_gap": 0.75},
    {"constraint": "equal"},
    {"constraint": {"a": 1, "b": 2, "c": -3}},
    {"constraint": {"a": 1, "c": -1}},
    {"constraint": {"b": -1, "c": 1}},
]


def random_model(rng, longest):
    while True:
        names = list("abc"[: rng.choice([1, 1, 2, 2, 3])])
        edges = [
            {"from": a, "to": b, "penalty": rng.choice([None, None, None, 0, 3])}
            | rng.choice(RULES)
            for a, b in product(names, repeat=2)
            for _ in range(rng.choice([0, 1, 1, 1, 2]))
        ]
        ends = {key: rng.choice([None, None, rng.sample(names, 1)]) for key in ("start", "end")}
        states = [random_state(rng, name, "gaussian", longest) for name in names]
        try:
            model = gfpop.Model(states=states, edges=edges, **ends, open_ends=rng.random() < 0.3)
        except gfpop.ModelError as error:
            assert "no edges lead" in str(error)
            continue
        if has_tied_lines(model):
            return model


def random_problem(seed, sizes, most_cuts=None):
    rng, draw = random.Random(seed), np.random.default_rng(seed)
    rows = rng.randint(*sizes)
    model = random_model(rng, max(rows // 6, 3))
    y, options = random_values(rng, draw, "gaussian", rows, 1)[:, 0], {}
    if rng.random() < 0.3:
        y[1:][draw.random(rows - 1) < rng.choice([0.05, 0.5])] = np.nan
    if rng.random() < 0.3:
        options["weights"] = np.append(1, draw.choice([0, 0.1, 1, 1, 2, 20], rows - 1))
    if rng.random() < 0.4:
        options["x"] = rng.choice([0, 1.7e9]) + np.cumsum(draw.choice([0, 0.5, 1, 1, 7], rows))
    if most_cuts:
        options["allowed"] = draw.permutation(rows) < most_cuts
    elif rng.random() < 0.25:
        options["allowed"] = draw.random(rows) < rng.choice([0.2, 0.8])
    if rng.random() < 0.2 and "x" not in options:
        kinds = ["0breakpoints", "1breakpoint", "breakpoints"]
        options["labels"] = random_labels(rng, rows, kinds)
    return Problem(model, y, rng.choice([0, 0.5, 3, 10, 30]), options)


def least_squares(design, target, equal, at_least):
    """Each constraint is a row of coefficients and then its right side. By Lawson and Hanson's
    reduction to the shortest vector that obeys them."""
    size = design.shape[1]
    equal, at_least = (np.reshape(own, (-1, size + 1)) for own in (equal, at_least))
    base, free = np.zeros(size), np.eye(size)
    if len(equal):
        base, free = (
            np.linalg.lstsq(equal[:, :-1], equal[:, -1], None)[0],
            null_space(equal[:, :-1]),
        )
        if np.abs(equal[:, :-1] @ base - equal[:, -1]).max() > 1e-9:
            return math.inf
    rules, needed = at_least[:, :-1] @ free, at_least[:, -1] - at_least[:, :-1] @ base - 1e-10
    is_void = np.abs(rules).sum(axis=1) < 1e-10
    if (needed[is_void] > 0).any():
        return math.inf
    rules, needed = rules[~is_void], needed[~is_void]
    q, r = np.linalg.qr(np.vstack((design @ free, RIDGE * np.eye(free.shape[1]))))
    inverse = np.linalg.inv(r)
    found = inverse @ q[: len(target)].T @ (target - design @ base)
    if (rules @ found < needed).any():
        dual = np.c_[rules @ inverse, needed - rules @ found].T
        dual /= np.linalg.norm(dual, axis=0)
        last = np.eye(len(dual))[-1]
        miss = dual @ nnls(dual, last, maxiter=9999)[0] - last
        if miss[-1] > -1e-11:
            return math.inf
        found -= inverse @ miss[:-1] / miss[-1]
    return float(((design @ (base + free @ found) - target) ** 2).sum())


def _ways(edge):
    """Each is a list of the a, b and c of a u + b v + c <= 0, or the name of an equation."""
    if not isinstance(rule := edge.constraint, str):
        return [[(rule.a, rule.b, rule.c)]]
    most = 1e9 if edge.max_gap is None else edge.max_gap
    up, down = ([(s, -s, edge.gap), (-s, s, -most)][: 1 + (most < 1e9)] for s in (1, -1))
    return {"free": [[(0, 0, 0)]], "up": [up], "down": [down], "abs": [up, down]}.get(rule, [rule])


def _rows_of(problem):
    y, options = problem.y, problem.options
    x = options.get("x", np.arange(len(y)))
    return x - x[0], np.nan_to_num(y), options.get("weights", 1) * ~np.isnan(y)


def _constraints(x, bounds, states, ways):
    """The unknowns are each segment's first value and slope."""
    unit = np.eye(2 * len(states) + 1)

    def value(segment, row):
        return unit[2 * segment] + (x[row] - x[bounds[segment]]) * unit[2 * segment + 1]

    equal, at_least = [], []
    for i, state in enumerate(states):
        for own, (low, high) in (unit[2 * i], state.bounds), (unit[2 * i + 1], state.slopes):
            if low == high:
                equal.append(own + low * unit[-1])
                continue
            at_least += [
                s * (own + b * unit[-1]) for s, b in ((1, low), (-1, high)) if abs(b) < 1e99
            ]
    for i, (cut, way) in enumerate(zip(bounds[1:], ways, strict=False)):
        u, v = value(i, cut - 1), value(i + 1, cut - (way == "joined"))
        if isinstance(way, str):
            equal.append(u - v)
        else:
            at_least += [c * unit[-1] - a * u - b * v for a, b, c in way]
    segments = np.repeat(np.arange(len(states)), np.diff(bounds))
    return np.array(list(map(value, segments, range(len(x)))))[:, :-1], equal, at_least


def _is_legal(problem, bounds, states):
    model, rows = problem.model, len(problem.y)
    for start, end, state in zip(bounds, bounds[1:], states, strict=False):
        is_open = model.open_ends and (start == 0 or end == rows)
        if not (1 if is_open else state.min_length) <= end - start <= (state.max_length or rows):
            return False
    is_whole = states[0].name in model.start_names and states[-1].name in model.end_names
    labels = problem.options.get("labels", [])
    return is_whole and all(is_right(label, [], bounds[1:-1]) for label in labels)


def _tolls(problem, states, edges):
    paid = sum(problem.penalty if edge.penalty is None else edge.penalty for edge in edges)
    return paid + sum(state.slope_penalty for state in states)


def _places(problem):
    may_begin = problem.options.get("allowed", True) & (
        np.diff(_rows_of(problem)[0], prepend=0) > 0
    )
    return np.flatnonzero(may_begin).tolist()


def by_enumeration(problem):
    model, best, (x, y, weights), places = (
        problem.model,
        math.inf,
        _rows_of(problem),
        _places(problem),
    )
    for cuts in product([False, True], repeat=len(places)):
        bounds = [0, *np.compress(cuts, places).astype(int), len(y)]
        for states in product(model.states, repeat=len(bounds) - 1):
            if not _is_legal(problem, bounds, states):
                continue
            links = [
                [
                    (e, way)
                    for e in model.edges
                    if (e.from_, e.to) == (a.name, b.name)
                    for way in _ways(e)
                ]
                for a, b in pairwise(states)
            ]
            for taken in product(*links):
                if (tolls := _tolls(problem, states, [edge for edge, _ in taken])) < best:
                    design, *rules = _constraints(x, bounds, states, [way for _, way in taken])
                    roots = np.sqrt(weights)
                    best = min(
                        best, tolls + least_squares(roots[:, None] * design, roots * y, *rules)
                    )
    return best


def close(cost):
    return pytest.approx(cost, rel=1e-6, abs=1e-6)


def check_fit(problem, fit):
    """It obeys the graph, and costs what it says."""
    by_name, (x, y, weights) = {s.name: s for s in problem.model.states}, _rows_of(problem)
    bounds, states = [0, *fit.ends.tolist()], [by_name[name] for name in fit.states]
    edges = [problem.model.edges[index] for index in fit.edges]
    assert _is_legal(problem, bounds, states) and set(bounds[1:-1]) <= set(_places(problem))
    assert [(edge.from_, edge.to) for edge in edges] == list(pairwise(fit.states))
    firsts, lasts = fit.means, fit.means + fit.slopes * (x[fit.ends - 1] - x[fit.starts])
    slack = 1e-8 * (1 + np.abs(firsts).max() + np.abs(lasts).max())
    for state, first, slope in zip(states, firsts, fit.slopes, strict=True):
        assert state.bounds[0] <= first <= state.bounds[1]
        assert state.slopes[0] <= slope <= state.slopes[1]
    for edge, cut, u, v, slope in zip(
        edges, bounds[1:], lasts, firsts[1:], fit.slopes[1:], strict=False
    ):
        misses = {"equal": abs(u - v), "joined": abs(u - v + slope * (x[cut] - x[cut - 1]))}
        ways = _ways(edge)
        assert (
            min(misses[w] if isinstance(w, str) else max(np.dot(w, (u, v, 1))) for w in ways)
            <= slack
        )
    assert weights @ (y - fit.fitted()) ** 2 == close(fit.loss)
    assert fit.loss + _tolls(problem, states, edges) == close(fit.cost)


def _against(problem, best):
    if best == math.inf:
        with pytest.raises(gfpop.InfeasibleError):
            problem.fit()
        return False
    check_fit(problem, fit := problem.fit())
    assert fit.cost == close(best)
    return True


def against_enumeration(seed):
    """Returns whether the problem was feasible, as the other does."""
    problem = random_problem(seed, (1, 12), most_cuts=3)
    return _against(problem, by_enumeration(problem))


def against_no_guesses(seed):
    problem = model, y, penalty, options = random_problem(seed, (10, 70))
    plain = {key: value for key, value in options.items() if key != "labels"}
    reference = pose(y, model, plain).with_effort(Effort(shortcuts=False))
    try:
        best = obey(reference, options.get("labels", []), lambda p: p.solve(penalty)).cost
    except gfpop.InfeasibleError:
        best = math.inf
    return _against(problem, best)
