"""Lines, covariates and several columns under the likelihoods and the robust losses."""

import numpy as np
import pandas as pd
import pytest
from oracles import costs
from scipy.optimize import minimize_scalar
from shared_data import DATA, needs_data

import gfpop

LOSSES = [*costs.LIKELIHOODS, "huber", "l1", {"name": "quantile", "tau": 0.8}]


@pytest.mark.parametrize(
    ("trial", "seeds"),
    [(costs.against_recursion, range(24)), (costs.against_every_start, [*range(30), 937, 1282])],
)
def test_against_an_oracle(trial, seeds):
    assert sum(map(trial, seeds)) > len(seeds) / 2


@pytest.mark.parametrize("loss", [own for own in LOSSES if own not in ("binomial", "exponential")])
def test_the_default_finds_separate_lines(loss):
    model = gfpop.load("trend").with_loss(loss)
    y, truth = gfpop.simulate(model, 600, seed=1, segments=3)
    fit = gfpop.fit(y, model)
    assert fit.ends == pytest.approx(truth.ends, abs=8) and not fit.unproven
    found = gfpop.assess(fit, y)
    assert (found.gain > fit.penalty).all() and (found.high - found.low < 40).all()


def test_a_slope_of_counts_is_a_rate_of_growth(rng):
    days, people = np.arange(90), rng.uniform(1e5, 2e5, 90)
    rates = 1e-4 * np.exp(np.where(days < 50, 0.12 * days, 9 - 0.08 * days))
    fit = gfpop.fit(rng.poisson(people * rates), "trend", loss="poisson", exposure=people)
    assert fit.ends.tolist() == [50, 90] and fit.slopes == pytest.approx([0.12, -0.08], abs=0.002)
    assert fit.fitted() == pytest.approx(rates, rel=0.1)
    assert fit.means == pytest.approx(np.exp(fit.links))
    assert fit.predict(99) == pytest.approx(1e-4 * np.exp(9 - 0.08 * 99), rel=0.05)


def test_the_unit_of_an_exposure_does_not_matter(rng):
    y = rng.poisson(np.exp(np.interp(np.arange(300), [0, 150, 151, 299], [-3, 1, -2, -1])))
    plain, other = (
        gfpop.fit(y, "trend", 3, loss="poisson", exposure=[own] * 300) for own in (1, 1e15)
    )
    assert plain.ends.tolist() == other.ends.tolist() and plain.loss == pytest.approx(other.loss)


def test_what_is_out_of_range_must_be_rescaled(rng):
    y = rng.normal(size=30)
    for model, options in ("kinks", {"y": 1e60 * y}), ("trend", {"y": y, "x": 1e90 * y}):
        with pytest.raises(gfpop.DataError, match="rescale them"):
            gfpop.fit(model=model, loss="l1", **options)


def test_lines_whose_best_slope_is_infinite(tmp_path):
    y = np.r_[np.ones(400), np.zeros(9)]
    fit = gfpop.fit(y, "trend", 5, loss="binomial")
    assert len(fit) == 1 and fit.fitted() == pytest.approx(y, abs=1e-9)
    gfpop.write(gfpop.Signal.of(y).locate(fit), tmp_path / "fit.json")
    assert gfpop.load_fit(tmp_path / "fit.json") == fit
    zeros = gfpop.fit(np.zeros(50), "trend", 0, loss="poisson")
    assert (zeros.means.tolist(), zeros.slopes.tolist(), zeros.loss) == ([0], [0], 0)


def test_a_state_that_is_off_holds_zeros_alone():
    states = [{"name": "off", "max": 0}, {"name": "on", "shape": "line"}]
    edges = [{"from": "off", "to": "on"}]
    model = gfpop.Model(loss="poisson", states=states, edges=edges, start="off")
    fit = gfpop.fit([0, 0, 0, 1e-9, 0, 0, 0, 5, 10, 20], model, 1)
    assert fit.ends[0] <= 3 and fit.means[0] == 0


@pytest.mark.parametrize("loss", ["poisson", "l1"])
def test_missing_rows_at_a_change_join_the_earlier_segment(loss, rng):
    y = rng.poisson(np.repeat([5.0, 500], 60)).astype(float)
    y[50:70] = np.nan
    assert gfpop.fit(y, "trend", 200, loss=loss).ends.tolist() == [70, 120]


@pytest.mark.parametrize("loss", ["huber", "biweight", "l1"])
def test_robust_columns_pass_over_spikes(loss, rng):
    y = rng.normal(size=(300, 3)) + 3 * (np.arange(300) >= 170)[:, None]
    y[rng.integers(300, size=9), rng.integers(3, size=9)] += 12
    fit = gfpop.fit(y * [1, 50, 1e-3], "free", loss=loss)
    assert fit.ends.tolist() == [170, 300]


