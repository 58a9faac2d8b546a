"""The noise, learned row by row: the calls of csrc/noise/tracker.h. Arrays are rows by columns."""

from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.native import NULL, borrow, layout_of, lib, new
from gfpop.noise.innovations import MEMORY_RULE

_STATE = layout_of("gfpop_tracker")


class SeasonTable(NamedTuple):
    """As gfpop_season."""

    cells: Floats
    rate: float


class Tracker:
    """`rule` has the fields of gfpop_tracker_rule, and `state` those of gfpop_tracker."""

    def __init__(self, rule: dict[str, Any], width: int, seasons: list[SeasonTable]) -> None:
        self.state, self.seasons = np.zeros(width, _STATE), seasons
        for name in ("horizons", "inflation", "reference", "hold"):
            self.state[name] = 1
        self.state["last"] = np.nan
        self.set_rule(rule)

    def set_rule(self, rule: dict[str, Any]) -> None:
        self.rule = rule
        self._rule = new("gfpop_tracker_rule *", rule | {"memory": MEMORY_RULE})
        self._one = new("double *"), new("double *")
        self._columns = borrow("gfpop_tracker[]", self.state)
        self._seasons = new("gfpop_season[]", len(self.seasons)) if self.seasons else NULL
        for index, (cells, rate) in enumerate(self.seasons):
            self._seasons[index] = borrow("double[]", cells), NULL, cells.shape[1] - 1, rate
        self._all = new(
            "gfpop_trackers *",
            (self._columns, len(self.state), self._seasons, len(self.seasons), 0, 0),
        )

    def __getstate__(self) -> dict[str, Any]:
        """By name, so that it outlives a change of the layout."""
        state = {name: self.state[name].copy() for name in _STATE.names or ()}
        return {"rule": self.rule, "state": state, "seasons": self.seasons}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.state = np.zeros(len(stored["state"]["level"]), _STATE)
        self.seasons = [table._replace(cells=table.cells.copy()) for table in stored["seasons"]]
        for name, values in stored["state"].items():
            self.state[name] = values
        self.set_rule(stored["rule"])

    @property
    def width(self) -> int:
        return len(self.state)

    @property
    def has_fallen(self) -> bool:
        """Whether a precision fell far at the last row."""
        return bool(self._all.has_fallen)

    @property
    def has_leap(self) -> bool:
        """Whether the last row made a step, or is an outlier that broke the record."""
        return bool(self._all.has_leap)

    def forecast(self, weight: float) -> Floats:
        """Of the next row of a flat segment."""
        state = self.state
        ahead = (
            0 if self.rule["multiplies"] else (state["coefficients"] * state["terms"]).sum(axis=1)
        )
        return np.asarray(state["level"] + ahead / np.sqrt(weight))

    def rewind(self, row: int) -> None:
        """Forgets its rows, and keeps what it has learned from them."""
        for name in (
            "products",
            "moments",
            "block",
            "waiting",
            "outliers",
            "excess",
            "recent",
            "step_since",
            "step_at",
        ):
            self.state[name] = 0
        self.state["row"], self.state["last"] = row, np.nan

    def track(self, values: Floats, weights: Floats, phases: list[Floats]) -> int:
        """In place. Returns how many rows it took: all, unless a precision has fallen far."""
        for index, cells in enumerate(phases):
            self._seasons[index].phases = borrow("double[]", cells)
        rows = borrow("double[]", values), borrow("double[]", weights), len(values)
        return int(lib.gfpop_track(self._all, self._rule, *rows))

    def track_one(self, value: float, weight: float) -> tuple[float, float]:
        """Of one column with no season. Arrays would take most of the time."""
        values, weights = self._one
        values[0], weights[0] = value, weight
        lib.gfpop_track(self._all, self._rule, values, weights, 1)
        return values[0], weights[0]

    def save(self) -> list[Floats]:
        return [self.state.view(float).copy(), *(table.cells.copy() for table in self.seasons)]

    def restore(self, saved: list[Floats]) -> None:
        self.state.view(float)[:] = saved[0]
        for table, cells in zip(self.seasons, saved[1:], strict=True):
            table.cells[:] = cells

    def restart(self, start: int) -> None:
        for column in range(self.width):
            lib.gfpop_tracker_restart(self._columns + column, self._rule, start)

    def learn(self) -> None:
        for column in range(len(self.state)):
            lib.gfpop_tracker_learn(self._columns + column, self._rule)

    def anchor(self) -> Floats:
        """Rows keep their weights while the noise stays as it is. Returns its variances."""
        columns = (self._columns + column for column in range(len(self.state)))
        return np.array([lib.gfpop_tracker_anchor(column, self._rule) for column in columns])

    def without_seasons(self) -> "Tracker":
        other = Tracker(self.rule, len(self.state), [])
        other.state[:] = self.state
        return other
