"""Models that need no units."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import gfpop


def model_with(gap="3 * noise", **more):
    edges = [{"from": "a", "to": "a", "constraint": "abs", "gap": gap}]
    return gfpop.Model.model_validate({"states": ["a"], "edges": edges} | more)


def measure(name, y):
    return model_with(0, parameters={"it": name}).measured(y).parameters["it"]


def calcium_trace(rng, rows=20_000):
    rises = 3.0 * (rng.random(rows) < 0.004)
    return 7 + lfilter([1], [1, -0.95], rises) + rng.normal(0, 0.1, rows), rises


def test_each_measure(rng):
    y, _ = calcium_trace(rng)
    assert measure("noise", y) == pytest.approx(0.1, rel=0.15)
    assert measure("floor", y) == pytest.approx(7, abs=0.05)
    assert measure("decay", y) == pytest.approx(0.95, abs=0.01)
    pulses = np.tile(np.repeat([0, 5, 0], [100, 5, 100]), 40) + rng.normal(0, 0.02, 8200)
    assert measure("swing", pulses) == pytest.approx(5, rel=0.05)


def test_a_product_of_numbers_parameters_and_measures(rng):
    y = rng.normal(0, 2, 5000)
    model = model_with(
        "0.5 * $k * noise",
        parameters={"k": 4, "rate": 360},
        states=[{"name": "a", "min_length": "0.07 * $rate"}],
    )
    assert model.states[0].min_length == 25
    assert model.with_parameters(rate=100).states[0].min_length == 7
    assert model.measured(y).edges[0].gap == 2 * measure("noise", y)
    assert gfpop.fit(y, model).model == model.measured(y) != model
    assert gfpop.Model.from_yaml(model.to_yaml()) == pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("gap", "phrase"),
    [
        ("3 * nosie", "did you mean 'noise'"),
        ("3 / noise", "a sum of products, such as"),
        ("2 ** noise", "of products"),
        ("__import__('os')", "of products"),
        ("3 * $k", "unknown parameter"),
    ],
)
def test_bad_products(gap, phrase):
    with pytest.raises(gfpop.ModelError, match=rf"edges\[0\].gap.*{phrase}"):
        model_with(gap)


def test_a_measure_that_the_data_cannot_give():
    with pytest.raises(gfpop.DataError, match=r"no decay: they are constant.*parameter decay"):
        gfpop.fit(np.ones(100), "calcium")
    assert len(gfpop.fit(np.ones(100), gfpop.load("calcium", decay=0.9))) == 1


def test_a_models_own_penalty(rng):
    y, model = rng.normal(size=500), model_with(0, penalty="7 * noise * noise")
    assert gfpop.fit(y, model).penalty == pytest.approx(7 * measure("noise", y) ** 2)
    assert gfpop.fit(y, model, 3).penalty == 3


def test_toward():
    states = [{"name": "a", "decay": 0.5, "toward": 10}]
    fit = gfpop.fit([18, 14, 12, 26, 18], model_with(0, states=states), 1)
    assert fit.fitted().tolist() == [18, 14, 12, 26, 18] and fit.jumps.tolist() == [14]
    with pytest.raises(gfpop.ModelError, match="no closed form under toward"):
        model_with(0, states=states, loss="poisson")


@pytest.mark.parametrize(("loss", "deviations"), [("huber", 1.345), ("biweight", 3)])
def test_robust_losses_take_their_threshold_from_the_noise(rng, loss, deviations):
    y = np.repeat([0, 30], 500) + rng.normal(0, 5, 1000)
    y[rng.integers(0, 1000, 10)] += 60
    fit = gfpop.fit(y, "free", loss=loss)
    assert fit.model.loss.threshold == pytest.approx(5 * deviations, rel=0.15)
    assert loss == "huber" or fit.ends.tolist() == [500, 1000]


def test_a_stream_needs_a_measured_model(rng):
    y, _ = calcium_trace(rng, 3000)
    with pytest.raises(gfpop.ModelError, match=r"model.measured"):
        gfpop.Stream("calcium", 1)
    stream = gfpop.Stream(gfpop.load("calcium").measured(y))
    stream.push(y)
    assert stream.current().cost == pytest.approx(gfpop.fit(y, "calcium").cost)


def test_calcium_in_any_unit(rng):
    y, rises = calcium_trace(rng)
    fit, scaled = gfpop.fit(y, "calcium"), gfpop.fit(512 * y - 4096, "calcium")
    assert set(fit.starts[1:][fit.jumps > 1.5]) == set(np.flatnonzero(rises))
    assert scaled.starts.tolist() == fit.starts.tolist()


def test_a_parameter_given_to_the_fit_points_to_load():
    with pytest.raises(gfpop.ModelError, match=r"gfpop.load\('beats', rate=250\)"):
        gfpop.fit([1, 2], "beats", rate=250)


def test_a_sum_of_products():
    y = np.random.default_rng(0).normal(5, 2, 1000)

    def bound(text):
        states = [{"name": "low", "max": text}]
        return gfpop.Model(parameters={"k": 3}, states=states, edges=[]).measured(y).states[0].max

    assert bound("floor + $k * noise - 1e-1") == pytest.approx(
        bound("floor") + 3 * bound("noise") - 0.1
    )


def test_steps_of_a_known_size():
    edge = {"from": "a", "to": "a", "constraint": "up", "gap": 2, "max_gap": 2}
    model = gfpop.Model(states=["a"], edges=[edge])
    assert gfpop.fit([0, 0, 3, 3], model, 0.1).means.tolist() == [0.5, 2.5]
    assert "version: 2" in model.to_yaml()
    with pytest.raises(gfpop.ModelError, match="max_gap"):
        gfpop.Model(states=["a"], edges=[edge | {"max_gap": 1}])


def test_the_lesser_of_two_in_a_parameter():
    model = model_with("$k", parameters={"most": 3, "k": "min($most, 2 * floor)"})
    assert [model.measured([y] * 9).edges[0].gap for y in (1, 5)] == pytest.approx([2, 3])
    assert model.version == 2 and gfpop.Model.from_yaml(model.to_yaml()) == model
    with pytest.raises(gfpop.ModelError, match="unknown parameter"):
        model_with(parameters={"a": "$b", "b": "$a"})
