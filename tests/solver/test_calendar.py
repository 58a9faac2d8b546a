"""Seasons that follow dates: gaps, zones, several periods, sharp and unshared profiles."""

import datetime
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from shared_data import DATA, needs_data

import gfpop
from gfpop.cli import main

WEEK = np.array([3, 2.5, 2.7, 3, 3.8, -6.8, -8.2])  # from Monday
DAYS = pd.date_range("2021-01-04", periods=730)


def weekly(rng, dates, step_at="2022-01-10", noise=1.0):
    truth = 50 + WEEK[dates.day_of_week] + 4 * (dates >= step_at)
    return pd.Series(truth + noise * rng.normal(size=len(dates)), dates), truth


def saved(fit, tmp_path):
    gfpop.write(fit, path := tmp_path / "fit.json")
    return gfpop.load_fit(path)


KEPT = {
    "one absent": lambda rng: np.delete(np.arange(730), 100),
    "a third absent": lambda rng: np.flatnonzero(rng.random(730) > 1 / 3),
    "a long gap": lambda rng: np.r_[0:100, 263:730],
    "ties": lambda rng: np.sort(rng.integers(0, 730, 1500)),
    "working days": lambda rng: np.flatnonzero(DAYS.day_of_week < 5),
    "no Sundays": lambda rng: np.flatnonzero(DAYS.day_of_week < 6),
}


@pytest.mark.parametrize("season", [7, "7D", "auto"])
@pytest.mark.parametrize("kept", KEPT)
def test_the_phase_is_that_of_the_date(rng, kept, season):
    y, truth = weekly(rng, dates := DAYS[KEPT[kept](rng)])
    for fit in gfpop.fit(y, season=season), gfpop.fit(y.to_numpy(), "free", x=dates, season=season):
        assert len(fit) == 2 and abs(dates[fit.starts[1]] - pd.Timestamp("2022-01-10")).days <= 4
        assert np.std(fit.fitted() - truth) < 0.3 and abs(fit.season.mean()) < 0.4
        later = dates[-14:] + pd.Timedelta(weeks=30)
        assert fit.predict(later) == pytest.approx(fit.fitted()[-14:])


def test_the_profile_is_that_of_least_squares_on_weekdays(rng):
    y = weekly(rng, dates := DAYS[KEPT["ties"](rng)])[0]
    fit = gfpop.fit(y.to_numpy(), "free", 60, x=dates, season="1W")
    design = np.c_[np.eye(7)[dates.day_of_week], np.arange(len(y)) >= fit.starts[1]]
    assert fit.fitted() == pytest.approx(design @ np.linalg.lstsq(design, y, None)[0], abs=1e-2)


def test_five_working_days_are_a_week(rng):
    y = weekly(rng, DAYS[DAYS.day_of_week < 5])[0]
    assert gfpop.fit(y, "free", season=5).fitted() == pytest.approx(
        gfpop.fit(y.to_numpy(), "free", season=5).fitted(), abs=1e-2
    )


def test_an_index_in_any_order_keeps_its_rows(rng):
    y, truth = weekly(rng, DAYS[KEPT["a third absent"](rng)][::-1])
    fit = gfpop.fit(y, "free", season=7)
    assert fit.x is None and np.std(fit.fitted() - truth) < 0.3
    assert fit.predict(y.index) == pytest.approx(fit.fitted())
    assert fit.predict(np.arange(len(y))) == pytest.approx(fit.fitted())


@pytest.mark.parametrize("kind", ["random", "jitter", "numbers"])
def test_uneven_spacing(rng, kind):
    hours = np.sort(rng.uniform(0, 1000, 2000))
    hours = np.arange(2000) / 2 + rng.uniform(-0.02, 0.02, 2000) if kind == "jitter" else hours
    truth = 5 * np.sin(2 * np.pi * hours / 24) + 3 * (hours > 600)
    x = hours if kind == "numbers" else pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
    for season in ["auto"] + ["1D"] * (kind != "numbers") + [48] * (kind == "jitter"):
        fit = gfpop.fit(rng.normal(truth), "free", x=x, season=season)
        assert len(fit) == 2 and np.std(fit.fitted() - truth) < 0.2


