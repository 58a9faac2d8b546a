"""A watch that follows the noise: it stays awake, and takes seasons."""

import copy
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import gfpop
from gfpop.noise.tracker import SeasonTable, Tracker

ROWS = np.arange(3000)


def starts_of(y, *settings, **keys):
    return [alarm.start for alarm in gfpop.Watch(*settings, every=1e6, **keys).push(y)]


def are_near(found, expected, within=5):
    return len(found) == len(expected) and np.abs(np.subtract(found, expected)).max() <= within


@pytest.mark.parametrize("lean", [0, 0.5, 0.9])
def test_the_penalty_follows_the_long_run_variance(lean, rng):
    """That of an autoregression with unit innovations is known in closed form."""
    watch = gfpop.Watch(every=1e9)
    watch.push(lfilter([1], [1, -lean], 3 * rng.normal(size=8000)))
    white = 2 * np.log(1e9)
    assert 0.8 < watch.penalty / (white * 9 / (1 - lean) ** 2) < 1.8


@pytest.mark.parametrize("glitches", [[100], [0], [499, 500], [800, 1000, 1200]])
def test_a_glitch_is_set_aside(glitches, rng):
    y = rng.normal(size=3000) + 6 * (ROWS >= 2000)
    y[glitches] = -999
    assert are_near(starts_of(y), [2000])


def test_outliers_may_be_kept_or_given_a_threshold(rng):
    y = rng.normal(size=3000) + 20 * (ROWS == 1000)
    assert starts_of(y, outliers="none") == starts_of(y, "free", 40.0) == [1000, 1001]
    assert starts_of(y, "free", 40.0, outliers=10) == []
    assert starts_of(y, "free", 40.0, outliers=30) == [1000, 1001]


def test_among_common_outliers_only_one_far_beyond_the_record_is_told(rng):
    y = rng.normal(size=3000) + 15 * (ROWS % 70 == 30)
    y[2000], y[2500] = 400, -4000
    assert starts_of(y) == [2000, 2500]
    assert starts_of(y, "isotonic") == [2000]


@pytest.mark.parametrize(
    "start", [30 * np.exp(-ROWS / 20), 3.0 * (ROWS < 200), 50.0 * (ROWS < 490)]
)
def test_what_happens_in_the_warm_up_is_no_noise(start, rng):
    watch = gfpop.Watch(every=1e5)
    assert watch.push((start + rng.normal(size=3000))[:700]) == []
    assert watch.noticeable_step() < 2.5


@pytest.mark.parametrize(("size", "gap"), [(6, 50), (3, 100), (1.5, 500)])
def test_many_steps_leave_it_awake(size, gap, rng):
    rows = np.arange(10_000)
    y = rng.normal(size=len(rows)) + size * (rows // gap % 2) * (rows >= 500)
    assert len(starts_of(y)) == pytest.approx(9500 / gap, abs=2)


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 1e6), (1e6, 1), (1e-30, 1e-20)])
def test_it_learns_a_new_noise(before, after, rng):
    watch = gfpop.Watch()
    alarms = watch.push(rng.normal(size=3000) * np.where(ROWS < 1500, before, after))
    assert len(alarms) < 10 and 0.8 < watch.noticeable_step() / after < 3


def test_a_change_that_the_graph_forbids_is_no_noise(rng):
    watch = gfpop.Watch("antitonic", every=1e6)
    assert watch.push(rng.normal(size=3000) + 3 * (ROWS >= 1000)) == []
    assert watch.penalty < 60


def test_a_leap_in_a_random_walk(rng):
    assert 2000 in starts_of(rng.normal(size=3000).cumsum() + 25 * (ROWS >= 2000))


def test_rows_of_0_and_1_are_events_until_another_value_comes(rng):
    watch = gfpop.Watch(every=1e5)
    [alarm] = watch.push(rng.random(3000) < np.where(ROWS < 2500, 0.002, 0.3))
    assert watch.model.loss.name == "binomial" and 2500 <= alarm.row < 2550
    assert [alarm.start for alarm in watch.push([7.5] * 9)] == [3000]
    assert watch.model.loss.name == "gaussian"


@pytest.mark.parametrize(
    ("loss", "draw"),
    [
        ("exponential", lambda rng, means: rng.exponential(means)),
        ("variance", lambda rng, means: rng.normal(0, means)),
        ("poisson", lambda rng, means: rng.poisson(means / 2)),
        ("l1", lambda rng, means: rng.laplace(means)),
        ("normal", lambda rng, means: rng.normal(means)),
    ],
)
def test_other_losses_are_prompt(loss, draw, rng):
    alarms = gfpop.Watch(loss=loss, every=1e6).push(draw(rng, np.where(ROWS < 2950, 1.0, 6.0)))
    assert any(2950 <= alarm.row < 2975 for alarm in alarms) and len(alarms) <= 3


@pytest.mark.parametrize("name", ["free", "isotonic"])
def test_the_noticeable_step_is_noticed_about_half_of_the_time(name, rng):
    watch = gfpop.Watch(name)
    assert watch.noticeable_step() is None and not watch.is_awake
    watch.push(rng.normal(size=2000))
    size, state = watch.noticeable_step(20), pickle.dumps(watch)
    assert watch.noticeable_step(5) > size > watch.noticeable_step(100)
    assert pickle.dumps(watch) == state and watch.is_awake
    for factor, least, most in (0.5, 0, 0.15), (1, 0.35, 0.9), (1.6, 0.9, 1):
        told = [copy.deepcopy(watch).push(rng.normal(factor * size, 1, 20)) for _ in range(100)]
        assert least <= np.mean(list(map(bool, told))) <= most
    with pytest.raises(gfpop.ModelError, match="within must"):
        watch.noticeable_step(0)


