"""Lines, covariates and columns under the likelihoods and the robust losses, on free edges.

Each segment is costed by a general optimiser: a linear programme, or L-BFGS-B. The best path then
comes from the plain quadratic recursion. The optimiser may stop short where a slope is best
infinite, so a fit must cost no more than it finds, and its own numbers must cost what it says.
"""

import math
import random
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.special import expit, logit

import gfpop
from gfpop.base.effort import Effort
from gfpop.fitting.options import pose
from gfpop.problems.obeying import obey
from oracles import several
from oracles.regressions import random_covariates
from oracles.restrictions import random_labels
from oracles.several import Problem

LIKELIHOODS = ["poisson", "negbin", "exponential", "binomial"]
DISTANCES = [
    {"name": "huber", "threshold": 0.05},
    {"name": "huber", "threshold": 1},
    {"name": "l1"},
    {"name": "quantile", "tau": 0.8},
]


def row_losses(loss, y, links, exposure):
    """With their slopes. `links` is the mean, its logarithm, or its log odds."""
    miss, k = links - y, loss.parameter
    if loss.name == "gaussian":
        return miss**2, 2 * miss
    if loss.name == "biweight":
        return np.minimum(miss**2, k**2), None
    if loss.name == "huber":
        return np.where(abs(miss) < k, miss**2, 2 * k * abs(miss) - k**2), 2 * miss.clip(-k, k)
    if loss.name in ("l1", "quantile"):
        return 2 * miss * ((miss > 0) - (k or 0.5)), None
    if loss.name == "binomial":
        return np.logaddexp(0, links) - y * links, expit(links) - y
    logs = links + np.log(exposure)
    if loss.name == "negbin":
        return (y + k) * np.logaddexp(logs, math.log(k)) - y * logs, (y + k) * expit(
            logs - math.log(k)
        ) - y
    if loss.name == "poisson":
        return np.exp(logs.clip(max=99)) - y * logs, np.exp(logs.clip(max=99)) - y
    return logs + y * np.exp((-logs).clip(max=99)), 1 - y * np.exp((-logs).clip(max=99))


def link_of(loss, means):
    with np.errstate(divide="ignore"):
        return (
            logit(means)
            if loss.name == "binomial"
            else np.log(means)
            if loss.name in LIKELIHOODS
            else means
        )


def least_loss(loss, design, bounds, y, weights, exposure):
    def total(numbers):
        losses, slopes = row_losses(loss, y, design @ numbers, exposure)
        return weights @ losses, None if slopes is None else (weights * slopes) @ design

    if loss.name == "biweight":  # the best mean is that of the rows within its reach
        ranges = combinations(range(len(y) + 1), 2)
        means = [
            np.average(y[own], weights=weights[own])
            for a, b in ranges
            for own in [y.argsort()[a:b]]
        ]
        return min(total([np.clip(mean, *bounds[0]), 0])[0] for mean in means)
    if loss.name in ("l1", "quantile"):
        tau, size = loss.tau or 0.5, len(y)
        prices = np.r_[0 * design[0], 2 * tau * weights, (2 - 2 * tau) * weights]
        sides = np.c_[design, np.eye(size), -np.eye(size)]
        found = linprog(prices, A_eq=sides, b_eq=y, bounds=bounds + [(0, None)] * 2 * size)
        return total(found.x[: design.shape[1]])[0]
    first, options = np.clip(0, *np.transpose(bounds)), {"ftol": 1e-15, "gtol": 1e-10}
    return minimize(total, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).fun


def random_model(rng, longest, has_terms):
    keys = several.random_model(rng, longest).to_dict()
    loss = rng.choice(
        [*LIKELIHOODS, *DISTANCES, {"name": "biweight", "threshold": 1}][: 9 - has_terms]
    )
    keys["loss"] = {"name": loss, "size": 2} if loss == "negbin" else loss
    is_capped = loss not in LIKELIHOODS and loss["name"] == "biweight"
    states = []
    for name in gfpop.Model(**keys | {"loss": "gaussian"}).state_names:
        state = several.random_state(rng, name, "binomial" if is_capped else "gaussian", longest)
        for key in state.keys() & {"min", "max"}:
            state[key] = min(state[key], 0.9)
        if loss in DISTANCES and states and rng.random() < 0.3:
            state["loss"] = rng.choice(["gaussian", *DISTANCES])
        states.append(state)
    return gfpop.Model(**keys | {"states": states})