@pytest.mark.parametrize("dates", ["MS", "ME", "M"])
@pytest.mark.parametrize("season", [12, "1Y", "auto"])
def test_months_are_even(rng, dates, season):
    make = pd.period_range if dates == "M" else pd.date_range
    index, year = make("2001-01", periods=132, freq=dates), rng.normal(0, 5, 12)
    y = pd.Series(year[index.month - 1] + 0.2 * rng.normal(size=132), index)
    fit = gfpop.fit(y[:120].drop(index[[30, 31, 77]]), "free", season=season)
    assert len(fit) == 1 and fit.predict(index[120:]) == pytest.approx(year, abs=0.3)


def test_a_month_of_days_is_that_of_the_calendar(rng):
    truth = 8.0 * (DAYS.day == 1) + 3 * np.sin(2 * np.pi * (DAYS.day - 1) / DAYS.days_in_month)
    fit = gfpop.fit(pd.Series(rng.normal(truth), DAYS), "free", season="1M")
    assert len(fit) == 1 and np.std(fit.fitted() - truth) < 0.5


def office(rng):
    hours = pd.date_range("2024-03-01", "2024-05-01", freq="h", tz="Europe/Berlin")
    truth = 10.0 * ((hours.hour >= 9) & (hours.hour < 17))
    return pd.Series(rng.normal(truth), hours), truth


@pytest.mark.parametrize("season", [24, "1D", "auto"])
@pytest.mark.parametrize("given", ["index", "x", "text", "objects"])
def test_a_day_follows_the_local_clock(rng, given, season, tmp_path):
    y, truth = office(rng)
    x = {"x": y.index.to_series(), "text": list(map(str, y.index)), "objects": list(y.index)}
    fit = gfpop.fit(y, "free", x=x.get(given), season=season)
    assert len(fit) == 1 and np.std(fit.fitted() - truth) < 0.2
    summer = ["2024-07-01 08:00", "2024-07-01 09:00", "2024-07-01 16:00", "2024-07-01 17:00"]
    winter = pd.to_datetime([own.replace("07", "12") for own in summer]).tz_localize(y.index.tz)
    for own in fit, saved(fit, tmp_path), pickle.loads(pickle.dumps(fit)):
        assert own == fit and own.predict(summer) == pytest.approx([0, 10, 10, 0], abs=0.5)
        if given != "text":  # which names no zone
            assert own.predict(winter.tz_convert("UTC")) == pytest.approx(own.predict(summer))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_command_keeps_a_files_zone(rng, suffix, tmp_path, capsys):
    table = office(rng)[0].rename("load").rename_axis("time").reset_index()
    getattr(table, f"to_{suffix}")(path := tmp_path / f"load.{suffix}", index=False)
    options = ["--x", "time", "--season", "1D", "--season", "7D", "-o", str(tmp_path / "fit.json")]
    assert main(["fit", "free", str(path), *options]) == 0
    fit = gfpop.load_fit(tmp_path / "fit.json")
    assert np.std(table.load - fit.fitted()) < 1.1 and "season 1D + 7D" in capsys.readouterr().err


@pytest.mark.parametrize("loss", ["gaussian", "poisson"])
@pytest.mark.parametrize("season", [[7, 365.25], ["1Y", "7D"], "auto", [7, "auto"]])
def test_a_week_and_a_year(rng, season, loss, tmp_path):
    days = pd.date_range("2018-01-01", periods=2200)
    year = 10 * np.sin(2 * np.pi * np.arange(2200) / 365.25)
    truth = 100 + WEEK[days.day_of_week] + year + 12 * (np.arange(2200) >= 1000)
    if loss == "poisson":
        truth = 2000 * np.exp(truth / 100 - 1)
    y = pd.Series(rng.poisson(truth) if loss == "poisson" else rng.normal(truth, 2), days)
    fit = gfpop.fit(y[:1825].drop(days[500:520]), "free", season=season, loss=loss)
    assert fit.starts == pytest.approx([0, 980], abs=3)
    assert saved(fit, tmp_path).predict(days[1825:]) == pytest.approx(truth[1825:], rel=0.012)
    combine = np.multiply if loss == "poisson" else np.add
    assert combine(*fit.seasons.values()) == pytest.approx(fit.season, abs=1e-4)
    assert season != "auto" or fit.model.season == (7, 365.2425)
    assert len([own for own in fit.plot(y[:1805]).axes if "season" in own.get_ylabel()]) == 2


