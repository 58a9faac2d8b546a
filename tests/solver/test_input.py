import math

import numpy as np
import pandas as pd
import pytest

import gfpop
from gfpop import DataError, ModelError

Y = np.array([1, 1, 7, 7, 7, 2])


@pytest.mark.parametrize(
    "y",
    [
        Y.tolist(),
        Y.astype(">f4"),
        Y.astype("u1"),
        Y.astype(object),
        Y.repeat(2)[::2],
        Y[::-1].copy()[::-1],
        pd.Series(Y, dtype="Int64"),
        np.frombuffer(b"\0" + Y.astype(float).tobytes(), offset=1),
    ],
)
def test_any_vector_of_numbers(y):
    assert gfpop.fit(y, "free", 1) == gfpop.fit(Y.astype(float), "free", 1.0)


def test_none_and_na_are_missing():
    for y in ([1, None, 7], pd.Series([1, pd.NA, 7], dtype="Int64")):
        assert gfpop.fit(y, "free", 1).ends.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([], {}, "no rows"),
        (np.zeros((2, 2, 2)), {}, "one dimension"),
        ([[1], [2, 3]], {}, "one dimension"),
        (["1", "2"], {}, "real numbers"),
        ([1j], {}, "real numbers"),
        ([1, math.inf], {}, "row 1: .* finite"),
        ([1, 1e200], {}, "row 1: .* 1e75"),
        ([1e-200, 2e-200], {}, "rescale"),
        ([math.nan], {}, "every row is missing"),
        ([1, 2], {"weights": [0, 0]}, "every row is missing"),
        ([1, 2], {"weights": [1]}, "2 rows but weights has 1"),
        ([1, 2], {"weights": [1, -1]}, "row 1: the weight"),
        ([1, 2], {"weights": [math.nan, 1]}, "row 0: the weight"),
        ([1] * 70_000 + [-1], {"loss": "poisson"}, "row 70000: .* y >= 0"),
        ([1, 0], {"loss": "exponential"}, "row 1: .* y > 0"),
        ([1, 2], {"loss": "binomial"}, "row 1: .* <= 1"),
        ([1, 0], {"loss": "variance"}, "row 1: .* min above 0"),
    ],
)
def test_bad_data(y, options, cause):
    with pytest.raises(DataError, match=cause):
        gfpop.fit(y, "free", 1, **options)


@pytest.mark.parametrize("penalty", [-1, math.nan, True, None, "lots", [1], 10**400])
def test_bad_penalty(penalty):
    with pytest.raises(ModelError, match="penalty"):
        gfpop.fit(Y, "free", penalty)


def test_bad_settings():
    for call, cause in (
        (lambda: gfpop.fit(Y, "peek", 1), "did you mean 'peak'"),
        (lambda: gfpop.fit(Y, "relevant", 1, loss="poisson"), "no closed form"),
        (lambda: gfpop.fit(Y, "free", 1, threads=0), "threads"),
        (lambda: gfpop.fit_segments(Y, "free", 1.5), "max_segments"),
        (lambda: gfpop.penalty_path(Y, "free", 2, 1), "above high"),
        (lambda: gfpop.Stream("free", "auto"), "must be a number"),
    ):
        with pytest.raises(ModelError, match=cause):
            call()


def test_the_largest_values_and_weights_are_solved():
    fit = gfpop.fit(Y * 1e74, "updown", 1e178, weights=[1e30] * 6)
    assert fit.ends.tolist() == [2, 5, 6] and fit.loss == 0


def test_the_loss_override_keeps_the_models_own_name():
    twin = gfpop.load("free").model_copy(update={"name": "twin"})
    names = [gfpop.fit(Y, model, 1, loss="l1").model.name for model in ("free", twin)]
    assert names == ["free", "twin"]


def test_run_lengths_across_chunks():
    values, weights = gfpop.run_lengths(np.repeat([3, math.nan, 3, 0], [65_536, 70_000, 1, 2]))
    assert np.array_equal(values, [3, math.nan, 3, 0], equal_nan=True)
    assert weights.tolist() == [65_536, 70_000, 1, 2]


def test_one_column_and_weights_in_another_order():
    y = pd.Series([1.0, 2, 9], index=list("abc"))
    assert gfpop.fit(y.to_frame(), "free", 1) == gfpop.fit(y.to_numpy()[:, None], "free", 1)
    weights = pd.Series([0.0, 1, 3], index=list("cba"))
    assert gfpop.fit(y, "free", 99, weights=weights).means.tolist() == [1.25]
    with pytest.raises(gfpop.DataError, match="index of weights differs"):
        gfpop.fit(y, "free", weights=weights.rename({"a": "z"}))


def test_xarray_keeps_its_coordinate():
    y = pytest.importorskip("xarray").DataArray([1, 1, 9], {"depth": [10, 20, 30]})
    assert gfpop.fit(y, "free", 1).to_frame()["first"].tolist() == [10, 30]