@pytest.mark.parametrize("model", ["trend", "kinks"])
def test_a_bend_among_outliers(model, rng):
    bend = np.interp(np.arange(300), [0, 170, 299], [0, 5, 25])
    for _ in range(4):
        y = bend + rng.normal(size=300) + rng.choice([-15, 0, 15], 300, p=[0.025, 0.95, 0.025])
        assert gfpop.fit(y, model, loss="huber").ends == pytest.approx([170, 300], abs=25)


def test_overdispersed_lines_are_told_of_negbin(rng):
    y = overdispersed(rng, np.exp(np.arange(600) / 100), 5)
    assert 'Use loss="negbin"' in gfpop.fit(y, "trend", loss="poisson").notes[-1]
    assert gfpop.fit(y, "trend", loss="negbin").changes == 0


def least_with_knots(model, y, x, knots, weights=None):
    """By the general optimiser."""
    design = np.column_stack(
        [np.ones(len(x)), x / x.max(), *((x - k).clip(0) / x.max() for k in knots)]
    )
    free, ones = [(-np.inf, np.inf)] * design.shape[1], np.ones(len(x))
    return costs.least_loss(model.loss, design, free, y, ones if weights is None else weights, ones)


@pytest.mark.parametrize("loss", LOSSES)
def test_joined_lines_come_near_the_optimum_and_say_that_it_is_not_proven(loss):
    model = gfpop.load("kinks").with_loss(loss)
    y, _ = gfpop.simulate(model, 120, seed=2, segments=2)
    fit, x = gfpop.fit_changes(y, model, 1), np.arange(120.0)
    assert "reweighted" in fit.unproven[0] and "Not proven optimal" in str(fit)
    assert fit.loss == pytest.approx(least_with_knots(fit.model, y, x, fit.knots), abs=0.1)
    assert fit.loss < min(least_with_knots(fit.model, y, x, [knot]) for knot in x[5:-5:3]) + 0.5
    assert fit.segments.loss_of(y) == pytest.approx(fit.loss)
    assert gfpop.assess(fit, y).gain > 0


def test_a_refined_knot_is_the_best_between_the_rows(rng):
    x = np.repeat([0, 1, 2, 3.5, 6, 7, 9, 10], 2)
    y = 0.1 * x + 3.6 * (x - 4.7).clip(0) + rng.normal(0, 0.1, len(x))
    fit = gfpop.fit(y, "kinks", x=x, refine_knots=True)
    best = minimize_scalar(lambda k: least_with_knots(fit.model, y, x, [k]), bounds=(3.5, 6))
    assert fit.knots == pytest.approx([best.x], abs=1e-3) and fit.loss == pytest.approx(best.fun)
    assert fit.cost == pytest.approx(fit.loss + fit.penalty)
    assert ((y - fit.fitted()) ** 2).sum() == pytest.approx(fit.loss)
    around = fit.predict(fit.knots + np.array([-0.1, 0, 0.1]))
    assert np.diff(around) == pytest.approx(0.1 * fit.slopes)
    assert gfpop.fit_changes(y, "kinks", 1, x=x).knots[0] in x
    assert gfpop.fit(y, "trend").knots is None
    with pytest.raises(gfpop.ModelError, match="needs joined lines"):
        gfpop.fit(y, "trend", refine_knots=True)


def test_refined_knots_keep_their_count_the_graph_and_their_dates(tmp_path, rng):
    days = np.arange(0, 300, 10)
    y = np.interp(days, [0, 93, 207, 300], [5, 5, 50, 20]) + rng.normal(0, 0.05, 30)
    states = [{"name": "flat", "min_length": 3}, {"name": "line", "shape": "line"}]
    edges = [{"from": own, "to": "line", "constraint": "joined"} for own in ("flat", "line")]
    model, dates = (
        gfpop.Model(states=states, edges=edges, start="flat"),
        np.datetime64("2020-01-01") + days,
    )
    fit = gfpop.fit_segments(y, model, 3, x=dates, refine_knots=True)[3]
    assert fit.slopes[0] == 0 and fit.cost == pytest.approx(fit.loss)
    assert (fit.knots - dates[0]) / np.timedelta64(1, "D") == pytest.approx([93, 207], abs=0.5)
    gfpop.write(gfpop.Signal(y, x=dates).locate(fit), tmp_path / "fit.json")
    again = gfpop.load_fit(tmp_path / "fit.json")
    assert (again.knots == fit.knots).all() and again.unproven == fit.unproven
    states[0]["min_length"] = 11
    model = gfpop.Model(states=states, edges=edges, start="flat")
    assert gfpop.fit_changes(y, model, 2, x=days, refine_knots=True).knots[0] == pytest.approx(100)


@needs_data
def test_the_risk_by_a_mothers_age_agrees_with_segmented(gfpop_command):
    """R's segmented gives a knot of 31.08115, and slopes of -0.01341 and 0.26081."""
    rows = pd.read_csv(DATA / "studies/down.csv")
    rows.assign(risk=rows.cases / rows.births).to_csv("down.csv")
    line = (
        "fit kinks down.csv --column risk --weights births --x age --loss binomial --refine-knots"
    )
    assert "knot at 31.081" in gfpop_command(f"{line} -o fit.json").err
    fit = gfpop.load_fit("fit.json")
    assert fit.slopes == pytest.approx([-0.01341, 0.26081], abs=1e-5)