@pytest.mark.parametrize("season", [48, "auto", [48, 7]])
def test_a_season_is_taken_out(season, rng):
    y = 20 * np.sin(ROWS * np.pi / 24) + 3 * (ROWS >= 2000) + rng.normal(size=3000)
    assert are_near(starts_of(y, season=season), [2000])


def test_a_season_multiplies_counts(rng):
    y = rng.poisson(np.exp(3 + np.sin(ROWS * np.pi / 24)) * np.where(ROWS < 2000, 1, 2))
    [alarm] = gfpop.Watch(season=48, loss="poisson", every=1e6).push(y)
    assert abs(alarm.start - 2000) < 6 and alarm.before == pytest.approx(np.exp(3), rel=0.3)


def test_a_season_is_kept_up_to_date(rng):
    rows, watch = np.arange(30_000), gfpop.Watch(season=1000, every=1e6)
    size = np.minimum(5 + rows / 10_000, 6)
    watch.push(size * np.sin(rows * np.pi / 500) + rng.normal(size=len(rows)))
    assert watch.warm_up == 3000 and watch.noticeable_step() < 2.5


def office_load(rng):
    """With gaps, and across the start of summer time."""
    times = pd.date_range("2024-02-20", periods=3600, freq="30min", tz="Europe/Berlin")
    times = times[np.sort(rng.choice(3600, 3000, replace=False))]
    busy = (times.hour >= 8) & (times.hour < 17)
    return pd.Series(20 * busy + 4 * (ROWS >= 2500) + rng.normal(size=3000), times)


def test_a_season_follows_the_local_clock_however_the_rows_come(rng):
    y = office_load(rng)
    whole = gfpop.Watch(season="1D", every=1e6).push(y)
    assert are_near([alarm.start for alarm in whole], [2500])
    watch, found = gfpop.Watch(season="1D", every=1e6), []
    for start, end in pairwise([0, 1, 2, *np.sort(rng.integers(3, 3000, 30)), 3000]):
        if end == start + 1:
            found += watch.push(y.iloc[start], x=y.index[start])
        else:
            found += watch.push(y.to_numpy()[start:end], x=y.index[start:end])
        watch = pickle.loads(pickle.dumps(watch))
    assert found == whole


def test_wrong_times_are_refused_and_change_nothing():
    watch, day = gfpop.Watch(season="7D"), np.datetime64("2024-01-01")
    with pytest.raises(gfpop.DataError, match="needs dates"):
        watch.push([1, 2])
    watch.push(1.0, x=day)
    for x, message in (None, "have nothing"), ([3], "have numbers"), ([day] * 2, "x has 2"):
        with pytest.raises(gfpop.DataError, match=message):
            watch.push(1.0, x=x)
    with pytest.raises(gfpop.DataError, match="row 1: x is missing"):
        watch.push(1.0, x=np.array(["NaT"], "datetime64[D]"))
    assert watch.rows == 1


def test_a_season_too_long_for_a_warm_up(rng):
    with pytest.raises(gfpop.ModelError, match="90,000 rows"):
        gfpop.Watch(season=30_000).push(rng.normal(size=600))


@pytest.mark.parametrize("seed", range(24))
def test_wild_rows_give_the_same_alarms_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    loss, width = [None, "poisson", "l1", "exponential"][seed % 4], 1 + (seed % 3 == 0)
    sizes = 10.0 ** rng.choice([-40, -3, 0, 0, 3, 40], (12, width)).repeat(100, axis=0)
    y = sizes * rng.choice([rng.exponential(size=sizes.shape), np.ones(sizes.shape)])
    y[rng.random(y.shape) < 0.05] = np.nan
    weights = 10.0 ** rng.integers(-5, 5, len(y)) if seed % 5 == 0 else np.ones(len(y))
    keys = {"warm_up": 150, "loss": loss, "season": 7 if seed % 7 == 0 else None}
    whole, watch = gfpop.Watch(**keys).push(y, weights), gfpop.Watch(**keys)
    parts = zip(np.array_split(y, 37), np.array_split(weights, 37), strict=True)
    assert [alarm for part in parts for alarm in watch.push(*part)] == whole
    assert all(np.isfinite([a.before, a.after]).any() and a.start <= a.row for a in whole)


@pytest.mark.parametrize("weight", [1.0, 3.0])
def test_the_loop_for_calm_rows_agrees_with_the_general_one(weight, rng):
    """A season of zeros that learns nothing keeps a tracker out of that loop."""
    y = lfilter([1], [1, -0.4], rng.standard_t(5, 9000)) + 9 * (np.arange(9000) // 2000)
    watch = gfpop.Watch()
    watch.push(y[:500], np.full(500, weight))
    calm, found = watch._watching.tracker, []
    general = Tracker(calm.rule, 1, [SeasonTable(np.zeros((1, 3)), 0.0)])
    general.state[:] = calm.state
    for tracker in calm, general:
        rows, done = np.array([y, np.full(9000, weight)]), 500
        while done < len(y):
            done += tracker.track(*rows[:, done:], [np.zeros(9000)] * len(tracker.seasons))
        found.append(rows)
    np.testing.assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize("index", [None, pd.date_range("2024", periods=60)])
def test_a_row_of_a_frame_is_one_row(index, rng):
    frame = pd.DataFrame(
        rng.normal(size=(60, 2)) + 9 * (np.arange(60) >= 40)[:, None], index, ["a", "b"]
    )
    expected = [alarm.row for alarm in gfpop.Watch("free", 30, 0).push(frame)]
    for rows in (row for _, row in frame.iterrows()), frame.to_dict("records"):
        watch = gfpop.Watch("free", 30, 0)
        assert [alarm.row for row in rows for alarm in watch.push(row)] == expected == [40]
        assert watch.rows == 60
