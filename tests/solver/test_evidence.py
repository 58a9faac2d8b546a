from pathlib import Path

import numpy as np
import pytest
from oracles.enumeration import best_costs
from oracles.problems import random_problem
from oracles.rules import observed_weights, row_loss
from scipy.signal import lfilter

import gfpop


def test_a_gain_is_what_one_mean_for_both_would_cost():
    checked = 0
    for seed in range(250):
        model, y, weights, penalty = random_problem(seed, ("losses", "decay"), rows=(4, 9))
        try:
            fit = gfpop.fit(y, model, penalty, weights=weights)
        except gfpop.InfeasibleError:
            continue
        found, seen = gfpop.assess(fit, y, weights), observed_weights(y, weights)
        assert ((found.low <= fit.starts[1:]) & (fit.starts[1:] <= found.high)).all()
        for i, gain in enumerate(found.gain):
            rows = np.arange(fit.starts[i], fit.ends[i + 1])
            if not any(state.loss for state in model.states) and seen[rows].any():
                state = model.states[model.state_names.index(fit.states[i])]
                one = gfpop.Model(loss=model.loss, states=[state], edges=[])
                shared, rows = best_costs(one, y[rows], seen[rows], 0)[0], rows[seen[rows] > 0]
                own = seen[rows] @ row_loss(model.loss, y[rows], fit.fitted()[rows])
                assert gain == pytest.approx(shared - own, abs=1e-7)
                checked += 1
    assert checked > 150


def simulated(rng, noise, step):
    levels = np.tile([0, step], 3)[:5].repeat(300)
    if noise == "poisson":
        return rng.poisson((5 + levels / 2) ** 2), "poisson"
    correlation = 0.5 * (noise == "AR(1)")
    y = levels + lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=1500))
    return y, "l1" if noise == "l1" else "gaussian"


@pytest.mark.parametrize("noise", ["gaussian", "poisson", "AR(1)", "l1"])
@pytest.mark.parametrize("step", [0.6, 1, 3])
def test_the_intervals_cover_the_true_changes(rng, noise, step):
    truth, covered, widths = np.arange(300, 1500, 300), [], []
    for _ in range(25 if noise == "l1" else 100):
        y, loss = simulated(rng, noise, step)
        found = gfpop.assess(gfpop.fit_segments(y, "free", 5, loss=loss)[5], y)
        covered += list(
            ((found.low[:, None] <= truth) & (truth <= found.high[:, None])).any(axis=0)
        )
        widths += list(found.high - found.low + 1)
    assert 0.93 <= np.mean(covered) <= (1 if step > 1 or noise == "l1" else 0.995)
    assert step != 1 or noise in ("AR(1)", "l1") or np.median(widths) <= 30


def test_the_level_and_the_unit(rng):
    y, _ = simulated(rng, "gaussian", 1)
    narrow, wide = (gfpop.assess(gfpop.fit(y, "free"), y, level=level) for level in (0.5, 0.99))
    assert (wide.high - wide.low > narrow.high - narrow.low).all()
    scaled = gfpop.assess(gfpop.fit(64 * y + 9, "free"), 64 * y + 9, level=0.5)
    assert scaled.to_frame()[["low", "high"]].equals(narrow.to_frame()[["low", "high"]])
    with pytest.raises(gfpop.ModelError, match="between 0 and 1"):
        gfpop.assess(gfpop.fit(y, "free"), y, level=95)
    with pytest.raises(gfpop.DataError, match="y has 9"):
        gfpop.assess(gfpop.fit(y, "free"), y[:9])


def test_the_command_gives_them_in_the_inputs_coordinates(rng, gfpop_command):
    y, _ = simulated(rng, "gaussian", 1)
    found = gfpop.assess(gfpop.fit(y, "free", 30), y)
    rows = [f"{10 * row},{value}\n" for row, value in enumerate(y)]
    Path("t.csv").write_text("t,y\n" + "".join(reversed(rows)))
    line = "fit free t.csv --x t --penalty 30 --assess"
    header, first, *rest = gfpop_command(f"{line} --plot p.png").rows
    assert header[4:7] == ["gain", "low", "high"] and set(first[4:]) == {"NA"}
    expected = np.c_[found.gain, 10 * found.low, 10 * found.high]
    assert np.array([row[4:7] for row in rest], float) == pytest.approx(expected)
    assert gfpop_command(f"{line} -o f.json").status == 0
    assert gfpop.load_results("f.json")[0].assessment.low.tolist() == (10 * found.low).tolist()