def random_problem(seed, sizes):
    rng, draw = random.Random(seed), np.random.default_rng(seed)
    rows, has_terms = rng.randint(*sizes), rng.random() < 0.3
    model = random_model(rng, max(rows // 6, 3), has_terms)
    has_lines = any(state.is_line for state in model.states)
    loss, columns = (
        model.loss.name,
        rng.choice([1, 1, 1, 2, 3] if has_lines or has_terms else [2, 3]),
    )
    y, options = several.random_values(rng, draw, "gaussian", rows, columns), {}
    if has_terms:
        options["covariates"] = terms = random_covariates(rng, draw, rows)[:, :3] / rng.choice(
            [1, 8]
        )
        y += terms[:, :1].clip(-2, 2)
    means = np.exp((y - rng.choice([0, 0, 3])).clip(-9, 6))
    if loss == "binomial":
        y = draw.binomial(trials := rng.choice([1, 20]), means / (1 + means)) / trials
    elif loss in LIKELIHOODS:
        y = draw.exponential(means) if loss == "exponential" else draw.poisson(means) * 1.0
    else:
        y[draw.random(y.shape) < 0.05] = 30
    if rng.random() < 0.3:
        y[1:][draw.random((rows - 1, columns)) < rng.choice([0.05, 0.5])] = np.nan
    if rng.random() < 0.4:
        options["weights"] = draw.choice([0, 0.01, 1, 1, 2, 50], rng.choice([rows, y.shape]))
        options["weights"][0] = 1
    if loss in ("poisson", "negbin") and rng.random() < 0.6:
        options["exposure"] = draw.uniform(0.2, 3, rng.choice([rows, y.shape]))
    if rng.random() < 0.3:
        options["x"] = rng.choice([0, 1.7e9]) + np.cumsum(draw.choice([0, 0.5, 1, 1, 7], rows))
    if rng.random() < 0.25:
        options["allowed"] = draw.random(rows) < rng.choice([0.2, 0.8])
    if rng.random() < 0.2 and loss not in LIKELIHOODS:
        options["scales"] = draw.choice([0.5, 1, 3], columns)
    return Problem(model, y, rng.choice([0, 0.5, 3, 10, 30]), options)


def _arrays(problem):
    """The weights and the exposure of each cell, the terms, x and the scales."""
    _, y, _, options = problem
    weights, exposure = (
        np.broadcast_to(np.reshape(options.get(key, np.ones(len(y))), (len(y), -1)), y.shape)
        for key in ("weights", "exposure")
    )
    terms, x = options.get("covariates", y[:, :0]), options.get("x", np.arange(len(y)))
    return weights * ~np.isnan(y), exposure, terms, x, options.get("scales", np.ones(y.shape[1]))


def coster(problem):
    model, y, _, _ = problem
    weights, exposure, terms, x, scales = _arrays(problem)

    def least(start, end, state):
        total, loss = 0, state.loss or model.loss
        for c, scale in enumerate(scales):
            if len(seen := start + np.flatnonzero(weights[start:end, c])):
                design = np.c_[np.ones(len(seen)), x[seen] - x[start], terms[seen]]
                bounds = [
                    link_of(loss, np.array(model.bounds_of(state))) / scale,
                    np.divide(state.slopes, scale),
                ]
                bounds = [*map(tuple, bounds), *[(-math.inf, math.inf)] * terms.shape[1]]
                total += least_loss(
                    loss, design, bounds, y[seen, c] / scale, weights[seen, c], exposure[seen, c]
                )
        return total

    return several.under_rules(problem, least)


def check_fit(problem, fit):
    """Its path and its numbers obey the model, and cost what it says."""
    model, y, _, _ = problem
    weights, exposure, terms, x, scales = _arrays(problem)
    means, slopes = (own.reshape(len(fit), -1) for own in (fit.means, fit.slopes))
    firsts = (
        np.nan_to_num(link_of(model.loss, means), neginf=-800, posinf=800)
        if fit.links is None
        else fit.links.reshape(means.shape)
    )

    def of_segment(start, end, state):
        i, rows, is_seen = list(fit.starts).index(start), slice(start, end), weights[start:end] > 0
        assert not np.any((means[i] < state.bounds[0]) | (means[i] > state.bounds[1]))
        assert not np.any(
            (slopes[i] < state.slopes[0] - 1e-12) | (slopes[i] > state.slopes[1] + 1e-12)
        )
        links = firsts[i] + np.outer(x[rows] - x[start], slopes[i])
        if fit.coefficients is not None:
            links = links + terms[rows] @ fit.coefficients[i].reshape(terms.shape[1], -1)
        if model.loss.name in LIKELIHOODS:
            own = expit(links) if model.loss.name == "binomial" else np.exp(links.clip(max=700))
            assert fit.fitted().reshape(y.shape)[rows][is_seen] == pytest.approx(
                own[is_seen], rel=1e-5
            )
        given = (y[rows] / scales)[is_seen], (links / scales)[is_seen], exposure[rows][is_seen]
        return weights[rows][is_seen] @ row_losses(state.loss or model.loss, *given)[0]

    path = [0, *fit.ends.tolist()], list(fit.states)
    assert several.cost_of_path(problem, several.under_rules(problem, of_segment), *path) == close(
        fit.cost
    )
    assert [(model.edges[e].from_, model.edges[e].to) for e in fit.edges] == list(pairwise(path[1]))


def close(cost):
    return pytest.approx(cost, rel=1e-9, abs=1e-6)


def _against(problem, best):
    if best == math.inf:
        with pytest.raises(gfpop.InfeasibleError):
            problem.fit()
        return None
    check_fit(problem, fit := problem.fit())
    assert fit.cost < best or fit.cost == close(best)
    return fit


def against_recursion(seed):
    """Returns whether the problem was feasible."""
    problem = random_problem(seed, (5, 13))
    return _against(problem, several.by_recursion(problem, coster(problem))) is not None


def against_every_start(seed):
    """Long enough for starts to sleep and be dropped. Labels and a stream agree too."""
    problem = model, y, penalty, options = random_problem(seed, (60, 400))
    labels = []
    if seed % 4 == 0 and "x" not in options:
        labels = random_labels(
            random.Random(seed), len(y), ["0breakpoints", "1breakpoint", "breakpoints"]
        )
    reference = pose(y, model, options).with_effort(Effort(shortcuts=False))
    try:
        best = obey(reference, labels, lambda own: own.solve(penalty)).cost
    except gfpop.InfeasibleError:
        best = math.inf
    if (fit := _against(problem._replace(options=options | {"labels": labels}), best)) is None:
        return False
    assert fit.cost == close(best)
    if not labels and not options.keys() & {"x", "allowed"}:
        several.check_stream(problem, best, seed)
    return True
