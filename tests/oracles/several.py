"""Segments of several numbers, on random graphs of free edges.

Each segment is costed from its own rows, by the loss's formula at a mean from least squares.
The best path then comes from listing every one, or from the plain quadratic recursion.
"""

import contextlib
import math
import random
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from scipy.special import xlogy

import gfpop
from gfpop.base.effort import Effort
from gfpop.engines.starts import solver
from gfpop.fitting.options import pose
from gfpop.problems.obeying import obey
from oracles.restrictions import is_right, random_labels

FORMULAS = {
    "poisson": lambda y, m, k: m - xlogy(y, m),
    "exponential": lambda y, m, k: np.log(m) + y / m,
    "variance": lambda y, m, k: np.log(m) + y**2 / m,
    "negbin": lambda y, m, k: (y + k) * np.log(m + k) - xlogy(y, m),
    "binomial": lambda y, m, k: -xlogy(y, m) - xlogy(1 - y, 1 - m),
}


class Problem(NamedTuple):
    model: gfpop.Model
    y: np.ndarray  # rows by columns, sorted by x
    penalty: float
    options: dict

    def fit(self, **more):
        return gfpop.fit(self.y, self.model, self.penalty, **self.options, **more)


def random_state(rng, name, loss, longest):
    state = {"name": name}
    if loss in ("gaussian", "normal") and rng.random() < 0.5:
        low, high = sorted(rng.choices([-1, -0.01, 0, 0.02, 0.5], k=2))
        bounds = [{}, {}, {"min_slope": low}, {"max_slope": high}]
        state |= {"shape": "line", "slope_penalty": rng.choice([0, 0, 2])} | rng.choice(
            [*bounds, bounds[2] | bounds[3]]
        )
    elif rng.random() < 0.4:
        low, high = sorted(rng.choices([0.1, 0.5, 0.9] + [2, 3] * (loss != "binomial"), k=2))
        state |= rng.choice([{"min": low}, {"max": high}, {"min": low, "max": high}])
    shortest = rng.choice([1, 1, 2, rng.randint(1, longest)])
    longest = shortest + rng.randint(0, 3 * longest) if rng.random() < 0.25 else None
    return state | {"min_length": shortest, "max_length": longest}


def random_model(rng, longest):
    loss = rng.choice(["gaussian", "normal"] * 4 + [*FORMULAS])
    option = {"normal": {"min_sd": rng.choice([0.01, 0.3, 2])}, "negbin": {"size": 2}}.get(loss, {})
    names = list("abc"[: rng.choice([1, 2, 2, 3])])
    while True:
        edges = [
            {"from": a, "to": b, "penalty": rng.choice([None, None, None, 0, 3, math.inf])}
            for a, b in product(names, repeat=2)
            if rng.random() < 0.7
        ]
        ends = {key: rng.choice([None, rng.sample(names, 1)]) for key in ("start", "end")}
        states = [random_state(rng, name, loss, longest) for name in names]
        try:
            keys = {"loss": {"name": loss} | option, "open_ends": rng.random() < 0.3}
            return gfpop.Model(states=states, edges=edges, **ends, **keys)
        except gfpop.ModelError as error:
            assert "no edges lead" in str(error)


def random_values(rng, draw, loss, rows, columns):
    segment = np.cumsum(draw.random(rows) < rng.choice([0, 1, 3, 10]) / rows)
    means, slopes, sds = draw.normal(size=(3, rows + 1, columns))[:, segment]
    if loss in ("gaussian", "normal"):
        noise = rng.choice([0, 0.01, 1, 1, 1]) * draw.normal(size=means.shape) * np.exp(sds / 2)
        y = 1 + means + rng.choice([0, 3]) * slopes * np.arange(rows)[:, None] / rows + noise
        return y.round() if rng.random() < 0.2 else y
    if loss == "binomial":
        return (draw.normal(size=means.shape) < means).astype(float)
    return draw.poisson(np.exp(means)) + 0.1 * (loss in ("exponential", "variance"))


