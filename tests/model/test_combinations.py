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
# For each row of the table: the options of a state, and of its loop.
FEATURES = {
    "`free`, `up`, `down`, `abs`, `equal`": [
        ({}, {"constraint": c}) for c in ("free", "up", "down", "abs", "equal")
    ],
    "`{a, b, c}` on one mean alone": [({}, {"constraint": {"a": 0, "b": -1, "c": 0.5}})],
    "`min`, `max`, `min_length`, `max_length`": [
        ({"min": 0.25, "max": 0.5, "min_length": 2, "max_length": 3}, {})
    ],
    "`ratio`, or `{a, b, c}` with c = 0": [
        ({}, {"constraint": "up", "ratio": 2}),
        ({}, {"constraint": {"a": -1, "b": 3, "c": 0}}),
    ],
    "`decay`": [({"decay": 0.75}, {})],
    "`gap`, or any `{a, b, c}`": [
        ({}, {"constraint": "abs", "gap": 0.25}),
        ({}, {"constraint": {"a": 1, "b": 2, "c": -1}}),
    ],
    "`toward`": [({"decay": 0.75, "toward": 0.5}, {})],
    "a state's own `loss`": [({"loss": "l1"}, {})],
}
OPTIONS = {
    "huber": {"threshold": 0.2},
    "biweight": {"threshold": 0.2},
    "negbin": {"size": 2},
    "quantile": {"tau": 0.8},
}
CELLS = [
    (row[0], loss, row[column] == "yes")
    for row in ROWS
    for column in range(1, len(HEADER))
    for loss in re.findall(r"`(\w+)`", HEADER[column])
]


def test_the_table_is_whole():
    assert len(CELLS) == 10 * len(FEATURES)


@pytest.mark.parametrize(("feature", "loss", "combines"), CELLS)
def test_each_cell(feature, loss, combines):
    y = np.array([0.1, 0.2, 0.9, 0.7, 0.3])
    for state, edge in FEATURES[feature]:
        spec = {
            "loss": {"name": loss, **OPTIONS.get(loss, {})},
            "states": [{"name": "a", **state}],
            "edges": [{"from": "a", "to": "a", **edge}],
        }
        if not combines:
            with pytest.raises(gfpop.ModelError):
                gfpop.Model.model_validate(spec)
            continue
        model = gfpop.Model.model_validate(spec)
        best = best_costs(model, y, None, 0, count=lambda edge: 1)
        check_fit(gfpop.fit(y, model, 0.01), y)
        assert gfpop.fit_segments(y, model, 2)[2].loss == pytest.approx(best[1])
        assert gfpop.fit_changes(y, model, 1).loss == pytest.approx(best[1])
        assert gfpop.penalty_path(y, model, 0, 9)[0].fit.loss == pytest.approx(min(best.values()))