def overdispersed(rng, means, size=3):
    return rng.poisson(rng.gamma(size, means / size))


@pytest.mark.parametrize("model", ["free", "updown"])
@pytest.mark.parametrize("unit", [1, 1e5])
def test_negbin_finds_its_size_under_an_exposure(model, unit, rng):
    exposure, rates = unit * rng.uniform(0.3, 3, 1500), np.repeat([20, 50, 25], 500) / unit
    y = overdispersed(rng, exposure * rates)
    fit = gfpop.fit(y, model, loss="negbin", exposure=exposure)
    assert fit.ends == pytest.approx([500, 1000, 1500], abs=8)
    assert fit.model.loss.size == pytest.approx(3, rel=0.2) and bool(fit.unproven) == (
        model != "free"
    )
    losses = costs.row_losses(fit.model.loss, y, np.log(fit.fitted()), exposure)[0]
    assert (
        fit.loss == pytest.approx(losses.sum())
        and gfpop.assess(fit, y, exposure=exposure).gain.min() > 20
    )


def test_negbin_finds_its_size_beside_a_season_or_covariates(rng):
    week, term = np.resize([1, 1.2, 1.6, 1.3, 1, 0.4, 0.5], 1400), rng.normal(size=1400)
    means = np.repeat([40, 70], 700)
    fit = gfpop.fit(overdispersed(rng, means * week, 10), "free", loss="negbin", season=7)
    assert fit.season[:7] == pytest.approx(week[:7], abs=0.07)
    other = gfpop.fit(
        overdispersed(rng, means * np.exp(term), 10), "free", loss="negbin", covariates=term
    )
    assert other.coefficients.ravel() == pytest.approx([1, 1], abs=0.05)
    for own in fit, other:
        assert own.ends == pytest.approx([700, 1400], abs=8)
        assert own.model.loss.size == pytest.approx(10, rel=0.25)
    assert gfpop.fit(rng.poisson(9, 999), "free", loss="negbin").model.loss.size > 50


def test_a_stream_under_negbin_needs_its_exposure_from_the_start():
    stream = gfpop.Stream("free", 5, loss={"name": "negbin", "size": 2})
    stream.push([1, 2])
    with pytest.raises(gfpop.DataError, match="first chunk needs an exposure"):
        stream.push([1, 2], exposure=[3, 4])


def test_two_samples_have_their_own_coverage(gfpop_command, rng):
    depth = rng.poisson([3, 30], (400, 2))
    shares = rng.binomial(depth, np.repeat([0.2, 0.7], 200)[:, None]) / np.where(
        depth, depth, np.nan
    )
    fit = gfpop.fit(shares, "free", loss="binomial", weights=depth)
    pooled = np.nansum(shares[:200] * depth[:200], axis=0) / depth[:200].sum(axis=0)
    assert fit.ends.tolist() == [200, 400] and fit.means[0] == pytest.approx(pooled)
    pd.DataFrame(np.c_[shares, depth], columns=list("abcd")).to_csv("sites.csv", index=False)
    line = "fit free sites.csv --loss binomial --column a --column b --weights c --weights d"
    assert float(gfpop_command(line).rows[1][3]) == pytest.approx(pooled[0], rel=1e-5)
    assert gfpop_command(line.replace("--column b", "")).refused("once for each")
    with pytest.raises(gfpop.DataError, match="row 7: in column 1, the weight is -1"):
        gfpop.fit(shares, "free", weights=np.where(np.arange(800).reshape(-1, 2) == 15, -1, 1))


@pytest.mark.parametrize("loss", ["gaussian", "poisson", "huber"])
def test_levels_of_several_columns(loss, tmp_path, rng):
    centres = np.array([[20.0, 20, 60], [20, 45, 30], [50, 20, 30]])
    which = np.repeat(np.arange(24) % 3, rng.integers(20, 60, 24))
    y = rng.poisson(centres[which]).astype(float)
    y[rng.random(y.shape) < 0.05] = np.nan
    fit = gfpop.fit(y, "levels", loss=loss)
    assert np.sort(fit.levels, axis=0) == pytest.approx(np.sort(centres, axis=0), abs=1.5)
    assert np.mean(np.abs(fit.fitted() - centres[which]).max(axis=1) < 2) > 0.98
    assert (fit.levels[fit.visits.of_segments] == fit.means).all() and str(fit).count(
        "of the rows"
    ) == 3
    gfpop.write(gfpop.Signal.of(y).locate(fit), tmp_path / "fit.json")
    assert (gfpop.load_fit(tmp_path / "fit.json").levels == fit.levels).all()
    assert len(gfpop.fit(y, gfpop.load("levels", count=2), loss=loss).levels) == 2


def test_columns_of_noise_have_one_level(rng):
    assert len(gfpop.fit(rng.standard_t(4, (3000, 4)), "levels").levels) == 1
