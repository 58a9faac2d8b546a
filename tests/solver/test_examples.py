"""Cases whose answer is known by hand, or from an invariant."""

import math
import pickle

import numpy as np
import pytest
from oracles.grid import grid_cost
from oracles.rules import check_fit
from scipy.optimize import isotonic_regression

import gfpop
from gfpop import Model

NAN = math.nan


def one_state(edge=None, loss="gaussian", **state):
    edges = [] if edge is None else [{"from": "a", "to": "a", **edge}]
    return Model(loss=loss, states=[{"name": "a", **state}], edges=edges)


def steps(rng, levels=20, length=50):
    return np.repeat(rng.normal(0, 3, levels), length) + rng.normal(size=levels * length)


def test_the_papers_examples():
    pooled = gfpop.fit_segments([2, 1], "isotonic", 5)
    assert list(pooled) == [1, 2]
    assert pooled[2].means.tolist() == [1.5, 1.5] and pooled[2].tied.tolist() == [True]
    pairs = gfpop.fit_segments([2, 5, 30, 34, 600, 621], "isotonic", 3)[3]
    assert pairs.means.tolist() == [3.5, 32, 610.5] and not pairs.tied.any()


@pytest.mark.parametrize("rows", [50, 100_000])
def test_isotonic_at_no_penalty_is_isotonic_regression(rng, rows):
    y, weights = np.linspace(0, 3, rows) + rng.normal(size=rows), rng.uniform(0.1, 2, rows)
    fit = gfpop.fit(y, "isotonic", 0, weights=weights)
    np.testing.assert_allclose(fit.fitted(), isotonic_regression(y, weights=weights).x, atol=1e-10)


def test_three_state_unimodal_graph(rng):
    moves = [
        ("up", "up", "up"),
        ("up", "top", "up"),
        ("up", "down", "down"),
        ("top", "down", "down"),
        ("down", "down", "down"),
    ]
    model = Model(
        states=["up", "top", "down"],
        edges=[{"from": a, "to": b, "constraint": c} for a, b, c in moves],
    )
    y = 5 - np.abs(np.linspace(-5, 5, 3000)) + rng.normal(size=3000)
    assert gfpop.fit(y, model, 6).cost == pytest.approx(gfpop.fit(y, "unimodal", 6).cost, rel=1e-12)


@pytest.mark.parametrize("name", ["free", "updown", "isotonic", "unimodal"])
@pytest.mark.parametrize("levels", [3, 100])
def test_shifts_and_units_move_no_change(rng, name, levels):
    y = np.round(steps(rng, levels) * 2**20) / 2**20
    ends = gfpop.fit(y, name, 9).ends
    assert np.array_equal(gfpop.fit(y + 2.0**30, name, 9).ends, ends)
    for unit in (2.0**-40, 2.0**40):
        assert np.array_equal(gfpop.fit(y * unit, name, 9 * unit**2).ends, ends)


@pytest.mark.parametrize("model", ["free", "isotonic", one_state({}, min_length=5)])
def test_a_far_level_moves_no_change(rng, model):
    first, second = steps(rng, 60), steps(rng, 60)
    both = gfpop.fit(np.concatenate([first, second + 2.0**27]), model, 9)
    ends = [*gfpop.fit(first, model, 9).ends, *(gfpop.fit(second, model, 9).ends + len(first))]
    assert both.ends.tolist() == ends


@pytest.mark.parametrize("name", ["free", "peak", "updown", "isotonic", "unimodal", "relevant"])
@pytest.mark.parametrize("y", [[3], [0.1] * 7, [0] * 7, [0.1] * 3000], ids=len)
@pytest.mark.parametrize("penalty", [0, 1])
def test_one_value_is_one_segment(name, y, penalty):
    fit = gfpop.fit(y, name, penalty)
    assert len(fit) == 1 and fit.means[0] == pytest.approx(y[0], rel=1e-12, abs=0)
    assert fit.stats.max < 30


def test_missing_rows_join_the_earlier_segment():
    y = [NAN, 1, 1, NAN, NAN, 9, 9, NAN]
    weighted = gfpop.fit(np.nan_to_num(y, nan=-5), "free", 1, weights=~np.isnan(y))
    assert gfpop.fit(y, "free", 1) == weighted == gfpop.fit(np.ma.masked_invalid(y), "free", 1)
    assert weighted.ends.tolist() == [5, 8] and weighted.loss == 0


def test_a_segment_of_missing_rows_takes_the_nearest_mean():
    model = one_state({"constraint": "up", "gap": 2}, max_length=1)
    assert gfpop.fit([NAN, 5, NAN, NAN], model, 0).means.tolist() == [3, 5, 7, 9]


def test_zeros_have_a_mean_of_exactly_zero():
    assert gfpop.fit([0, 0, 5, 5, 0], "peak", 1).means.tolist() == [0, 5, 0]


def test_a_change_between_equal_means_is_earliest():
    assert gfpop.fit_segments([4] * 9, one_state({}, min_length=2), 3)[3].ends.tolist() == [2, 4, 9]


def test_the_optimum_may_leave_the_range_of_the_data():
    assert gfpop.fit_segments([0, 0], gfpop.load("relevant", gap=4), 2)[2].means.tolist() in (
        [-2, 2],
        [2, -2],
    )


