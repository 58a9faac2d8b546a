"""Recurring levels."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

import gfpop


def visits(rng, shares, stay, rows=12_000):
    lengths = rng.geometric(1 / stay, rows)
    return rng.choice(len(shares), rows, p=np.divide(shares, sum(shares))).repeat(lengths)[:rows]


def share_right(fit, truth):
    return np.mean(fit.visits.of_segments.repeat(fit.ends - fit.starts) == truth)


NOISES = {
    "normal": lambda rng, t: 0.3 * rng.normal(size=len(t)),
    "heavy": lambda rng, t: 0.15 * rng.standard_t(3, len(t)),
    "uneven": lambda rng, t: 0.12 * t * rng.normal(size=len(t)),
    "leaning": lambda rng, t: lfilter([0.2], [1, -0.6], rng.normal(size=len(t))),
    "drifting": lambda rng, t: 0.25 * rng.normal(size=len(t)) + np.sin(np.arange(len(t)) / 1500),
    "none": lambda rng, t: 0.0,
}


@pytest.mark.parametrize("kind", NOISES)
def test_the_count_is_found(kind):
    rng = np.random.default_rng(0)
    truth = visits(rng, [1, 1, 1], 30)
    fit = gfpop.fit(truth + NOISES[kind](rng, truth), "levels")
    assert np.diff(fit.levels) == pytest.approx([1, 1], abs=0.05) and share_right(fit, truth) > 0.98


def test_a_rare_level_in_noise_of_nearly_half_the_gap():
    rng = np.random.default_rng(1)
    truth = visits(rng, [1, 1, 0.005], 20, 50_000)
    y = truth + 0.45 * rng.normal(size=len(truth))
    fit = gfpop.fit(y, "levels")
    assert fit.levels == pytest.approx([0, 1, 2], abs=0.15) and fit == gfpop.fit(y, "levels")


def test_noise_has_one_level():
    assert len(gfpop.fit(np.random.default_rng(2).normal(size=5000), "levels").levels) == 1


@pytest.mark.parametrize("seed", range(10))
def test_the_segments_are_optimal_for_the_levels(seed):
    y = np.random.default_rng(seed).normal(size=7)
    fit = gfpop.fit(y, gfpop.load("levels", count=3), 0.3)
    paths = np.array(list(product(fit.levels, repeat=len(y))))
    costs = ((paths - y) ** 2).sum(axis=1) + 0.3 * np.count_nonzero(np.diff(paths), axis=1)
    assert fit.cost == pytest.approx(costs.min())


def test_shares_stays_and_moves(tmp_path):
    fit = gfpop.fit([0, 0, 5, 5, 5, 0, 9, 9, 0, 0], gfpop.load("levels", count=3), 1.0)
    gfpop.write(fit, tmp_path / "fit.json")
    for own in (fit, gfpop.load_fit(tmp_path / "fit.json")):
        assert own.levels.tolist() == [0, 5, 9] and own.visits.shares.tolist() == [0.5, 0.3, 0.2]
        assert own.visits.stays == pytest.approx([5 / 3, 3, 2])
        assert own.visits.moves.tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]


def test_one_level_ties_the_visits_of_a_state_in_any_graph():
    keys = gfpop.load("peak").to_dict() | {"states": [{"name": "background", "levels": 1}, "peak"]}
    keys.pop("version", None)
    rng = np.random.default_rng(3)
    fit = gfpop.fit(rng.poisson(np.repeat([2, 30, 2, 12, 2], 60)), gfpop.Model(**keys))
    assert fit.means[::2].tolist() == [fit.levels[0]] * 3 and fit.means[1] > 2 * fit.means[3]


def test_a_simulation_has_the_levels():
    y, truth = gfpop.simulate(gfpop.load("levels", count=3), 600, seed=0)
    assert set(truth.means) <= set(truth.levels) and len(truth.levels) == 3 and len(y) == 600
