"""gfpop.fit(y), and the default of segments with several numbers."""

import numpy as np
import pytest
from scipy.signal import lfilter

import gfpop

ROWS = np.arange(1200)


def changes(y, model="general"):
    return gfpop.fit(y, model).starts[1:].tolist()


@pytest.mark.parametrize("model", ["general", "trend"])
@pytest.mark.parametrize("columns", [1, 5])
@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_noise_alone_gives_no_change(rng, model, columns, memory):
    draws = (
        lfilter([1], [1, -memory], rng.normal(size=(1000, columns)), axis=0) for _ in range(10)
    )
    assert sum(bool(changes(y, model)) for y in draws) <= 1


@pytest.mark.parametrize("model", ["general", "trend"])
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_a_sawtooth(rng, model, noise):
    y = ROWS % 200 / 20 + rng.normal(0, noise, len(ROWS))
    assert changes(y, model) == pytest.approx(range(200, 1200, 200), abs=1)


def test_changes_of_spread(rng):
    fit = gfpop.fit(rng.normal(0, np.repeat([1, 3, 1], 400)))
    assert fit.ends == pytest.approx([400, 800, 1200], abs=8)
    assert fit.sds == pytest.approx([1, 3, 1], rel=0.1) and not fit.slopes.any()


def test_a_small_step_beside_a_large_one(rng):
    y = rng.normal(np.repeat([0, 1.5, 100], 400))
    assert changes(y) == pytest.approx([400, 800], abs=8)


@pytest.mark.parametrize("model", ["general", "free"])
def test_units_constants_and_copies_do_not_matter(rng, model):
    y = rng.normal(size=(1200, 3)) + np.outer(ROWS >= 700, [1.5, 0, 0])
    copies = y[:, [1]] + rng.normal(0, 0.01, (1200, 6))
    assert changes(y * [1e-6, 1, 1e6] + 5, model) == changes(y, model)
    assert changes(np.c_[y, np.full(1200, 3), copies], model) == pytest.approx([700], abs=8)


@pytest.mark.parametrize("shift", [[2] + [0] * 19, [0.45] * 20], ids=["one", "all"])
def test_a_change_in_twenty_columns(rng, shift):
    y = rng.normal(size=(1200, 20)) + np.outer(ROWS >= 700, shift)
    assert changes(y) == pytest.approx([700], abs=8)