def test_auto_keeps_a_period_that_is_clearly_no_day(rng):
    hours = pd.date_range("2024-01-01", periods=1500, freq="h")
    tide = pd.Series(rng.normal(5 * np.sin(2 * np.pi * np.arange(1500) / 24.84)), hours)
    assert gfpop.fit(tide, "free", season="auto").model.season == pytest.approx(24.84, abs=0.02)


def test_dated_wanders_have_no_season(rng):
    days = pd.date_range("2018-01-01", periods=1500)
    walks = (pd.Series(rng.normal(size=1500).cumsum(), days) for _ in range(20))
    assert all(gfpop.fit(y, "free", season="auto").season is None for y in walks)


@pytest.mark.parametrize("model", ["free", "general"])
@pytest.mark.parametrize("season", ["1D", "auto", ["1D", "7D"]])
def test_office_hours_by_the_minute(rng, model, season):
    time = pd.date_range("2024-01-01", periods=28 * 1440, freq="min")[rng.random(28 * 1440) < 0.9]
    is_open = (
        (time.hour >= 8) & (time.hour < 18) & ((time.day_of_week < 5) | isinstance(season, str))
    )
    truth = 10 * is_open + 1.5 * (time.day >= 12)
    fit = gfpop.fit(pd.Series(rng.normal(truth), time), model, season=season)
    assert len(fit) == 2 and np.quantile(np.abs(fit.fitted() - truth), 0.9995) < 1


