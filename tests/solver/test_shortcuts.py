"""Each shortcut against the general path."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from oracles.enumeration import best_costs
from oracles.grid import grid_cost
from oracles.problems import FEATURES, random_problem
from oracles.rules import check_fit
from oracles.trials import general_path
from scipy.signal import lfilter

import gfpop
from gfpop.engines import slowness
from gfpop.engines.pieces import bounded, max_gaps, robust, routes, sinking
from gfpop.model import tables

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


def test_pooling_for_free_counts():
    for seed in range(80):
        y, weights, penalty = awkward_series(seed, 3200)
        rates = np.abs(np.nan_to_num(y)) * [0.05, 1, 30][seed % 4 % 3]
        counts = np.random.default_rng(seed).poisson(rates) + 0 * y if seed % 5 else np.abs(y)
        assert_agrees(counts, "free", weights, penalty, "poisson")


@pytest.mark.parametrize("loss", ["gaussian", {"name": "huber", "threshold": 0.5}])
@pytest.mark.parametrize("is_bounded", [True, False])
def test_means_that_sink_below_the_baseline(watch_route, monkeypatch, loss, is_bounded):
    found = watch_route(sinking.search)
    if not is_bounded:
        monkeypatch.setattr(bounded, "_ATTEMPTS", 0)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        decay, toward = rng.choice([0.5, 0.9, 0.97]), rng.choice([0, 2])
        rises = (rng.random(220) < rng.choice([0, 0.02])) * rng.choice([0.3, 3])
        y = lfilter([1], [1, -decay], rises) + rng.normal(
            toward + rng.choice([-1, -0.2, 0]), 0.2, 220
        )
        model = gfpop.Model(
            states=[{"name": "a", "decay": decay, "toward": toward}],
            edges=[{"from": "a", "to": "a", "constraint": "up"}],
        )
        weights = rng.choice([0, 1, 1, 4], 220) if seed % 2 else None
        assert_agrees(y, model, weights, rng.choice([0, 0.03, 0.5, 3]), loss)
    assert is_bounded or len(found) == 40


@pytest.mark.parametrize("name", ["free", "peak"])
def test_one_large_number_of_segments(rng, name):
    y = rng.poisson(5, 150) + rng.random(150)
    for segments, stacked in gfpop.fit_segments(y, name, 60).items():
        check_fit(fit := gfpop.Signal(y).fit(name, segments=segments).fit, y, pays=False)
        assert len(fit) == segments and fit.loss == pytest.approx(stacked.loss)


@pytest.mark.parametrize(
    "loss",
    ["l1", {"name": "quantile", "tau": 0.9}, {"name": "huber", "threshold": 0.5}]
    + [{"name": "biweight", "threshold": k} for k in (0.05, 1)],
)
def test_free_changes_under_a_robust_loss(watch_route, monkeypatch, loss):
    found = watch_route(robust.search)
    for seed in range(90):
        y, weights, penalty = awkward_series(seed, 500)
        assert_agrees(y, "free", weights, penalty, loss)
    monkeypatch.setattr(routes, "FEWEST_ROWS", 1)
    for seed in range(40):
        y, weights, _ = (part[:6] if np.ndim(part) else part for part in awkward_series(seed, 10))
        model = gfpop.load("free").with_loss(loss)
        best = best_costs(model, y, weights, 0.4)[0]
        assert gfpop.fit(y, model, 0.4, weights=weights).cost == pytest.approx(best)
    assert sum(solution is not None for solution in found) > 80


def test_long_biweight_fits_break_ties_as_the_general_path(rng):
    y = rng.normal(0, 3, 30).repeat(200) + rng.standard_t(2, 6000)
    y[::200] = 1000  # no segment has a claim to these
    model = gfpop.load("free").with_loss({"name": "biweight", "threshold": 2})
    general = general_path(y, model).solve(20.0)
    assert gfpop.fit(y, model, 20.0).ends.tolist() == general.ends.tolist()


@pytest.mark.parametrize("loss", ["gaussian", "poisson", {"name": "biweight", "threshold": 1}])
def test_free_changes_at_either_width(monkeypatch, loss):
    for seed in range(20):
        y, weights, penalty = awkward_series(seed, 4000)
        fits = []
        for lanes in "24":
            monkeypatch.setenv("GFPOP_LANES", lanes)
            fits.append(gfpop.fit(np.abs(y), "free", penalty, weights=weights, loss=loss))
        assert fits[0].stats == fits[1].stats
        assert fits[0].to_frame().equals(fits[1].to_frame())


@pytest.mark.parametrize("name", ["free", "narrow", "broad"])
def test_smooth_data_go_to_the_engine_of_starts(name):
    y = 1 + 8 * np.sin(np.linspace(0, 3, 4500)) ** 2
    model = gfpop.load(name)
    fit, general = gfpop.fit(y, model, 15.0), general_path(y, model).solve(15.0)
    check_fit(fit, y)
    assert fit.cost == pytest.approx(general.cost, rel=1e-10)
    assert fit.stats.mean < general.stats.mean / 3
    assert fit.to_frame().columns.tolist() == general.to_frame().columns.tolist()


def _with_long_limits(model, rng):
    limits = [s.min_length + int(rng.integers(2, 25)) for s in model.states]
    states = [
        s.model_copy(update={"max_length": n}) for s, n in zip(model.states, limits, strict=True)
    ]
    return model.model_copy(update={"states": tuple(states)})


def test_a_sliding_minimum_against_a_chain_of_states(monkeypatch):
    feasible = 0
    for seed in range(300):
        model, y, weights, penalty = random_problem(seed, FEATURES[:-1], rows=(30, 90))
        sliding, chained = (_with_long_limits(model, np.random.default_rng(seed)) for _ in "ab")
        with monkeypatch.context() as patch:
            patch.setattr(tables, "_FEWEST_TO_EXPIRE", np.inf)
            try:
                cost = general_path(y, chained, weights=weights).solve(penalty).cost
            except gfpop.InfeasibleError:
                continue
        check_fit(fit := gfpop.fit(y, sliding, penalty, weights=weights), y, weights)
        (stream := gfpop.Stream(sliding, penalty)).push(y, weights)
        assert [fit.cost, stream.current().cost] == pytest.approx([cost] * 2, rel=1e-9, abs=1e-9)
        feasible += 1
    assert feasible > 100


@pytest.mark.parametrize("loss", ["gaussian", {"name": "huber", "threshold": 1}])
def test_bounds_on_jumps_enforced_where_they_bind(loss, watch_route):
    found = watch_route(max_gaps.search)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        y = rng.normal(rng.choice([-2, -1, 1, 3], 5).cumsum().repeat(80), rng.choice([0.1, 0.5]))
        y[1:][rng.random(399) < rng.choice([0, 0.1])] = np.nan
        bounds = {"gap": rng.choice([0, 1]), "max_gap": rng.choice([1, 1.5, 2.5])}
        links = (
            [("a", "a", "abs")]
            if seed % 2
            else [("a", "b", "up"), ("b", "a", "down"), ("a", "a", "free")]
        )
        edges = [
            {"from": a, "to": b, "constraint": way} | ({"penalty": 60} if way == "free" else bounds)
            for a, b, way in links
        ]
        states = [{"name": name, "min_length": 1 + seed % 3} for name in "ab"[: 2 - seed % 2]]
        model = gfpop.Model(states=states, edges=edges, loss=loss)
        assert_agrees(y, model, rng.choice([0.5, 1, 2], 400), rng.choice([3.0, 12.0]))
    assert sum(own is not None for own in found) > 15


def test_many_fixed_levels_against_viterbi(rng):
    levels, y = np.sort(rng.normal(0, 3, 9)), rng.normal(0, 3, 40).repeat(10).round()
    prices = rng.choice([1.0, 2, 5], (9, 9))
    states = [{"name": f"s{i}", "min": level, "max": level} for i, level in enumerate(levels)]
    edges = [
        {"from": f"s{a}", "to": f"s{b}", "penalty": prices[a, b]}
        for a in range(9)
        for b in range(9)
        if a != b
    ]
    costs = (y[0] - levels) ** 2
    for value in y[1:]:
        costs = (costs[:, None] + prices * (1 - np.eye(9))).min(axis=0) + (value - levels) ** 2
    assert gfpop.fit(y, gfpop.Model(states=states, edges=edges), 0).cost == pytest.approx(
        costs.min()
    )


@pytest.mark.parametrize(
    ("model", "loss", "advice"),
    [("updown", None, "use free"), ("isotonic", "l1", "outliers="), ("kinks", None, "allowed=")],
)
def test_a_slow_fit_says_so_and_names_a_faster_way(model, loss, advice, monkeypatch, rng):
    y, clock = rng.normal(size=600), itertools.count(step=100)
    monkeypatch.setattr(slowness, "PATIENCE_SECONDS", 1)
    monkeypatch.setattr(slowness, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with pytest.warns(UserWarning, match=f"this fit is slow.*{advice}") as seen:
        gfpop.fit(y, model, 10, loss=loss)
    assert len(seen) == 1
    monkeypatch.setattr(slowness, "time", SimpleNamespace(monotonic=lambda: 0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gfpop.fit(y, model, loss=loss)
