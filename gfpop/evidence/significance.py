"""The p-value of each change, by the null distribution of a scan statistic.

The statistic at the fitted position is at most the maximum over all positions, so the p-value
allows for the selection, whatever graph and loss made it. docs/evidence.md states the null
hypothesis."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.evidence import laws
from gfpop.evidence.mean_tests import MeanTests
from gfpop.evidence.noise_tests import NoiseTests
from gfpop.evidence.regression import Regression
from gfpop.model.spec import Model

# How the level of the test is shared among what may change. "line" is a mean beside a slope.
_SHARES = {"mean": 0.7, "line": 0.1, "spread": 0.15, "memory": 0.05, "correlation": 0.15}
_LENGTH_CLASSES = 16


class Tests(NamedTuple):
    """For each change: `p`, and by what may have changed, that of each column."""

    p: Floats
    by_kind: dict[str, Floats]


class _Statistics(NamedTuple):
    """Windows by columns. A window is two segments, or three."""

    values: Floats
    dims: Floats
    dofs: Floats


def is_one_sided(model: Model, changes: int) -> bool:
    """Whether the search for so many changes could go in one direction only."""
    ways = {edge.constraint for edge in model.edges}
    return ways <= {"up", "down"} and (len(ways) == 1 or len(model.start_names) == 1)


class Significance:
    def __init__(self, model: Model, columns: Sequence[Regression], fading: float) -> None:
        """`fading` is the share of its past that a shared drift lets a fit forget at each row."""
        self._model, self._columns, self._layout = model, columns, (layout := columns[0].layout)
        self._fading = fading + 1 - float(layout.decays.min()) ** 2
        has_all = layout.is_place.all()
        self._places = columns[0].sizes if has_all else layout.sums(layout.is_place.astype(float))
        standard = np.array([column.standard_departures() for column in columns])
        self._of_mean, self._of_noise = MeanTests(columns), NoiseTests(model, columns, standard)
        self._inflation, self._names = (
            _variance_inflation(standard),
            ["mean", *self._of_noise.kinds],
        )
        has_both = len({state.is_line for state in model.states}) > 1
        self._total = sum(_SHARES[name] for name in self._names + ["line"] * has_both)
        self._line_share = _SHARES["line" if has_both else "mean"]

    def run(self, confounding: Floats, pause: Callable[[int], None]) -> Tests:
        """`confounding` is changes by columns. `pause` is told how many windows are done."""
        count = len(self._layout) - 1
        p, by_kind = self._of_windows(1, confounding, pause)
        if count > 1:  # either may be there only because of the other
            both = np.minimum(confounding[1:], confounding[:-1])
            pairs = self._of_windows(2, both, lambda done: pause(count + done))[0]
            p = np.maximum(p, np.maximum(np.append(pairs, 0), np.append(0, pairs)))
        return Tests(p, by_kind)

    def _of_windows(
        self, changes: int, confounding: Floats, pause: Callable[[int], None]
    ) -> tuple[Floats, dict[str, Floats]]:
        layout, names = self._layout, self._names
        firsts = np.arange(len(layout) - changes)
        found: dict[str, list[Any]] = {name: [] for name in names}
        for first in firsts.tolist():
            segments = slice(first, first + changes + 1)
            found["mean"].append(
                [self._of_mean.of_window(statistics, segments) for statistics in self._columns]
            )
            for name in self._of_noise.kinds:
                found[name].append(self._of_noise.of_window(name, segments))
            pause(first + 1)
        has_line, is_joined = (
            np.convolve(flags, np.ones(size), "valid")
            for flags, size in ((layout.is_line, changes + 1), (layout.is_joined, changes))
        )
        least, by_kind = np.ones(len(firsts)), {}
        for name in names:
            statistics = _Statistics(*np.moveaxis(np.array(found[name], float), -1, 0))
            is_line = (has_line > 0) & (name == "mean")
            if name == "mean":
                most = self._of_mean.over_one_change() if changes == 1 else np.inf
                statistics = statistics._replace(
                    values=np.minimum(statistics.values, most) / confounding
                )
            whole, by_column = self._p_of(
                statistics, changes, is_line, (is_joined == changes) & is_line, name == "mean"
            )
            shares = np.where(is_line, self._line_share, _SHARES[name]) / self._total
            least, by_kind[name] = np.minimum(least, whole / shares), by_column / shares[:, None]
        return least, by_kind

    def _p_of(
        self, found: _Statistics, changes: int, is_line: Mask, is_joined: Mask, is_mean: bool
    ) -> tuple[Floats, Floats]:
        """Of all columns together or of the best alone, and of each."""
        values, width = laws.as_chi_squared(*found), found.values.shape[1]
        dims, sides = found.dims.clip(1), 1 - (is_mean and is_one_sided(self._model, changes)) / 2
        if width > 1:  # their sum, as a multiple of a chi-squared (Satterthwaite)
            inflation = (
                self._inflation if width == len(self._columns) else max(self._inflation, 2.0)
            )
            values, dims = (np.c_[array, array.sum(axis=1) / inflation] for array in (values, dims))
        searches = self._searches(laws.in_tail(values, dims), dims, changes, is_line, is_joined)
        p = np.nan_to_num(laws.p_of_search(values, dims, searches * sides), nan=1.0)
        # Among few places, Bonferroni's bound is the lower.
        ways = math.comb(max(int(self._places.sum()) - 1, changes), changes)
        if not is_joined.any():
            p = np.fmin(p, ways * laws.chi_squared_tail(values, dims))
        if width == 1:
            return p[:, 0], p
        return 2 * np.minimum(p[:, -1], width * p[:, :-1].min(axis=1)), width * p[:, :-1]

    def _searches(
        self, values: Floats, dims: Floats, changes: int, is_line: Mask, is_joined: Mask
    ) -> Floats:
        """Over the window as one segment, and over every other segment."""
        layout, places = self._layout, self._places
        pace = ((4 + layout.terms) / (2 + layout.terms) * is_line + ~is_line)[:, None, None]
        # A statistic of many dimensions crosses as one of few does, at its excess over them.
        values = (values - dims / changes + 1)[..., None]

        def among(counts: Floats) -> Floats:
            steps = laws.step_searches(values, counts, pace, self._fading, changes)
            if not is_joined.any():
                return steps
            knots = laws.knot_searches(values, counts)
            if changes > 1:  # two knots close together make a step
                knots = knots**2 / 2 + laws.step_searches(values, counts, pace, self._fading, 1)
            return np.where(is_joined[:, None, None], knots, steps)

        members = np.lib.stride_tricks.sliding_window_view(places, changes + 1)[:, None]
        window = among(members.sum(axis=-1, keepdims=True))[..., 0]
        if len(places) == changes + 1:
            return window
        classes = np.round(
            np.log(places.clip(1)) / np.log(places.max() + 1) * (_LENGTH_CLASSES - 1)
        ).astype(int)
        counts = np.bincount(classes)
        lengths = (np.bincount(classes, places) / counts.clip(1))[counts > 0]
        others = among(lengths[None, None]) @ counts[counts > 0] - among(members).sum(axis=-1)
        return np.asarray(window + others.clip(0))

    def threshold(self, level: float) -> float:
        """The critical value of one column's mean statistic: where a lone change has the p-value 1
        - level."""
        values, no = np.geomspace(0.1, 400, 200)[:, None], np.zeros(200, bool)
        found = _Statistics(values, 1 + 0 * values, self._columns[0].dofs.max() + 0 * values)
        p = self._p_of(found, 1, no, no, True)[0] * self._total / _SHARES["mean"]
        width = len(self._columns)
        too_low = int(np.count_nonzero(p * (2 * width if width > 1 else 1) > 1 - level))
        return float(values[min(too_low, len(values) - 1), 0])


def _variance_inflation(standard: Floats) -> float:
    """The factor by which correlation between columns raises the variance of their sum of
    squares."""
    if (width := len(standard)) == 1:
        return 1.0
    some = standard[:, :: 1 + standard.size // (1 << 22)].clip(-4, 4)
    some = some / np.linalg.norm(some, axis=1, keepdims=True).clip(1e-300)
    return max(float(((some @ some.T) ** 2).sum() / width - (width - 1) / some.shape[1]), 1.0)
