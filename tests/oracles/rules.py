"""The problem as the documentation states it, and a check that a fit obeys it."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import xlog1py, xlogy

SLACK = 1e-12
DOMAINS = dict.fromkeys(["poisson", "exponential", "variance", "negbin"], (0, math.inf))
DOMAINS["binomial"] = (0, 1)


def row_loss(loss, y, m):
    """Works on numbers and on arrays."""
    r, k = abs(y - m), loss.threshold or loss.size
    match loss.name:
        case "gaussian":
            return r * r
        case "huber":
            return np.where(r <= k, r * r, 2 * k * r - k * k)
        case "biweight":
            return np.minimum(r, k) ** 2
        case "l1":
            return r
        case "quantile":
            return r + (2 * loss.tau - 1) * (y - m)
        case "poisson":
            return m - xlogy(y, m)
        case "exponential":
            return np.log(m) + y / m
        case "variance":
            return np.log(m) + y * y / m
        case "negbin":
            return (y + k) * np.log(m + k) - xlogy(y, m)
        case "binomial":
            return -xlogy(y, m) - xlog1py(1 - y, -m)


def half_planes(edge):
    """The (a, b, c) of which one must have a u + b v + c <= 0. `equal` is the caller's case."""
    up, down = (edge.ratio, -1, edge.gap), (-1, edge.ratio, edge.gap)
    if isinstance(edge.constraint, str):
        named = {"free": [(0, 0, -1)], "up": [up], "down": [down], "abs": [up, down]}
        return named[edge.constraint]
    return [(edge.constraint.a, edge.constraint.b, edge.constraint.c)]


def far_planes(edge):
    """For each of the half-planes, where its max_gap is tight."""
    if edge.max_gap is None:
        return []
    return [(-a, -b, -edge.max_gap) for a, b, _ in half_planes(edge)]


def allows(edge, u, v, floor=0.0):
    """`floor` is the size below which a mean is rounding."""
    if edge.constraint == "equal":
        return abs(u - v) <= SLACK * (abs(u) + abs(v) + floor)

    def holds(a, b, c):
        return a * u + b * v + c <= SLACK * (abs(a * u) + abs(b * v) + abs(c) + floor)

    fars = far_planes(edge) or [(0, 0, -1)] * 2
    pairs = zip(half_planes(edge), fars, strict=False)
    return np.logical_or.reduce([holds(*near) & holds(*far) for near, far in pairs])


def mean_bounds(model, state):
    low, high = DOMAINS.get(model.loss.name, (-math.inf, math.inf))
    return max(low, state.bounds[0]), min(high, state.bounds[1])


def observed_weights(y, weights):
    return np.where(np.isnan(y), 0, 1.0 if weights is None else weights)


def check_fit(fit, y, weights=None, pays=True, tidy=True):
    """Asserts that the fit obeys its model, and that its numbers are those of its segments."""
    model, y = fit.model, np.asarray(y, dtype=float)
    weights = observed_weights(y, weights)
    by_name = {state.name: state for state in model.states}
    states = [by_name[name] for name in fit.states]
    assert fit.starts[0] == 0 and fit.ends[-1] == len(y)
    assert np.array_equal(fit.starts[1:], fit.ends[:-1])
    assert fit.states[0] in model.start_names and fit.states[-1] in model.end_names
    assert len(fit.edges) == len(fit.tied) == len(fit) - 1
    assert np.isfinite(fit.means).all()

    floor = np.abs(y[weights > 0]).max() if model.loss.name not in DOMAINS else 0.0
    floor = max(floor, *(abs(state.toward) for state in states))
    fitted, loss, size = fit.fitted(), 0.0, 0.0
    for state, start, end in zip(states, fit.starts, fit.ends, strict=True):
        assert state.min_length <= end - start <= (state.max_length or math.inf)
        low, high = mean_bounds(model, state)
        assert low - SLACK * (abs(low) + abs(state.toward)) <= fitted[start:end].min()
        assert fitted[start:end].max() <= high + SLACK * (abs(high) + abs(state.toward))
        rows = start + np.flatnonzero(weights[start:end])
        terms = weights[rows] * row_loss(state.loss or model.loss, y[rows], fitted[rows])
        loss, size = loss + terms.sum(), size + np.abs(terms).sum()
    assert abs(fit.loss - loss) <= 1e-9 * size + 1e-12 * floor**2 * weights.min()

    edges = [model.edges[index] for index in fit.edges]
    for i, (edge, (before, after)) in enumerate(zip(edges, pairwise(states), strict=True)):
        u, v = fitted[fit.ends[i] - 1], fit.means[i + 1]
        assert (edge.from_, edge.to) == (before.name, after.name) and edge.penalty != math.inf
        assert allows(edge, u, v, floor)
        if not tidy:  # a path that the solver did not choose
            continue
        _check_tied(fit.tied[i], edge, u, v, floor)
        is_level = u == v and before.decay == after.decay == 1
        if is_level and (before.loss or model.loss) == (after.loss or model.loss):
            at_shortest = fit.ends[i] - fit.starts[i] == before.min_length
            assert at_shortest or fit.ends[i + 1] - fit.starts[i + 1] == after.max_length
    penalties = sum(fit.penalty if edge.penalty is None else edge.penalty for edge in edges)
    assert fit.changes == sum(edge.penalty is None for edge in edges)
    assert math.isclose(fit.cost, fit.loss + pays * penalties, rel_tol=1e-12, abs_tol=1e-12 * size)


def _check_tied(tied, edge, u, v, floor):
    if edge.constraint in ("free", "equal"):
        assert tied == (edge.constraint == "equal")
    elif tied:
        assert any(
            abs(a * u + b * v + c) <= 1e-9 * (abs(a * u) + abs(b * v) + abs(c) + floor)
            for a, b, c in half_planes(edge) + far_planes(edge)
        )
    elif edge.constraint in ("up", "down"):
        assert all(a * u + b * v + c != 0 for a, b, c in half_planes(edge))