def random_problem(seed, sizes):
    rng, draw = random.Random(seed), np.random.default_rng(seed)
    rows = rng.randint(*sizes)
    model = random_model(rng, max(rows // 6, 3))
    loss, columns = model.loss.name, rng.choice([1, 1, 2, 3])
    y, options = random_values(rng, draw, loss, rows, columns), {}
    if rng.random() < 0.3:
        y[1:][draw.random((rows - 1, columns)) < rng.choice([0.05, 0.5])] = np.nan
    if rng.random() < 0.3:
        options["weights"] = np.append(1, draw.choice([0, 0.01, 1, 1, 2, 50], rows - 1))
    if loss == "poisson" and rng.random() < 0.6:
        options["exposure"] = draw.uniform(0.2, 3, rng.choice([rows, y.shape]))
    if rng.random() < 0.3:
        options["x"] = rng.choice([0, 1.7e9]) + np.cumsum(draw.choice([0, 0.5, 1, 1, 7], rows))
    if rng.random() < 0.25:
        options["allowed"] = draw.random(rows) < rng.choice([0.2, 0.8])
    if rng.random() < 0.2 and "x" not in options:
        kinds = ["0breakpoints", "1breakpoint", "breakpoints"]
        options["labels"] = random_labels(rng, rows, kinds)
    if rng.random() < 0.3 and loss not in ("negbin", "binomial"):
        options["scales"] = draw.choice([0.5, 1, 3], columns)
    return Problem(model, y, rng.choice([0, 0.5, 3, 10, 30]), options)


def _column_loss(model, state, y, weights, exposure, x, scale):
    loss, (low, high) = model.loss, state.bounds
    if loss.name in FORMULAS:
        observed, unit = (y**2, scale**2) if loss.name == "variance" else (y, scale)
        mean = np.clip(weights @ observed / (weights @ exposure), low, high)
        return weights @ FORMULAS[loss.name](y / scale, exposure * mean / unit, loss.size)
    slope, x = 0, x - x[0]
    if state.shape == "line":
        design = np.sqrt(weights)[:, None] * np.c_[np.ones(len(x)), x]
        slope = np.clip(np.linalg.lstsq(design, np.sqrt(weights) * y, None)[0][1], *state.slopes)
    level = np.clip(np.average(y - slope * x, weights=weights), low, high)
    squares = weights @ ((y - slope * x - level) / scale) ** 2
    if loss.name == "gaussian":
        return squares
    variance = max(squares / weights.sum(), loss.min_sd**2)
    return weights.sum() * math.log(variance) + squares / variance


def under_rules(problem, loss_of):
    """The cost of the rows from `start` to `end` in a state, which is infinite if barred."""
    model, y, _, options = problem
    rows, states = len(y), {state.name: state for state in model.states}
    may_begin = options.get("allowed", True) & (
        np.diff(options.get("x", np.arange(rows)), prepend=0) != 0
    )

    @cache
    def cost(start, end, name):
        state, is_open = states[name], model.open_ends and (start == 0 or end == rows)
        is_short = end - start < state.min_length and not is_open
        if is_short or end - start > (state.max_length or rows) or (start and not may_begin[start]):
            return math.inf
        return state.slope_penalty + loss_of(start, end, state)

    return cost


def coster(problem):
    model, y, _, options = problem
    rows, columns = y.shape
    weights, x = options.get("weights", np.ones(rows)), options.get("x", np.arange(rows))
    exposure = np.broadcast_to(
        np.reshape(options.get("exposure", np.ones(rows)), (rows, -1)), y.shape
    )

    def least(start, end, state):
        total = 0
        for c, scale in enumerate(options.get("scales", np.ones(columns))):
            seen = start + np.flatnonzero(~np.isnan(y[start:end, c]) & (weights[start:end] > 0))
            if len(seen):
                own = y[seen, c], weights[seen], exposure[seen, c], x[seen]
                total += _column_loss(model, state, *own, scale)
        return total

    return under_rules(problem, least)


def _tolls(problem):
    """A random graph has at most one edge from one state to another."""
    edges = problem.model.edges
    return {(e.from_, e.to): problem.penalty if e.penalty is None else e.penalty for e in edges}


def cost_of_path(problem, cost, bounds, names):
    model, tolls, labels = problem.model, _tolls(problem), problem.options.get("labels", [])
    is_whole = names[0] in model.start_names and names[-1] in model.end_names
    if not is_whole or not all(is_right(label, [], bounds[1:-1]) for label in labels):
        return math.inf
    paid = sum(tolls.get(link, math.inf) for link in pairwise(names))
    return paid if paid == math.inf else paid + sum(map(cost, bounds, bounds[1:], names))


def by_enumeration(problem):
    cost, rows, best = coster(problem), len(problem.y), math.inf
    for cuts in product([False, True], repeat=rows - 1):
        bounds = [0, *(1 + np.flatnonzero(cuts)).tolist(), rows]
        for names in product(problem.model.state_names, repeat=len(bounds) - 1):
            best = min(best, cost_of_path(problem, cost, bounds, names))
    return best


def by_recursion(problem, cost):
    """It takes no labels."""
    model, tolls, rows = problem.model, _tolls(problem), len(problem.y)
    entries = [{name: 0 if name in model.start_names else math.inf for name in model.state_names}]
    for end in range(1, rows + 1):
        best = {
            name: min(
                (
                    entry[name] + cost(s, end, name)
                    for s, entry in enumerate(entries)
                    if entry[name] < math.inf
                ),
                default=math.inf,
            )
            for name in model.state_names
        }
        entries.append({b: min(best[a] + tolls.get((a, b), math.inf) for a in best) for b in best})
    return min(best[name] for name in model.end_names)


def close(cost):
    return pytest.approx(cost, rel=1e-9, abs=1e-7)


def check_fit(problem, fit):
    """Its path is legal, and both its path and its own numbers cost what it says."""
    model, y, _, options = problem
    bounds, names = [0, *fit.ends.tolist()], list(fit.states)
    assert cost_of_path(problem, coster(problem), bounds, names) == close(fit.cost)
    assert [(model.edges[e].from_, model.edges[e].to) for e in fit.edges] == list(pairwise(names))
    scales, means = options.get("scales", 1), fit.fitted().reshape(y.shape)
    weights = np.reshape(options.get("weights", 1), (-1, 1)) * ~np.isnan(y)
    with np.errstate(all="ignore"):
        if model.loss.name in FORMULAS:
            means = means * np.reshape(options.get("exposure", np.ones(len(y))), (len(y), -1))
            unit = scales ** (1 + (model.loss.name == "variance"))
            losses = FORMULAS[model.loss.name](y / scales, means / unit, model.loss.size)
        elif fit.sds is None:
            losses = ((y - means) / scales) ** 2
        else:
            sds = fit.sds.repeat(fit.ends - fit.starts, axis=0).reshape(y.shape)
            losses = 2 * np.log(sds / scales) + ((y - means) / sds) ** 2
    assert (weights * np.where(weights > 0, losses, 0)).sum() == close(fit.loss)


def _against(problem, best):
    if best == math.inf:
        with pytest.raises(gfpop.InfeasibleError):
            problem.fit()
        return False
    check_fit(problem, fit := problem.fit())
    assert fit.cost == close(best)
    return True


def against_enumeration(seed):
    """Returns whether the problem was feasible, as the others do."""
    problem = random_problem(seed, (1, 6))
    return _against(problem, by_enumeration(problem))


def against_recursion(seed):
    problem = random_problem(seed, (12, 60))
    problem.options.pop("labels", None)
    return _against(problem, by_recursion(problem, coster(problem)))


def against_every_start(seed):
    """Long enough for groups and for shelves, which are made small here. A stream agrees too."""
    problem = model, y, penalty, options = random_problem(seed, (200, 2500))
    if y.shape[1] == 1:
        options["scales"] = np.array([2.0])  # which keeps it from the first engine
        if model.loss.name in ("negbin", "binomial"):
            return False
    labels = options.pop("labels", None)
    reference = pose(y, model, options).with_effort(Effort(shortcuts=False))
    try:
        best = obey(reference, labels or [], lambda p: p.solve(penalty)).cost
    except gfpop.InfeasibleError:
        best = math.inf
    with mock.patch.object(solver, "SHELVES_IN_A_CHUNK", 2 ** (9 + seed % 4)):
        if not _against(problem._replace(options=options | {"labels": labels or []}), best):
            return False
        if not labels and options.keys() <= {"weights", "exposure", "scales"}:
            check_stream(problem, best, seed)
    return True


def check_stream(problem, best, seed):
    model, y, penalty, options = problem
    stream, settled = gfpop.Stream(model, penalty, scales=options.get("scales")), []
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(y), 12))
    for rows in np.split(np.arange(len(y)), cuts):
        own = {key: options[key][rows] for key in options.keys() - {"scales"}}
        settled += stream.push(y[rows], **own)
        if seed % 2 and stream.rows:
            with contextlib.suppress(gfpop.InfeasibleError):
                stream.current()
    current = stream.current()
    assert current.cost == close(best)
    path = list(zip(current.starts, current.ends, current.states, strict=True))
    assert [segment[:3] for segment in settled] == path[: len(settled)]
