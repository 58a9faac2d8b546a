"""Columns, lines and the normal loss: exactness, and every way to fit them."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import several

import gfpop
from gfpop import engines
from gfpop.engines.starts import Starts


@pytest.mark.parametrize(
    ("trial", "seeds"),
    [
        (several.against_enumeration, 300),
        (several.against_recursion, 30),
        (several.against_every_start, 60),
    ],
)
def test_nothing_is_cheaper_than_the_fit(trial, seeds):
    assert sum(map(trial, range(seeds))) > seeds / 2


def test_both_engines_agree(monkeypatch):
    compared = 0
    for seed in range(400):
        problem = several.random_problem(seed, (5, 400))
        if problem.model.loss.name == "normal" or any(s.is_line for s in problem.model.states):
            continue
        options = {k: v for k, v in problem.options.items() if k in ("weights", "x", "allowed")}
        problem = problem._replace(y=problem.y[:, :1], options=options)
        try:
            first = problem.fit()
        except gfpop.InfeasibleError:
            continue
        with monkeypatch.context() as patch:
            patch.setattr(engines, "ENGINES", [Starts()])
            assert problem.fit().cost == several.close(first.cost)
        compared += 1
    assert compared > 100


def test_every_width_of_vector_gives_the_same_bits(monkeypatch):
    y = gfpop.simulate("general", 20_000, seed=1, segments=30, columns=3).y
    monkeypatch.setattr("gfpop.engines.starts.solver.lanes", lambda: 2)
    narrow = gfpop.fit(y, "general", 60)
    monkeypatch.undo()
    assert gfpop.fit(y, "general", 60) == narrow and len(narrow) > 20


@pytest.mark.parametrize("segments", [1, 3, 300])
def test_threads_agree(segments):
    y = gfpop.simulate("trend", 120_000, seed=2, segments=segments, columns=2).y
    assert gfpop.fit(y, "trend", 60, threads=4) == gfpop.fit(y, "trend", 60, threads=1)


def test_counts_and_the_path_agree_with_the_penalty():
    y = gfpop.simulate("trend", 300, seed=3, columns=2).y
    by_size = gfpop.fit_segments(y, "trend", 12)
    for low, _, fit in gfpop.penalty_path(y, "trend", 25, math.inf):
        assert fit.cost == several.close(min(f.loss + low * f.changes for f in by_size.values()))
    for changes in range(9):
        assert gfpop.fit_changes(y, "trend", changes).loss == several.close(
            by_size[changes + 1].loss
        )


def test_the_numbers_of_a_line():
    days = np.datetime64("2025-01-01T00") + np.arange(8) * np.timedelta64(12, "h")
    fit = gfpop.fit([1, 2, 3, 4, 9, 7, 5, 3], "trend", 1, x=days)
    assert fit.means == pytest.approx([1, 9]) and fit.slopes == pytest.approx([2, -4])
    assert fit.jumps == pytest.approx([5]) and fit.sds is None
    assert fit.predict(days[[0, -1]] + np.array([-1, 1], "m8[D]")) == pytest.approx([-1, -1])
    assert gfpop.fit([1, 1, 5], "free", 1).slopes.tolist() == [0, 0]


def test_lines_keep_their_digits_on_epoch_seconds(rng):
    x = 1.7e9 + np.arange(200_000) * 0.5
    y = 1e6 + 3 * (x - x[0]) + (x >= x[150_000]) * 0.01 + rng.normal(0, 1e-3, len(x))
    fit = gfpop.fit(y, "trend", 1e-4, x=x)
    assert fit.ends.tolist() == [150_000, 200_000] and fit.slopes == pytest.approx(3, abs=1e-8)
    assert fit.loss == pytest.approx(((y - fit.fitted()) ** 2).sum(), rel=1e-6)


def test_a_frame_with_missing_cells(rng):
    frame = pd.DataFrame({"a": np.repeat([0.0, 5], 50), "b": np.repeat([7.0, 1], 50)})
    frame.loc[40:70, "a"] = np.nan
    fit = gfpop.fit(frame, "free", 5)
    assert fit.columns == ["a", "b"] and fit.ends.tolist() == [50, 100]
    assert fit.means.tolist() == [[0, 7], [5, 1]] and fit.scales.tolist() == [1, 1]
    assert fit.fitted().shape == (100, 2) and fit.predict([0, 99]).tolist() == fit.means.tolist()
    assert list(fit.to_frame())[3:5] == ["mean_a", "mean_b"]
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert gfpop.fit_many([frame, frame[:60]], "free", 5)[0] == fit


def test_each_columns_share_of_a_gain(rng):
    y = rng.normal(size=(600, 3))
    y[200:, 0] += 3
    y[400:, 1:] += 2
    found = gfpop.assess(gfpop.fit(y, "free"), y)
    assert found.shares == pytest.approx(np.array([[1, 0, 0], [0, 0.5, 0.5]]), abs=0.15)
    assert (found.low <= [200, 400]).all() and (found.high >= [200, 400]).all()


def test_a_regressor_of_two_outputs():
    x = np.arange(20.0)
    y = np.c_[np.abs(x - 9.5), 2 * x]
    assert gfpop.Regressor("trend", 1).fit(x, y).predict([0, 30]) == pytest.approx(
        np.array([[9.5, 0], [20.5, 60]])
    )


@pytest.mark.parametrize("name", ["general", "trend", "free"])
def test_a_simulation_is_found_again(name):
    y, truth = gfpop.simulate(name, 3000, seed=4, columns=3)
    assert gfpop.fit(y, name).ends == pytest.approx(truth.ends, abs=5)


def test_open_ends_keep_a_phase_that_the_recording_cuts():
    states = [{"name": "a", "min_length": 10}]
    model = gfpop.Model(states=states, edges=[{"from": "a", "to": "a"}], open_ends=True)
    y = np.repeat([9.0, 0, 9], [2, 20, 3])
    for rows in (y, np.c_[y, y]):
        assert gfpop.fit(rows, model, 1).ends.tolist() == [2, 22, 25]
    assert model.to_dict()["version"] == 2 and gfpop.load("free").to_dict()["version"] == 1


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("isotonic", {}, "constraint up .* several columns; use free edges"),
        ("trend", {"loss": "biweight"}, "biweight loss has no exact method with lines; use huber"),
        ("free", {"scales": [1, 2, 3]}, "each of the 2 columns"),
        ("free", {"scales": [1, 0]}, "above 0"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(gfpop.ModelError, match=message):
        gfpop.fit(np.ones((9, 2)), model, 1, **options)


def test_a_bad_cell_is_named():
    with pytest.raises(gfpop.DataError, match="row 1: in column 'b', the value is inf"):
        gfpop.fit(pd.DataFrame({"a": [1, 2], "b": [0, math.inf]}))


def test_a_saved_fit(tmp_path):
    y = pd.DataFrame(gfpop.simulate("general", 400, seed=1, columns=2).y, columns=["a", "b"])
    gfpop.write(fit := gfpop.fit(y), path := tmp_path / "fit.json")
    assert '"version": 3' in path.read_text()
    assert replace(gfpop.load_fit(path), index=None) == fit


@pytest.mark.parametrize(("columns", "panels"), [(1, 1), (3, 3), (40, 2)])
def test_plots(columns, panels):
    y = gfpop.simulate("general", 300, seed=1, columns=columns).y
    assert len(gfpop.fit(y).plot(y).axes) == panels
