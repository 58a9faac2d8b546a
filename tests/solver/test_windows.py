"""The search by windows. Any tolerance must be exact, so the tests also try absurd ones."""

import numpy as np
import pytest
from oracles.enumeration import best_costs
from oracles.grid import grid_cost
from oracles.long_series import plain_problem, steps_for
from oracles.rules import check_fit
from oracles.trials import against_every_row, general_path

import gfpop
from gfpop.base import effort
from gfpop.engines.pieces import windows
from gfpop.engines.pieces.solver import Solver
from gfpop.problems.obeying import obey


@pytest.fixture
def reviews(monkeypatch):
    review, outcomes = Solver.review, []
    monkeypatch.setattr(Solver, "review", lambda s: outcomes.append(review(s)) or outcomes[-1])
    return outcomes


def test_against_the_general_path(watch_route, reviews):
    found = watch_route(windows.search)
    assert all(against_every_row(seed) for seed in range(120))
    assert sum(solution is not None for solution in found) > 80
    assert reviews.count(False) > 5


def test_against_enumeration(monkeypatch, watch_route):
    """Runs of equal values are never cut, so the oracle can try every fit of the runs."""
    found = watch_route(windows.search)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        monkeypatch.setattr(windows, "_SHARE", rng.choice([0.5, 0.9, 3]))
        model = gfpop.load("free").with_loss("poisson")
        values, lengths = rng.poisson(3, 6).astype(float), rng.integers(200, 500, 6)
        penalty = rng.choice([20, 200, 1000])
        best = best_costs(model, values, lengths.astype(float), penalty)[0]
        assert gfpop.fit(values.repeat(lengths), model, penalty).cost == pytest.approx(best)
    assert len(found) == 40


@pytest.mark.parametrize("name", ["peak", "updown"])
def test_no_fit_on_a_grid_is_better(rng, name):
    y, model = rng.poisson(rng.uniform(1, 5, 4).repeat(300)), gfpop.load(name)
    best = grid_cost(model, y, np.ones(len(y)), 25, np.arange(0.5, 6, 0.05))
    assert best - 1 < gfpop.fit(y, model, 25).cost <= best


def test_every_number_of_segments(monkeypatch, watch_route):
    monkeypatch.setattr(windows, "FEWEST_ROWS_TO_COUNT", 1)
    monkeypatch.setattr(windows, "_SKETCH_BLOCKS", 1)
    found = watch_route(windows.search_counts)
    for seed in range(40):
        monkeypatch.setattr(windows, "_SHARE_WHEN_COUNTING", [0.2, 1, 10][seed % 3])
        model, y, weights, _ = plain_problem(seed, 3300)
        general = general_path(y, model, weights=weights).solve_counts(5, "segments")
        for count, fit in gfpop.fit_segments(y, model, 5, weights=weights).items():
            check_fit(fit, y, weights, pays=False)
            assert fit.loss == pytest.approx(general[count - 1].loss, rel=1e-10, abs=1e-7), seed
    assert sum(fits is not None for fits in found) > 15


def test_under_labels(monkeypatch):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        monkeypatch.setattr(windows, "_SHARE", [0.5, 3][seed % 2])
        y, weights = steps_for("poisson", rng, 5000)
        edges = np.sort(rng.choice(np.arange(64, 5000, 64), 6, replace=False)).reshape(3, 2)
        kinds = rng.choice(["noPeaks", "peaks", "peakStart", "peakEnd"], 3)
        labels = [
            gfpop.Label(int(a), int(b), str(k)) for (a, b), k in zip(edges, kinds, strict=True)
        ]
        general = obey(general_path(y, "peak", weights=weights), labels, lambda p: p.solve(60))
        fit = gfpop.fit(y, "peak", 60, weights=weights, labels=labels)
        assert fit.cost == pytest.approx(general.cost, rel=1e-10)
        assert gfpop.label_errors(fit, labels).errors == 0


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(effort, "ROWS_PER_THREAD", 10_000)
    for seed in [0, 1, 5, 6, 7, 10, 11, 12, 25, 26, 30, 31]:
        monkeypatch.setattr(windows, "_SHARE", [0.5, 1.5][seed % 2])
        model, y, weights, penalty = plain_problem(seed, 40_000)
        one, four = (gfpop.fit(y, model, penalty, weights=weights, threads=n) for n in (1, 4))
        assert one == four, seed


@pytest.mark.parametrize("seed", range(4))
def test_windows_given_up_on_a_trend(monkeypatch, seed):
    """Windows miss all along the sine, and pay again on the steps after it."""
    monkeypatch.setattr(effort, "ROWS_PER_THREAD", 50_000)
    rng = np.random.default_rng(seed)
    sine = 4 * np.sin(np.arange(rng.integers(100_000, 200_000)) / 3000)
    y = rng.normal(np.r_[sine, rng.normal(0, 2, 100).repeat(1000)])
    one, three = (gfpop.fit(y, "updown", 25, threads=n) for n in (1, 3))
    assert one == three
    assert one.cost == pytest.approx(general_path(y, "updown").solve(25).cost, rel=1e-10)


@pytest.mark.parametrize("end", [2048, 2300])
def test_a_change_that_a_label_holds_back(rng, end):
    """It would slide on to the end of the window, but for the label."""
    y = np.r_[rng.poisson(3, end + 300), rng.poisson(5, 2000), rng.poisson(3, 900)]
    y[end - 40 : end] = 2
    labels = [gfpop.Label(1500, end, "peakStart")]
    general = obey(general_path(y, "peak"), labels, lambda p: p.solve(200))
    fit = gfpop.fit(y, "peak", 200, labels=labels)
    assert fit.cost == pytest.approx(general.cost, rel=1e-10)
    assert fit.starts[1] == end - 1
