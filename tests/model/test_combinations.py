"""Walks the table in docs/models.md of what combines with what."""

import re
from pathlib import Path

import numpy as np
import pytest
from oracles.enumeration import best_costs
from oracles.rules import check_fit

import gfpop

PAGE = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
HEADER, _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in re.search(r"## What combines with what\n.*?\n(\|.*?)\n\n", PAGE, re.S)[
        1
    ].splitlines()
)
SIZE = 48
DRAW = np.random.default_rng(0)
Y = np.repeat([0.2, 0.7], SIZE // 2)[:, None] + DRAW.uniform(-0.1, 0.1, (SIZE, 2))
TERM = DRAW.normal(size=SIZE)
LINE = {"state": {"shape": "line"}}

# Each is some variants. A variant adds keys to a state, to its loop, to the model or to the fit.
OF_ONE_MEAN = {
    "`up`, `down`, `abs`, `equal`": [
        {"edge": {"constraint": c}} for c in ("up", "down", "abs", "equal")
    ],
    "`{a, b, c}` on one mean alone": [{"edge": {"constraint": {"a": 0, "b": -1, "c": 0.5}}}],
    "`min_length`, `max_length`": [{"state": {"min_length": 2, "max_length": 3}}],
    "`min`, `max`": [{"state": {"min": 0.25, "max": 0.5}}],
    "`ratio`, or `{a, b, c}` with c = 0": [
        {"edge": {"constraint": "up", "ratio": 2}},
        {"edge": {"constraint": {"a": -1, "b": 3, "c": 0}}},
    ],
    "`gap`, or any `{a, b, c}`": [
        {"edge": {"constraint": "abs", "gap": 0.25}},
        {"edge": {"constraint": {"a": 1, "b": 2, "c": -1}}},
    ],
    "`decay`": [{"state": {"decay": 0.75}}],
    "`toward`": [{"state": {"decay": 0.75, "toward": 0.5}}],
    "a state's own `loss`": [{"state": {"loss": "l1"}}],
}
FEATURES = OF_ONE_MEAN | {
    "lines": [LINE],
    "joined lines": [LINE | {"edge": {"constraint": "joined"}}],
    "several columns": [{"fit": {"y": Y}}],
    "`covariates`": [{"fit": {"covariates": TERM}}],
    "`ar`": [{"state": {"ar": 1}}],
    "`levels`": [{"state": {"levels": 2}}],
    "`season`, `drift`": [{"model": {"season": 4}}, {"model": {"drift": 24}}],
    "`adjust_for`": [{"fit": {"adjust_for": TERM}}],
    "`exposure`": [{"fit": {"exposure": np.exp(TERM)}}],
    "`weights`": [{"fit": {"weights": np.exp(TERM)}}],
    "`weights` for each cell": [{"fit": {"y": Y, "weights": 1 + Y[::-1]}}],
    "`allowed`, labels": [
        {"fit": {"allowed": [0, 9, 24]}},
        {"fit": {"labels": [gfpop.Label(3, 9, "1breakpoint")]}},
    ],
    "a stream": [{"fit": {"is_streamed": True}}],
}
OPTIONS = {
    "huber": {"threshold": 0.2},
    "biweight": {"threshold": 0.2},
    "negbin": {"size": 2},
    "quantile": {"tau": 0.8},
    "normal": {"min_sd": 0.01},
    "multinormal": {"min_sd": 0.01},
}


def squares(y, starts, ends):
    return [((y[a:b] - y[a:b].mean(axis=0)) ** 2).sum() for a, b in zip(starts, ends, strict=True)]


def variants_of(heading):
    if heading in FEATURES:
        return FEATURES[heading]
    return [
        {"fit": {"loss": gfpop.Cost(squares)}}
        if name == "Cost"
        else {"model": {"loss": {"name": name, **OPTIONS.get(name, {})}}}
        for name in re.findall(r"`(\w+)`", heading)
    ]


def model_of(*variants):
    state, edge, keys = (
        {k: v for own in variants for k, v in own.get(part, {}).items()}
        for part in ("state", "edge", "model")
    )
    return gfpop.Model(
        states=[{"name": "a", **state}], edges=[{"from": "a", "to": "a", **edge}], **keys
    )


def outcome(*variants):
    """As the table spells it."""
    options = {"y": Y[:, 0]} | {k: v for own in variants for k, v in own.get("fit", {}).items()}
    try:
        model = model_of(*variants)
        if options.pop("is_streamed", False):
            stream = gfpop.Stream(model, 0.05, loss=options.pop("loss", None))
            stream.push(options.pop("y"), **options)
            fit = stream.current()
        else:
            fit = gfpop.fit(model=model, penalty=0.05, **options)
    except gfpop.ModelError as error:
        assert re.search(r"; .*\b(use|fit|pass|drop|let|bound|push|divide)\b", str(error)), error
        return "no"
    assert np.isfinite(fit.cost) and np.isfinite(fit.means).all()
    return "near" if fit.unproven else "yes"


CELLS = [(row[0], HEADER[i], row[i]) for row in ROWS for i in range(1, len(HEADER)) if row[i]]


def test_the_table_is_whole():
    assert [row[0] for row in ROWS] == list(FEATURES)
    named = {
        name
        for heading in HEADER
        if heading not in FEATURES
        for name in re.findall(r"`(\w+)`", heading)
    }
    assert named - {"Cost"} == set(
        gfpop.Model.model_json_schema()["$defs"]["Loss"]["anyOf"][0]["enum"]
    ) - {"custom"}


@pytest.mark.parametrize(("feature", "heading", "said"), CELLS)
def test_each_cell(feature, heading, said):
    assert {outcome(one, other) for one in FEATURES[feature] for other in variants_of(heading)} == {
        said
    }


@pytest.mark.parametrize(
    ("feature", "heading"),
    [
        (feature, heading)
        for feature, heading, said in CELLS
        if said == "yes"
        and feature in OF_ONE_MEAN
        and heading not in FEATURES
        and not re.search("normal|pattern|Cost", heading)
    ],
)
def test_what_one_mean_takes_is_exact_in_every_function(feature, heading):
    y = np.array([0.1, 0.2, 0.9, 0.7, 0.3])
    for model in (
        model_of(one, other) for one in FEATURES[feature] for other in variants_of(heading)
    ):
        best = best_costs(model, y, None, 0, count=lambda edge: 1)
        check_fit(gfpop.fit(y, model, 0.01), y)
        assert gfpop.fit_segments(y, model, 2)[2].loss == pytest.approx(best[1])
        assert gfpop.fit_changes(y, model, 1).loss == pytest.approx(best[1])
        assert gfpop.penalty_path(y, model, 0, 9)[0].fit.loss == pytest.approx(min(best.values()))