def test_four_hundred_edges(rng):
    names = [f"s{i}" for i in range(20)]
    edges = [
        {"from": a, "to": b, "constraint": rng.choice(["up", "down"]), "penalty": rng.uniform(0, 3)}
        for a in names
        for b in names
    ]
    model, y = (
        Model(states=names, start=["s0"], end=["s7"], edges=edges),
        rng.integers(0, 5, 12) * 1.0,
    )
    fit = gfpop.fit(y, model, 0)
    check_fit(fit, y)
    assert fit.cost == pytest.approx(grid_cost(model, y, None, 0, np.arange(0, 241) / 60), abs=1e-3)


def test_lengths_and_robust_losses():
    assert len(gfpop.fit([3, 4, 3, 3, 4], one_state({}, min_length=2), 0.1)) == 1
    assert (
        gfpop.fit([1, 2, 50, 60], one_state(loss="l1"), weights=[1, 1, 1, 4], penalty=0).means[0]
        == 60
    )
    y = [0.1, -0.1, 1e30, 0.1, -0.1]
    assert len(gfpop.fit(y, "free", 2, loss={"name": "biweight", "threshold": 1})) == 1


@pytest.mark.parametrize("decay", [1, 0.97])
def test_a_long_minimum_length_against_optimal_partitioning(rng, decay):
    y, shortest, best = steps(rng, 8, 40), 25, [-3.0] + [math.inf] * 320
    for end in range(shortest, len(y) + 1):
        for start in range(end - shortest + 1):
            shape, part = decay ** np.arange(end - start), y[start:end]
            loss = part @ part - (part @ shape) ** 2 / (shape @ shape)
            best[end] = min(best[end], best[start] + 3 + loss)
    fit = gfpop.fit(y, one_state({}, min_length=shortest, decay=decay), 3)
    assert fit.cost == pytest.approx(best[-1], rel=1e-10)


@pytest.mark.parametrize("loss", ["gaussian", "poisson"])
def test_decay_over_a_long_stretch(rng, loss):
    shape = 0.8 ** np.arange(200_000)
    y = rng.normal(50 * shape, 0.1) if loss == "gaussian" else rng.poisson(50 * shape)
    fit = gfpop.fit(y, gfpop.load("spikes", decay=0.8), 50, loss=loss)
    first = y @ shape / (shape @ shape) if loss == "gaussian" else y.sum() / shape.sum()
    assert fit.means == pytest.approx([first], rel=1e-7)
    assert fit.stats.max < 400


def test_counts_under_a_mean_that_has_underflowed():
    fit = gfpop.fit(np.ones(5000), one_state(loss="poisson", decay=0.5), 0)
    assert fit.means[0] == pytest.approx(2500)
    assert fit.loss == pytest.approx(5000 * (1 - math.log(2500) + math.log(2) * 4999 / 2))


def test_counts_that_a_graph_cannot_produce():
    with pytest.raises(gfpop.InfeasibleError, match=r"0, 1, 2$"):
        gfpop.fit_changes([1, 5, 1, 5, 1], "peak", 3)
    with pytest.raises(gfpop.InfeasibleError, match="2 rows"):
        gfpop.fit([1, 2], one_state({}, min_length=10**12), 1)


def test_a_count_that_no_penalty_yields():
    y = [0] * 10 + [9] * 10 + [0] * 10
    assert gfpop.fit_changes(y, "free", 1).loss == pytest.approx(405)
    with pytest.raises(gfpop.LimitError, match="does yield: 0 and 2"):
        gfpop.fit_changes(y, "free", 1, max_work=10)


def test_few_runs_for_a_path_or_for_thousands_of_changes(rng, monkeypatch):
    problem, runs = gfpop.problems.problem.Problem, []
    solve = problem.solve
    monkeypatch.setattr(problem, "solve", lambda *call: runs.append(1) or solve(*call))
    path = gfpop.penalty_path(steps(rng), "free", 4, 400)
    assert len(path) > 20 and len(runs) <= 2 * len(path)
    y = rng.normal(size=30_000)
    target = gfpop.fit(y, "free", 2)
    runs.clear()
    assert gfpop.fit_changes(y, "free", target.changes).loss == pytest.approx(target.loss)
    assert target.changes > 2000 and len(runs) < 25


def test_a_fit_is_immutable_and_picklable(rng):
    fit = gfpop.fit(steps(rng), "updown", 9)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy == fit and len(repr(fit).splitlines()) == 13
    with pytest.raises(ValueError, match="read-only"):
        copy.means[0] = 0
    with pytest.raises(AttributeError):
        fit.cost = 0


@pytest.mark.parametrize("rows", [20, 50, 200])
def test_a_long_chain_of_tied_ratios(rows):
    y = 2.0 ** (5 - np.arange(rows)) - 1
    model = one_state({"constraint": "down", "ratio": 2, "gap": 1}, max_length=1)
    noisy = y + np.append(0, np.full(rows - 1, 0.125))
    shape = 0.5 ** np.arange(rows)
    first = (noisy + 1) @ shape / (shape @ shape)
    np.testing.assert_allclose(gfpop.fit(noisy, model, 0).means, first * shape - 1, atol=1e-6)


def test_a_monotone_quantile_curve(rng):
    y = np.repeat([0, 5], 500) + rng.normal(size=1000)
    fit = gfpop.fit(y, "isotonic", 30, loss={"name": "quantile", "tau": 0.901})
    assert fit.ends.tolist() == [500, 1000]
    assert fit.means == pytest.approx(np.sort(y.reshape(2, 500))[:, 450])
    median = gfpop.fit(y, "unimodal", 3, loss={"name": "quantile", "tau": 0.5})
    assert median.cost == gfpop.fit(y, "unimodal", 3, loss="l1").cost
