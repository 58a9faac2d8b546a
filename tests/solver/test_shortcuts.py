"""Each shortcut against the general path."""

import numpy as np
import pytest
from oracles.grid import grid_cost
from oracles.problems import FEATURES, random_problem
from oracles.rules import check_fit
from oracles.trials import general_path

import gfpop
from gfpop.solver import bounded, routes

VALLEY = gfpop.Model.from_yaml(
    "{states: [b, a], start: a, edges: [{from: a, to: a, constraint: down},"
    "{from: a, to: b, constraint: up}, {from: b, to: b, constraint: up}]}"
)


def awkward_series(seed, rows):
    """Trends, steps and spikes, with ties, weights and missing rows in turn."""
    rng = np.random.default_rng(seed)
    shape = [
        np.linspace(0, 4, rows),
        np.sin(np.linspace(0, 3, rows)),
        rng.normal(size=rows // 10).repeat(10),
    ]
    y = shape[seed % 3] * rng.choice([-3, 0, 3]) + rng.standard_t(4, rows) * rng.choice([0, 0.3, 1])
    y = np.round(y) if rng.random() < 0.4 else y
    y[1:][rng.random(rows - 1) < rng.choice([0, 0.2])] = np.nan
    weights = rng.choice([0, 0.01, 1, 3, 50], rows) if rng.random() < 0.4 else np.ones(rows)
    weights[0] = 1
    return y, weights, rng.choice([0, 0.3, 2, 15, 200])


def assert_agrees(y, model, weights, penalty, loss=None):
    fit = gfpop.fit(y, model, penalty, weights=weights, loss=loss)
    general = general_path(y, model, weights=weights, loss=loss).solve(penalty)
    check_fit(fit, y, weights)
    assert fit.cost == pytest.approx(general.cost, rel=1e-10, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "rows"),
    [("free", 3200), ("isotonic", 600), ("antitonic", 600), ("unimodal", 600), (VALLEY, 600)],
)
def test_gaussian_presolves(model, rows):
    for seed in range(60):
        y, weights, penalty = awkward_series(seed, rows)
        assert_agrees(y, model, weights, penalty)


@pytest.mark.parametrize(
    "loss", ["poisson", "exponential", "variance", "binomial", {"name": "negbin", "size": 2}]
)
def test_the_monotone_presolve_under_each_likelihood(loss):
    for seed in range(24):
        y, weights, penalty = awkward_series(seed, 300)
        y = np.minimum(np.abs(y) / 4, 1) + (0.01 if loss in ("exponential", "variance") else 0)
        assert_agrees(y, ["isotonic", "antitonic"][seed % 2], weights, penalty / 10, loss)


@pytest.mark.parametrize("name", ["isotonic", "unimodal"])
def test_presolves_across_chunks(rng, name):
    y = np.sin(np.linspace(0, 2, 70_000)) + rng.normal(size=70_000)
    assert_agrees(y, name, None, 20.0)


def test_segments_on_pooled_rows():
    for seed in range(12):
        y, weights, _ = awkward_series(seed, 300)
        general = general_path(y, "isotonic", weights=weights).solve_counts(6, "segments")
        for count, fit in gfpop.fit_segments(y, "isotonic", 6, weights=weights).items():
            check_fit(fit, y, weights, pays=False)
            assert fit.loss == pytest.approx(general[count - 1].loss, abs=1e-9)


def test_a_noiseless_ramp_is_cut_evenly():
    fit = gfpop.fit(np.arange(300_000.0), "isotonic", 1000**3 / 6)
    assert set(fit.ends - fit.starts) == {1000}


@pytest.mark.parametrize("seed", [171, 370, 448, 789, 10019, 12600, 13429, 15898, 16043])
def test_steep_curves_survive_a_shift(seed):
    """A long decay or chain of ratios, and then a gap, a bound or another `toward`."""
    model, y, weights, penalty = random_problem(seed, FEATURES[:-1], rows=(40, 100))
    (stream := gfpop.Stream(model, penalty)).push(y, weights)
    check_fit(fit := general_path(y, model, weights=weights).solve(penalty), y, weights)
    assert stream.current().cost == pytest.approx(fit.cost)
    assert fit.cost <= grid_cost(model, y, weights, penalty, np.arange(-3, 6, 0.25)) + 1e-9


def test_bounded_search_on_random_graphs(monkeypatch, watch_route):
    monkeypatch.setattr(routes, "FEWEST_ROWS", 1)
    found = watch_route(bounded.search)
    for seed in range(500):
        model, y, weights, penalty = random_problem(seed, FEATURES[:-1], rows=(40, 100))
        try:
            general_path(y, model, weights=weights).solve(penalty)
        except gfpop.InfeasibleError:
            continue
        assert_agrees(y, model, weights, penalty)
    assert sum(solver is not None for solver in found) > 30
