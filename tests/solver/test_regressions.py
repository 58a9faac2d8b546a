"""Covariates, autoregressive noise and covariances."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import regressions

import gfpop

FREE = gfpop.load("free")


def lagged(order, loss="normal", **keys):
    state = {"name": "level", "ar": order, **keys}
    return gfpop.Model(loss=loss, states=[state], edges=[{"from": "level", "to": "level"}])


def related(seed=0, rows=600):
    """The first coefficient changes its sign halfway."""
    rng = np.random.default_rng(seed)
    terms = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["price", "heat"])
    slopes = np.where(np.arange(rows) < rows // 2, 2, -2)
    return 5 + slopes * terms["price"] + terms["heat"] + rng.normal(size=rows), terms


def with_memory(coefficients, rows, seed=0):
    noise = np.random.default_rng(seed).normal(size=rows + 200)
    for row in range(len(coefficients), len(noise)):
        noise[row] += noise[row - len(coefficients) : row][::-1] @ coefficients
    return noise[200:]


@pytest.mark.parametrize(
    ("trial", "count"), [(regressions.against_recursion, 40), (regressions.against_every_start, 40)]
)
def test_nothing_is_cheaper_than_the_fit(trial, count):
    assert sum(map(trial, range(count))) > count * 0.7


@pytest.mark.parametrize("model", ["free", "trend", "general"])
def test_a_change_of_relation(model):
    y, terms = related()
    fit = gfpop.fit(y, model, covariates=terms)
    assert fit.ends == pytest.approx([300, 600], abs=2) and fit.terms == ["price", "heat"]
    assert fit.coefficients == pytest.approx(np.array([[2, 1], [-2, 1]]), abs=0.2)
    assert np.std(y - fit.fitted()) == pytest.approx(1, abs=0.08)
    assert list(fit.to_frame().filter(like="coefficient")) == [f"coefficient_{t}" for t in terms]
    assert fit.predict(np.arange(600), covariates=terms[["heat", "price"]]) == pytest.approx(
        fit.fitted()
    )


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-60), (-1e55, 1e50)])
def test_an_offset_or_a_unit_changes_nothing(offset, unit):
    y, terms = related()
    moved = terms * unit + offset
    plain, fit = (
        gfpop.fit(y, "free", 25, covariates=own) for own in ((moved - offset) / unit, moved)
    )
    assert fit.ends.tolist() == plain.ends.tolist() and fit.loss == pytest.approx(plain.loss, 1e-9)
    assert fit.coefficients * unit == pytest.approx(plain.coefficients, 1e-9)


def test_a_constant_or_collinear_term_gets_no_coefficient():
    y, terms = related()
    jitter = np.where(np.arange(600) % 2, 0.1 + 0.2, 0.3)
    more = terms.assign(sum=0.1 * terms["price"] + terms["heat"] / 3 + 7, constant=jitter)
    plain, fit = (gfpop.fit(y, "free", 25, covariates=own) for own in (terms, more))
    assert fit.loss == pytest.approx(plain.loss, 1e-12) and not fit.coefficients[:, 2:].any()


def test_covariates_follow_the_rows():
    y, terms = related()
    fit, order = (
        gfpop.fit(y, "free", 25, covariates=terms),
        np.random.default_rng(1).permutation(600),
    )
    assert gfpop.fit(y, "free", 25, covariates=terms.iloc[order]) == fit  # by their index
    rows = y.to_numpy()[order], "free", 25
    shuffled = gfpop.fit(*rows, covariates=terms.to_numpy()[order], x=order)
    assert shuffled.fitted() == pytest.approx(fit.fitted()[order])


def test_a_missing_covariate_is_a_missing_row():
    y, terms = related()
    gaps = terms.index.isin([3, 77, 400])
    fit = gfpop.fit(y, "free", 25, covariates=terms.assign(heat=terms["heat"].mask(gaps)))
    assert fit == gfpop.fit(y.mask(gaps), "free", 25, covariates=terms)
    assert np.isnan(fit.fitted()).tolist() == gaps.tolist()


def test_counts_paths_and_streams_take_covariates():
    y, terms = related()
    fit = gfpop.fit(y, "free", 25, covariates=terms)
    assert gfpop.fit_segments(y, "free", 3, covariates=terms)[2].loss == pytest.approx(fit.loss)
    assert gfpop.fit_changes(y, "free", 1, covariates=terms).loss == pytest.approx(fit.loss)
    assert [len(p.fit) for p in gfpop.penalty_path(y, "free", 25, 1e5, covariates=terms)] == [2, 1]
    assert gfpop.fit_many([y], "free", 25, covariates=[terms]) == [fit]
    stream = gfpop.Stream("free", 25)
    settled = stream.push(y[:200], covariates=terms[:200])
    settled += stream.push(y[200:], covariates=terms[["heat", "price"]][200:])
    assert stream.current().predict(np.arange(600), covariates=terms) == pytest.approx(fit.fitted())
    settled += stream.push(y + 50, covariates=terms)
    assert settled[0].coefficients == pytest.approx(fit.coefficients[0])
    with pytest.raises(gfpop.DataError, match="keeps no covariates"):
        stream.current().fitted()
    with pytest.raises(gfpop.DataError, match="every chunk"):
        stream.push([1.0])


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.ones((2, 20)), "y has 20 rows but covariates has 2; it takes a row for each row"),
        (np.ones((20, 2, 2)), r"rows by terms, not of shape \(20, 2, 2\)"),
        (np.ones((20, 0)), "covariates has no term"),
        (np.eye(20), "20 terms and a mean are too many for 20 rows"),
        (np.r_[np.ones(19), np.inf], "row 19: the term '0' of covariates is inf"),
        (np.arange(20) * 1e-200, "too small to square"),
        ({"a": [1] * 20, "b": [1] * 19}, "differ in length"),
        (pd.DataFrame(np.ones((20, 2)), columns=["a", "a"]), "two terms that are called 'a'"),
        (np.arange(20).astype("datetime64[D]"), "must hold real numbers"),
        ("price", "the columns themselves"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(gfpop.DataError, match=message):
        gfpop.fit(np.arange(20.0), "free", 1, covariates=covariates)


@pytest.mark.parametrize(
    "model", ["isotonic", "kinks", "levels", FREE.with_loss("variance"), FREE.with_loss("biweight")]
)
def test_covariates_with_no_exact_method_point_to_adjust_for(model):
    with pytest.raises(gfpop.ModelError, match="adjust_for"):
        gfpop.fit(np.arange(1.0, 21), model, 1, covariates=np.arange(20) % 3)


@pytest.mark.parametrize("loss", ["gaussian", "normal"])
def test_a_segment_uses_the_order_that_it_needs(loss):
    y = np.r_[with_memory([0.9], 800), with_memory([0.5, -0.6], 800), with_memory([0], 800, 1)]
    fit = gfpop.fit(y, lagged(5, loss))
    assert fit.ends == pytest.approx([800, 1600, 2400], abs=20)
    expected = np.array([[0.9, 0, 0, 0, 0], [0.5, -0.6, 0, 0, 0], [0] * 5])
    assert fit.autoregression == pytest.approx(expected, abs=0.08)
    assert not fit.autoregression[expected == 0].any()
    assert fit.fitted().tolist() == fit.means.repeat(fit.ends - fit.starts).tolist()


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_step_in_noise_with_memory_is_one_change(missing):
    y = with_memory([0.95], 3000) + 40 * (np.arange(3000) >= 1000)
    y[np.random.default_rng(1).random(3000) < missing] = np.nan
    fit = gfpop.fit(y, lagged(2))
    assert fit.ends == pytest.approx([1000, 3000], abs=3)
    assert fit.autoregression[:, 0] == pytest.approx(0.95, abs=0.04)
    found = gfpop.assess(fit, y)
    assert found.gain[0] > 100 and 996 <= found.low[0] <= found.high[0] <= 1004


def test_a_lag_of_32_beside_a_line():
    y = with_memory([0] * 31 + [0.8], 700) + 0.05 * np.arange(700)
    fit = gfpop.fit(y, lagged(32, shape="line"), 400)
    assert fit.autoregression[0, 31] == pytest.approx(0.8, abs=0.15)
    assert fit.slopes == pytest.approx([0.05], abs=0.003)


def test_lags_in_counts_streams_and_alarms():
    y = np.r_[with_memory([0.9], 700), with_memory([-0.5], 500)]
    model = lagged(2, "gaussian")
    fit = gfpop.fit(y, model, 30)
    assert gfpop.fit_segments(y, model, 2)[2].loss == pytest.approx(fit.loss)
    (stream := gfpop.Stream(model, 30)).push(y)
    assert stream.current().ends.tolist() == fit.ends.tolist()
    [alarm] = gfpop.Watch(model, 30).push(y)
    assert alarm.start == pytest.approx(700, abs=10)


def test_a_change_of_correlation():
    a, b = np.random.default_rng(8).normal(size=(2, 1000))
    rho = np.where(np.arange(1000) < 500, 0.95, -0.95)
    y = np.c_[a, 1e6 * (rho * a + np.sqrt(1 - rho**2) * b)]
    fit = gfpop.fit(y, "free", loss="multinormal")
    assert fit.ends == pytest.approx([500, 1000], abs=3)
    assert fit.covariances[0] == pytest.approx(np.cov(y[: fit.ends[0]].T, bias=True))
    assert fit.sds[1] == pytest.approx(y[fit.ends[0] :].std(axis=0))


def test_thirty_columns_and_a_copy_of_one():
    y, truth = gfpop.simulate(FREE.with_loss("multinormal"), 400, seed=1, segments=2, columns=30)
    y[:, -1] = y[:, 0]
    fit = gfpop.fit(y, "free", 2500, loss={"name": "multinormal", "min_sd": 0.1})
    assert fit.ends.tolist() == truth.ends.tolist()
    assert np.linalg.eigvalsh(fit.covariances)[:, 0] == pytest.approx(0.01)


def test_one_column_under_multinormal_is_normal():
    y = with_memory([0], 300) * np.repeat([1, 4], 150)
    joint, plain = (gfpop.fit(y, "free", 20, loss=loss) for loss in ("multinormal", "normal"))
    assert joint.cost == pytest.approx(plain.cost) and joint.covariances.shape == (2, 1, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": [{"name": "a", "ar": 65}]}, "ar: must be a whole number from 0 to 64"),
        ({"states": [{"name": "a", "ar_penalty": 1}]}, "needs ar"),
        ({"states": [{"name": "a", "ar": 1, "min": 0}]}, "min has no exact method with ar"),
        ({"states": [{"name": "a", "ar": 1}], "loss": "poisson"}, "poisson loss has no exact"),
        ({"states": [{"name": "a", "ar": 1}], "loss": "multinormal"}, "ar has no exact"),
        ({"states": [{"name": "a", "max": 1}], "loss": "multinormal"}, "max has no exact"),
    ],
)
def test_models_with_no_exact_method(keys, message):
    with pytest.raises(gfpop.ModelError, match=message):
        gfpop.Model(edges=[{"from": "a", "to": "a"}], **keys)


TERMS = pd.DataFrame({"t": np.cos(np.arange(700) ** 2), "day": list("abcdefg") * 100})


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (FREE, {"covariates": TERMS[["t"]]}),
        (gfpop.load("trend"), {"covariates": TERMS["t"], "adjust_for": TERMS["day"]}),
        (FREE.with_loss("poisson"), {"adjust_for": TERMS}),
        (FREE.with_loss("multinormal"), {}),
        (lagged(2), {}),
        (lagged(1, "gaussian", shape="line"), {"covariates": TERMS["t"]}),
    ],
)
def test_simulated_fits_are_found_saved_and_drawn(model, options, columns, tmp_path):
    y, truth = gfpop.simulate(model, 700, seed=2, segments=3, columns=columns, **options)
    fit = gfpop.fit(y, truth.model, 60, **options)
    assert fit.ends == pytest.approx(truth.ends, abs=6)
    assert truth.loss - 60 * columns < fit.loss < truth.loss
    assert gfpop.Model.from_yaml(model.to_yaml()) == model
    gfpop.write(fit, tmp_path / "fit.json")
    for copy in (gfpop.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy == fit and copy.fitted().tolist() == fit.fitted().tolist()
        assert copy.to_frame().equals(fit.to_frame()) and repr(copy) == repr(fit)
    assert (gfpop.assess(fit, y).gain > 60).all()
    assert len(fit.plot(y).axes) >= columns + (columns > 1)
