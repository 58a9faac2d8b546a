import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import gfpop
from gfpop.base.dates import read_dates


@pytest.mark.parametrize("rows", [5, 40, 3000])
def test_isotonic_regression_on_shuffled_and_tied_rows(rng, rows):
    x, weights = rng.integers(0, rows // 2, rows) / 4, rng.uniform(0.1, 5, rows)
    y = np.sqrt(x) + rng.normal(size=rows)
    for w in (None, weights):
        expected, fit = (
            IsotonicRegression().fit_transform(x, y, sample_weight=w),
            gfpop.fit(y, "isotonic", 0, x=x, weights=w),
        )
        assert fit.fitted() == pytest.approx(expected) and fit.predict(x) == pytest.approx(expected)
        assert gfpop.Regressor(penalty=0).fit(x, y, w).predict(x) == pytest.approx(expected)
        assert fit.order.tolist() == sorted(range(rows), key=x.__getitem__)


def test_ties_are_kept_under_a_robust_loss():
    assert gfpop.fit(
        [1, 9, 2, 7, 8, 20], "free", 0, x=[1, 1, 1, 2, 2, 2], loss="l1"
    ).means.tolist() == [2, 8]


def test_predict():
    fit = gfpop.fit([5, 1, 1], "free", 0, x=[10, 0, 4])
    assert fit.predict([-np.inf, 6.9, 7, 1e9]).tolist() == [1, 1, 5, 5] and fit.predict(8) == 5
    assert gfpop.fit([1, 1, 5], "free", 0).predict([-3, 1.4, 1.5, 9]).tolist() == [1, 1, 5, 5]
    assert gfpop.fit([8, 4, 2], gfpop.load("spikes", decay=0.5), 1).predict([1, 9]).tolist() == [
        4,
        2,
    ]


DAYS = [datetime.date(2024, 3, day) for day in (9, 1, 2)]


@pytest.mark.parametrize(
    "x",
    [
        DAYS,
        np.array(DAYS, "datetime64[D]"),
        pd.Series(pd.to_datetime(DAYS)).dt.tz_localize("UTC"),
        list(map(str, DAYS)),
    ],
)
def test_dates(x, tmp_path):
    fit = gfpop.fit([5, 1, 1], "isotonic", 0, x=x)
    gfpop.write(fit, tmp_path / "f.json")
    for kept in (fit, gfpop.load_fit(tmp_path / "f.json"), pickle.loads(pickle.dumps(fit))):
        assert kept.predict(["2024-03-05 11:00", "2024-03-05 13:00"]).tolist() == [1, 5]
        assert kept.fitted().tolist() == [5, 1, 1] and kept == fit
    labels = [gfpop.Label(DAYS[1], "2024-03-03", "1breakpoint")]
    assert gfpop.label_errors(fit, labels).fn == 1
    assert len(gfpop.fit([5, 1, 1], "isotonic", 1, x=x, labels=labels)) == 3
    assert fit.plot([5, 1, 1], labels=labels).axes[0].lines[0].get_ydata().tolist() == [1, 1, 5]


@pytest.mark.parametrize(
    ("y", "x", "cause"),
    [
        ([1, 2], [0, np.nan], "row 1: x is nan"),
        ([1, 2], [0], "x has 1"),
        ([1, 2], ["a", "b"], "other text"),
        ([np.inf, 2], [5, 0], "row 0"),
    ],
)
def test_bad_positions(y, x, cause):
    with pytest.raises(gfpop.DataError, match=cause):
        gfpop.fit(y, "free", x=x)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2024-03-25T14:05:09+02:00", "2024-03-25T12:05:09"),
        ("2024/3/25", "2024-03-25"),
        ("25/03/2024 14:05", "2024-03-25T14:05"),
        ("3/25/24 2:05:09 PM", "2024-03-25T14:05:09"),
        ("02.03.2024", "2024-03-02"),
        ("25-Mar-24", "2024-03-25"),
        ("Monday, March 25th, 2024", "2024-03-25"),
        ("Sept 2024", "2024-09-01"),
        ("2024-03", "2024-03-01"),
        ("12:05 am", "1970-01-01T00:05"),
    ],
)
def test_dates_as_people_write_them(text, meant):
    assert read_dates([text])[:2] == ([np.datetime64(meant)], None)


def test_the_x_column(gfpop_command):
    def run(days, more=""):
        Path("t.csv").write_text("day,y\n" + "".join(map("{},{}\n".format, days, [9, 2, 1])))
        return gfpop_command(f"fit isotonic t.csv --column y --x day --penalty 1 {more}")

    newest_first = ["13/01/2024", "02/01/2024", "01/01/2024"]
    assert run(newest_first).rows[1] == ["01/01/2024", "02/01/2024", "rising", "1.5"]
    assert [row[3] for row in run([1, 1, 0]).rows[1:]] == ["1", "5.5"]
    assert run(["c", "b", "a"]).rows[1] == ["c", "a", "rising", "4"]
    assert run(["23:59", "00:00", "00:01"]).rows[1] == ["23:59", "00:01", "rising", "4"]
    either = ["01/03/2024", "02/02/2024", "03/01/2024"]
    assert "the day or the month" in run(either).err and len(run(either).rows) == 2
    assert len(run(either, "--dates day-first").rows) == 3
    assert run(["2024-01-01", "2024-13-45", "2024-01-03"]).refused("line 3", "2024-13-45")
    Path("l.csv").write_text("start,end,label\n2024-01-03,2024-01-20,0breakpoints\n")
    assert "1 false positive" in run(newest_first, "--labels l.csv --plot p.png").err


class OnFirstFeature(gfpop.Regressor):
    def _feature(self, table):
        return table[:, 0]


def test_scikit_learns_own_checks():
    beyond = {
        "check_fit1d": "one dimension is taken as the one feature",
        "check_fit2d_predict1d": "the same",
        "check_regressors_train": "the target depends on other features",
    }
    check_estimator(OnFirstFeature(penalty=0), expected_failed_checks=beyond, on_skip=None)
    with pytest.raises(ValueError, match="2 features"):
        gfpop.Regressor().fit(np.ones((3, 2)), [1, 2, 3])


def test_a_grid_search_over_a_pipeline(rng):
    x = rng.uniform(-3, 3, (300, 1))
    y = -(x[:, 0] ** 2) + rng.normal(size=300)
    grid = {"regressor__model": ["isotonic", "unimodal"], "regressor__penalty": [1, 1e4]}
    search = GridSearchCV(make_pipeline(StandardScaler(), gfpop.Regressor()), grid, cv=KFold(3))
    assert list(search.fit(x, y).best_params_.values()) == ["unimodal", 1]
