import pickle

import numpy as np
import pytest

import gfpop


def test_steps_that_are_a_drift(rng):
    y = np.linspace(0, 30, 3000) + rng.normal(size=3000)
    [note] = gfpop.fit(y, "free", 200).notes
    assert "look like a drift" in note
    assert gfpop.fit(y, "isotonic").notes == []
    assert "against the direction" in gfpop.fit(y, "antitonic").notes[0]


def test_segments_that_are_outliers(rng):
    y = rng.normal(size=2000)
    y[[300, 900, 1500]] = 40
    [note] = gfpop.fit(y, "free", 30).notes
    assert "3 segments are single rows, from row 300" in note
    assert gfpop.fit(y, "free", loss="biweight").notes == []


def test_constraints_that_hold_the_means_away(rng):
    model = gfpop.Model(states=[{"name": "a", "max": 1}], edges=[{"from": "a", "to": "a"}])
    assert "hold most of the means away" in gfpop.fit(rng.normal(9, 1, 500), model).notes[0]


def test_gaps_that_the_data_never_reach(rng, gfpop_command):
    np.savetxt("y.txt", y := rng.normal(size=500))
    fit = gfpop.fit(y, "ecg")
    assert "the data span only" in fit.notes[0] and f"Note: {fit.notes[0]}" in repr(fit)
    assert f"note: {fit.notes[0]}" in gfpop_command("fit ecg y.txt --output f.json").err
    assert gfpop.load_fit("f.json").notes == pickle.loads(pickle.dumps(fit)).notes == fit.notes


@pytest.mark.parametrize("name", gfpop.presets())
def test_data_from_the_model_itself_get_none(name):
    for seed in range(8):
        y, _ = gfpop.simulate(name, [300, 3000][seed % 2], seed=seed)
        assert gfpop.fit(y, name).notes == []


def test_they_do_not_follow_the_callers_array(rng):
    fit = gfpop.fit(y := rng.normal(size=500), "free")
    y += np.arange(500)
    assert fit.notes == []


def test_a_graph_that_follows_a_drift_is_not_told_of_it(rng):
    y = np.tile(np.linspace(0, 15, 600), 3) + rng.normal(size=1800)
    loops = [{"constraint": "up"}, {"constraint": "down", "gap": 5}]
    sawtooth = gfpop.Model(states=["a"], edges=[{"from": "a", "to": "a"} | e for e in loops])
    assert "drift" in gfpop.fit(y, "free", 200).notes[0]
    assert not gfpop.fit(y, sawtooth, 200).notes


def test_faults_and_patterns_of_columns(rng):
    table = rng.normal(size=(1200, 3)) + np.repeat([0, 4, 1], 400)[:, None]
    assert not gfpop.fit(table).notes
    stuck = table.copy()
    stuck[500:900, 1] = 7
    assert gfpop.fit(stuck).notes[0].startswith("Column 2. The value stays at 7")
    [note] = gfpop.fit(table + 3 * np.sin(np.arange(1200) * np.pi / 6)[:, None]).notes
    assert note.startswith("Column 1. A pattern recurs every 12 rows")


def test_a_column_that_only_bends(rng):
    table = rng.normal(size=(600, 4))
    table[:, 2] += np.interp(np.arange(600), [0, 200, 400, 600], [0, 10, 2, 9])
    [note] = gfpop.fit(table).notes
    assert note.startswith("Column 3. At most changes its lines only bend")
    assert len(gfpop.fit(np.delete(table, 2, axis=1))) == 1
    assert gfpop.fit(table, x=np.arange(600) * 1000.0).notes == [note]
    table[200:400, 0] += 8
    assert not gfpop.fit(table).notes
