"""Many series by key: in Python, and with --by."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gfpop
from gfpop.cli import main


@pytest.fixture
def runs(rng):
    """Of four series, one slows down by a fifth at commit 130, and one has no value."""
    keys = pd.MultiIndex.from_product(
        [["m1", "m2"], ["a", "b"], range(100, 160)], names=["machine", "bench", "commit"]
    )
    runs = keys.to_frame(index=False)
    is_slow = (runs.machine == "m2") & (runs.bench == "a") & (runs.commit >= 130)
    runs["ms"] = 50 + 10 * is_slow + rng.normal(size=len(runs))
    runs.loc[(runs.machine == "m1") & (runs.bench == "b"), "ms"] = np.nan
    return runs.sample(frac=1, random_state=0)


def test_a_group_by(runs):
    grouped = runs.groupby(["machine", "bench"])
    by_name = gfpop.fit_many(grouped, "free", x="commit")
    for x in runs.commit, runs.commit.to_numpy(), grouped.commit:
        assert gfpop.fit_many(grouped.ms, "free", x=x) == by_name
    assert list(by_name) == [("m1", "a"), ("m2", "a"), ("m2", "b")]
    assert "every row is missing" in by_name.errors["m1", "b"] and "failed" in repr(by_name)
    table = pickle.loads(pickle.dumps(by_name)).to_frame()
    assert table[["machine", "bench"]].agg("".join, axis=1).tolist() == [
        "m1a",
        "m2a",
        "m2a",
        "m2b",
        "m1b",
    ]
    assert table.error.notna().tolist() == [False] * 4 + [True] and table.start[2] == 30

    found = by_name.assess()
    [row] = found.to_frame().query("percent_low > 5 and q_value < 0.05").itertuples()
    p = [row.p_value, found["m1", "a"].best_p_value, found["m2", "b"].best_p_value]
    assert (row.machine, row.bench, row.at) == ("m2", "a", 130) and "m2, a" in repr(found)
    assert row.q_value == pytest.approx(stats.false_discovery_control(p)[0], abs=0)


def test_a_mapping(rng):
    series = {"calm": rng.poisson(5, 50), "step": rng.poisson([5] * 25 + [30] * 25)}
    exposure = {"step": np.full(50, 2), "calm": np.ones(50)}
    fits = gfpop.fit_many(series, "free", loss="poisson", exposure=exposure)
    assert fits["step"] == gfpop.fit(
        series["step"], "free", loss="poisson", exposure=exposure["step"]
    )
    table = fits.assess().to_frame()
    assert table.series.tolist() == ["step"] and table.after[0] == pytest.approx(15, abs=2)
    assert (
        len(gfpop.fit_many({}).to_frame())
        == len(gfpop.fit_many({"a": [1, 1]}).assess().to_frame())
        == 0
    )


def test_refusals(runs):
    for series, keys, message in (
        ({"a": [1, 2]}, {"weights": {"b": [1, 1]}}, "no entry for the series 'a'"),
        (runs.groupby("machine").ms, {"x": "commit"}, "x names 'commit'"),
        (runs.groupby("machine").ms, {"x": runs.commit.sort_index()}, "another index"),
        ({"a": [], "b": []}, {}, "series 'a': y has no rows"),
    ):
        with pytest.raises(gfpop.DataError, match=message):
            gfpop.fit_many(series, "free", **keys)


def test_the_command(runs, gfpop_command, monkeypatch):
    runs.to_csv("runs.csv", index=False)
    line = "fit free runs.csv --by machine --by bench --x commit --assess"
    done = gfpop_command(f"{line} -o changes.csv")
    assert done.status == 0 and "left out" in done.err and "m1, b" in done.err
    [row] = pd.read_csv("changes.csv").query("percent_low > 5 and q_value < 0.05").itertuples()
    assert (row.machine, row.bench, row.start, row.what) == ("m2", "a", 130, "level")
    gfpop_command(f"{line} -o changes.json")
    gfpop.write(gfpop.load_results("changes.json"), "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv"), pd.read_csv("changes.csv"))
    assert "twice" in gfpop_command("fit free runs.csv --column ms --by bench --by bench").err

    monkeypatch.setattr(
        sys, "stdout", screen := type("Screen", (io.StringIO,), {"isatty": lambda _: True})()
    )
    assert main(line.split()) == 0
    header, change = screen.getvalue().split("\n\n")[1].splitlines()
    assert header.split()[:3] == ["machine", "bench", "at"] and change.split()[:4] == [
        "m2",
        "a",
        "130",
        "level",
    ]