@pytest.mark.parametrize("seed", range(6))
def test_own_profiles_against_enumeration(seed):
    rng, period, penalty = np.random.default_rng(seed), 2 + seed % 3, 6.0
    x = np.sort(rng.choice(20, 15, replace=False))
    y = rng.normal(0, 3, (3, period))[np.arange(15) // 5, x % period] + rng.normal(size=15)

    def loss(start, end):
        groups = pd.Series(y[start:end]).groupby(x[start:end] % period)
        return ((y[start:end] - groups.transform("mean")) ** 2).sum()

    losses = {span: loss(*span) for span in combinations(range(16), 2)}
    least = min(
        penalty * count + sum(losses[span] for span in zip((0, *cuts), (*cuts, 15), strict=True))
        for count in range(6)
        for cuts in combinations(range(1, 15), count)
    )
    fit = gfpop.fit(y, "free", penalty, x=x, season={"period": period, "shared": False})
    assert fit.cost == pytest.approx(least, abs=1e-6)
    assert fit.loss == pytest.approx(((y - fit.fitted()) ** 2).sum(), abs=1e-6)


@pytest.mark.parametrize("period", ["7D", "auto"])
def test_a_profile_that_changes(rng, period, tmp_path):
    season = np.where(np.arange(730) < 400, 1, -0.5) * WEEK[DAYS.day_of_week]
    price, year = rng.normal(size=730), 3 * np.sin(2 * np.pi * np.arange(730) / 91)
    y = pd.Series(rng.normal(20 + season + year + 2 * price), DAYS)
    seasons = [{"period": period, "shared": False}, 91]
    fit = gfpop.fit(y, season=seasons, covariates={"price": price})
    assert fit.starts == pytest.approx([0, 400], abs=2) and fit.means == pytest.approx(20, abs=0.3)
    assert np.std(fit.season - season - year) < 0.3 and gfpop.assess(fit, y).gain[0] > 100
    again = saved(fit, tmp_path).predict(DAYS, covariates={"price": price})
    assert again == pytest.approx(fit.fitted(), abs=1e-4) and "by segment" in repr(fit)
    assert [own.get_ylabel() for own in fit.plot(y).axes][-1] == "coefficients"


@pytest.mark.parametrize("unit", ["D", "h"])
def test_lines_follow_an_uneven_index(rng, unit, tmp_path):
    kept = np.r_[0:150, 300:500]
    dates = pd.date_range("2024-01-01", periods=500, freq=unit)
    y = pd.Series(rng.normal(0.2 * kept), dates[kept])
    fit = gfpop.fit(y, "trend")
    assert len(fit) == 1 and fit.slopes == pytest.approx(0.2, abs=0.002)
    assert fit.predict([0, 150]) == pytest.approx([0, 60], abs=0.3)
    assert saved(fit, tmp_path).predict(dates[[200]]) == pytest.approx(40, abs=0.3)
    assert "Sort the index" in gfpop.fit(y[::-1], "trend").notes[0]
    even = pd.Series(y.to_numpy(), dates[:350])
    assert gfpop.fit(even, "trend") == gfpop.fit(y.to_numpy(), "trend")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("as_x", [False, True])
def test_dates_wherever_a_position_goes(as_x, zone):
    dates = pd.date_range("2024-01-01", periods=10, tz=zone).delete(3)
    y, x = pd.Series([0, 0, 0, 0, 0, 9, 9, 9, 9.0], dates), dates if as_x else None
    for allowed in ["2024-01-04"], [datetime.date(2024, 1, 5)], dates[[3]], {dates[3]}:
        assert gfpop.fit(y, "free", 1, x=x, allowed=allowed).starts.tolist() == [0, 3]
    label = gfpop.Label("2024-01-02", "2024-01-03", "1breakpoint")
    fit = gfpop.fit(y, "free", 1, x=x)
    assert gfpop.label_errors(fit, [label]).fn == 1
    assert gfpop.fit(y, "free", 1, x=x, labels=[label]).starts.tolist() == [0, 2, 5]
    assert fit.predict(["2024-01-06", "2024-01-07", "2030-01-01"]).tolist() == [0, 9, 9]
    with pytest.raises(gfpop.DataError, match=r"allowed holds 202.*, but y runs from"):
        gfpop.fit(y, "free", 1, x=x, allowed=["2025-01-01"])


def test_the_key_is_written_as_it_was_read():
    text = "{states: [a], edges: [{from: a, to: a}], season: [1h, {period: 7D, shared: false}, 12]}"
    model = gfpop.Model.from_yaml(text)
    assert gfpop.Model.from_yaml(model.to_yaml()) == model and model.version == 3
    assert "season 1h + 7D by segment + 12" in model.to_dot()
    assert model.with_components(season=[{"period": 7}]).to_dict()["season"] == 7
    assert model.with_components(season=7).version == 2
    for delta in datetime.timedelta(weeks=1), pd.Timedelta(days=7), np.timedelta64(168, "h"):
        assert model.with_components(season=delta).season == "7D"


def test_a_simulation_of_several_seasons():
    model = gfpop.load("free").with_components(season=[{"period": "7D", "shared": False}, "30D"])
    y, truth = gfpop.simulate(model, 730, seed=1)
    assert gfpop.fit(y, model, x=DAYS).ends == pytest.approx(truth.ends, abs=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": "7D", "x": None}, "7D needs dates or times"),
        ({"season": "1h"}, "needs two rows in a period"),
        ({"season": "1Y"}, "needs 1.5 periods, but y spans 0.11"),
        ({"season": "5m"}, "season: must be .* 15min, or auto, not '5m'"),
        ({"season": "0D"}, "season: must be"),
        ({"season": [7, 1]}, r"season\[1\]: must be at least 2"),
        ({"season": [7, 7.0]}, r"season\[1\]: this period is given twice"),
        ({"season": {"period": 7, "share": False}}, "season.share: .*shared"),
        ({"season": {"period": 7, "shared": False}, "model": "isotonic"}, "shared: false makes"),
        ({"allowed": ["2021-01-06"], "x": None}, "the rows have none"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gfpop.fit(np.ones(40), **{"model": "free", "x": DAYS[:40]} | options)


@needs_data
def test_page_views_with_gaps_and_with_nan():
    views = pd.read_csv(DATA / "studies/page-views.csv.gz", index_col="ds", parse_dates=True).y
    weeks = [
        pd.Series(gfpop.fit(y, season=["7D", "1Y"]).seasons["7D"])
        .groupby(y.index.day_of_week)
        .mean()
        for y in (views, views.asfreq("D"))
    ]
    assert np.abs(weeks[0] - weeks[1]).max() < 0.01 < np.ptp(weeks[0]) / 10


@needs_data
@pytest.mark.parametrize("model", ["general", "free"])
def test_every_lockdown_of_melbourne(model):
    counts = pd.read_csv(DATA / "studies/pedestrians.csv", index_col="ds", parse_dates=True).y
    starts = counts.index[gfpop.fit(counts, model, season="auto").starts]
    for day in "2020-03-16", "2020-07-08", "2021-02-13", "2021-05-28":
        assert np.abs(starts - pd.Timestamp(day)).min().days <= 7
