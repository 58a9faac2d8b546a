"""The season and the drift."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.signal import lfilter
from shared_data import DATA, needs_data

import gfpop
from gfpop.components.spline import SHARES_LEVEL, SHARES_NOTHING, Design, Outline

WEEK = np.array([3, 2.5, 2.7, 3, 3.8, -6.8, -8.2])
ROWS = np.arange(4000)
WANDER = 4 * np.sin(ROWS / 300) + ROWS / 1000
STEPS = 3.0 * (ROWS >= 1200) - 2 * (ROWS >= 2900)


@pytest.mark.parametrize("seed", range(20))
def test_the_spline_against_dense_least_squares(seed):
    rng, rows = np.random.default_rng(seed), 200
    starts = np.append(0, np.sort(rng.choice(np.arange(10, 190, 10), 4, replace=False)))
    has_slope, yes, intervals = rng.random(5) < 0.5, np.ones(5, bool), int(rng.integers(1, 9))
    links = np.where(rng.random(5) < [0, *[0.4] * 4], SHARES_LEVEL, SHARES_NOTHING)
    y, weights, x = rng.normal(size=rows), rng.uniform(0, 2, rows), rng.random(rows).cumsum()
    design = Design(Outline(starts, links, yes, has_slope, yes), intervals, weights[None], x)
    design.fit(y[None])

    knots = np.arange(-3, intervals + 4) * rows / intervals
    columns = list(BSpline.design_matrix(np.arange(rows), knots, 3).toarray().T)
    stops = [*starts[1:][links[1:] == SHARES_NOTHING], rows]
    for start, end, link, is_line in zip(
        starts, [*starts[1:], rows], links, has_slope, strict=True
    ):
        inside = (np.arange(rows) >= start) & (np.arange(rows) < min(s for s in stops if s > start))
        columns += [inside] * bool(link == SHARES_NOTHING)
        columns += [inside * (x.clip(max=x[end - 1]) - x[max(start - 1, 0)])] * bool(is_line)
    matrix, roots = np.array(columns, float).T, np.sqrt(weights)
    best = matrix @ np.linalg.lstsq(matrix * roots[:, None], y * roots, None)[0]
    assert design.squares[0] == pytest.approx(weights @ (y - best) ** 2, rel=1e-3)
    assert sum(design.draw())[0] == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize("season", [7, "auto"])
@pytest.mark.parametrize("model", ["free", "general", "trend", "updown"])
def test_a_small_step_under_a_large_week(rng, model, season):
    y = np.resize(WEEK, 365) + 1.5 * (np.arange(365) >= 200) + rng.normal(size=365)
    fit = gfpop.fit(y, model, season=season)
    assert fit.ends == pytest.approx([200, 365], abs=5) and fit.model.season == 7
    assert fit.season[:7] == pytest.approx(WEEK, abs=0.4) and abs(fit.season[:7].mean()) < 1e-9
    assert fit.predict(np.arange(365, 372)) == pytest.approx(fit.fitted()[-7:], abs=0.1)


@pytest.mark.parametrize("season", [365.25, "auto"])
def test_a_year_of_days_is_smooth(rng, season):
    days = np.arange(1461)
    year = 5 * np.sin(2 * np.pi * days / 365.25) + 2 * np.cos(4 * np.pi * days / 365.25)
    y = year + 50 * (days >= 500) + 2 * (days >= 800) + rng.normal(size=len(days))
    fit = gfpop.fit(np.where(rng.random(len(y)) < 0.2, np.nan, y), "free", season=season)
    assert fit.ends == pytest.approx([500, 800, 1461], abs=4) and np.std(fit.season - year) < 0.2
    assert fit.model.season == pytest.approx(365.25, abs=1)


def test_steps_and_wandering_noise_are_no_season(rng):
    noise = rng.normal(size=1200)
    stepping = np.repeat([0, 3, 0, 3, 0, 3], 200) + noise
    for y in (noise, noise.cumsum(), lfilter([1], [1, -0.9], noise), stepping):
        fit = gfpop.fit(y, "free", season="auto")
        assert fit.season is None and fit == gfpop.fit(y, "free")
    assert gfpop.fit(stepping, "free", drift="auto").drift is None


@pytest.mark.parametrize("drift", [1000, "auto"])
@pytest.mark.parametrize(("model", "loss"), [("free", None), ("general", None), ("updown", "l1")])
def test_a_step_is_not_shared_with_the_drift(rng, model, loss, drift):
    fit = gfpop.fit(rng.normal(WANDER + STEPS), model, drift=drift, loss=loss)
    assert fit.ends == pytest.approx([1200, 2900, 4000], abs=5)
    assert fit.jumps == pytest.approx([3, -2], abs=0.6) and np.std(fit.drift - WANDER) < 0.4


def test_both_parts_in_several_columns_that_are_out_of_order(rng):
    truth = np.c_[WANDER + STEPS + np.resize(WEEK, 4000), 100 * (STEPS - WANDER)]
    y, order = truth + rng.normal(size=truth.shape) * [1, 100], rng.permutation(4000)
    y[rng.random(y.shape) < 0.1] = np.nan
    fit = gfpop.fit(y[order], "free", x=order, season="auto", drift="auto")
    assert fit.ends == pytest.approx([1200, 2900, 4000], abs=3)
    assert ((fit.fitted() - truth[order]).std(axis=0) < [0.15, 15]).all()
    assert fit.loss == pytest.approx(np.nansum(((y[order] - fit.fitted()) / fit.scales) ** 2))
    assert fit.predict(order) == pytest.approx(fit.fitted())
    assert gfpop.assess(fit, y[order]).high == pytest.approx([1200, 2900], abs=5)


@pytest.mark.parametrize("loss", ["poisson", "exponential", "variance"])
def test_a_season_multiplies_a_likelihood(rng, loss):
    kind, factors = gfpop.Loss(name=loss).kind, np.resize(1 + WEEK / 10, 4000)
    y = kind.draw(rng, factors * np.where(ROWS < 1500, 4, 12), 0)
    fit = gfpop.fit(y, "free", loss=loss, season=7)
    assert fit.ends == pytest.approx([1500, 4000], abs=30) and fit.season[
        :7
    ].mean() == pytest.approx(1)
    assert fit.season == pytest.approx(factors, rel=0.2)
    assert fit.loss == pytest.approx(kind.of_rows(kind.observed(y), fit.fitted(), 0).sum())


@pytest.mark.parametrize(
    "name",
    sorted(
        {*gfpop.presets()} - {"ecg", "beats", "calcium", "pattern", "distribution", "methylation"}
    ),
)
def test_no_graph_costs_more_with_parts(name):
    y = gfpop.simulate(name, 400, seed=1).y
    model = gfpop.load(name).measured(y)
    fit = gfpop.fit(y, model, 20, season=12, drift=150)
    assert fit.cost <= gfpop.fit(y, model, 20).cost + 1e-6 * abs(fit.cost)
    assert fit.segments.loss_of(y) == pytest.approx(fit.loss)


def test_counts_of_segments(rng):
    y = rng.normal(STEPS + np.resize(WEEK, 4000))
    assert gfpop.fit_segments(y, "free", 3, season=7)[3].ends == pytest.approx(
        [1200, 2900, 4000], abs=4
    )
    assert gfpop.fit_changes(y, "free", 1, season=7).ends == pytest.approx([1200, 4000], abs=4)


def test_a_simulation_is_saved_and_drawn(tmp_path):
    model = gfpop.load("free").with_components(season=30, drift=300)
    y, truth = gfpop.simulate(model, 1200, seed=2)
    gfpop.write(fit := gfpop.fit(y, model), path := tmp_path / "fit.json")
    assert fit.ends == pytest.approx(truth.ends, abs=2) and "season 30, drift 300" in repr(fit)
    assert gfpop.load_fit(path) == fit == pickle.loads(pickle.dumps(fit))
    assert [axes.get_ylabel() for axes in fit.plot(y).axes[1:]] == ["adjusted", "season", "drift"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 1}, "season: must be at least 2 rows"),
        ({"drift": "slow"}, "drift: must be .* or auto, not 'slow'"),
        ({"season": 50}, "needs at least 75, but y has 40"),
        ({"season": 4, "loss": "binomial"}, "no closed form under a season"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gfpop.fit(np.ones(40), "free", **options)


@pytest.mark.parametrize("y", [[5.0], [1, 2], np.zeros(30), np.arange(9), [np.nan, 1, np.nan] * 9])
def test_degenerate_rows(y):
    for model in ("free", "general", "peak"):
        assert np.isfinite(gfpop.fit(y, model, season="auto", drift=4).fitted()).all()


@needs_data
def test_the_belt_law():
    fit = gfpop.fit(pd.read_csv(DATA / "trends/drivers.csv.gz").y, "trend", season=12)
    assert 169 in fit.starts and len(fit) <= 4


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        ("free", {}, None),
        ("free", {"season": {"period": 7, "shared": False}}, None),
        ("free", {"season": 7}, "the season"),
        ("free", {"drift": 200}, "the drift"),
        ("free", {"adjust_for": np.arange(400) % 3}, "shared coefficients"),
        ("levels", {}, "levels"),
        ("kinks", {"refine_knots": True}, "refined"),
    ],
)
def test_a_fit_says_whether_it_is_proven_optimal(model, options, reason, rng, tmp_path):
    fit = gfpop.fit(rng.normal(np.repeat([0, 9], 200)), model, 30, **options)
    gfpop.write(fit, tmp_path / "fit.json")
    for each in fit, gfpop.load_fit(tmp_path / "fit.json"):
        assert each.is_proven_optimal == (reason is None) == ("proven" not in repr(each))
        assert (reason or "Proven optimal.") in each.optimality
