import numpy as np
import pytest
from oracles.problems import FEATURES, random_problem
from oracles.rules import check_fit

import gfpop


@pytest.mark.parametrize("name", gfpop.presets())
def test_a_fit_finds_what_was_simulated(name):
    y, truth = gfpop.simulate(name, 2000, seed=3)
    if truth.model.version == 1:
        check_fit(truth, y)
    assert np.array_equal(y, gfpop.simulate(name, 2000, seed=3).y)
    assert len(truth) > 3
    assert np.abs(gfpop.fit(y, name).fitted() - truth.fitted()).mean() < 0.15 * np.std(y)


def test_any_feasible_graph_can_be_simulated():
    simulated = 0
    for seed in range(150):
        model = random_problem(seed, FEATURES[:-1]).model
        try:
            y, truth = gfpop.simulate(model, 30, seed=seed)
        except gfpop.InfeasibleError:
            with pytest.raises(gfpop.InfeasibleError):
                gfpop.fit(np.full(30, 0.5), model, 1.0)
            continue
        check_fit(truth, y, tidy=False)
        simulated += 1
    assert simulated > 120
