"""Moving knots to between the rows.

Missing rows are put in about each knot, and the graph is fitted again with its changes among
those. Each round looks more closely, so every constraint of the model still holds exactly.
"""

import math
from dataclasses import replace

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.errors import InfeasibleError, ModelError
from gfpop.model.graph import has_levels, has_lines
from gfpop.model.spec import Model, support_of
from gfpop.result.fit import Fit, own_penalties
from gfpop.rows.demands import Demand, Demands
from gfpop.rows.labels import Rule
from gfpop.rows.series import Series
from gfpop.segments import total_penalty

_ROUNDS, _ZOOM, _PLACES_A_SIDE = 11, 4, 8
_REASON = "each knot was refined near its best row"


def require_knots(model: Model) -> None:
    if not has_lines(model) or all(edge.constraint != "joined" for edge in model.edges):
        raise ModelError(
            "refine_knots needs joined lines; use a model that has them, such as kinks"
        )
    if has_levels(model):
        raise ModelError("refine_knots takes no levels; give each a state with that min and max")


def _without_lengths(model: Model) -> Model:
    keys = {"min_length": 1, "max_length": None}
    states = tuple(state.model_copy(update=keys) for state in model.states)
    return model.model_copy(update={"states": states})


class Refining:
    """`series` and `model` are without what the segments share."""

    def __init__(self, series: Series, model: Model, effort: Effort, has_labels: bool) -> None:
        self._series, self._model = series, _without_lengths(model)
        self._effort = effort.held_at(series.size, series.size)
        along = series.along(slice(None))
        self._x = np.arange(series.size, dtype=float) if along is None else along
        is_masked = (
            series.allowed is not None and not series.allowed[1:][np.diff(self._x) > 0].all()
        )
        self._keeps_rows = has_labels or is_masked  # in their segments
        self._lengths = {s.name: (s.min_length, s.max_length or series.size) for s in model.states}

    def run(self, fit: Fit, keeps_count: bool) -> Fit:
        """Unless it `keeps_count`, one knot may take the place of two."""
        if not fit.segments.are_joined().any():
            return fit
        fit = replace(fit, unproven=(*fit.unproven, _REASON), _knot_shifts=np.zeros(len(fit) - 1))
        if not keeps_count and not self._keeps_rows:
            fit = self._better(fit, self._gaps_about(fit), may_drop=True)
        reaches = self._gaps_about(fit)
        for _ in range(_ROUNDS if len(reaches) else 0):
            fit, reaches = self._better(fit, reaches, may_drop=False), reaches / _ZOOM
        return fit

    def _gaps_about(self, fit: Fit) -> Floats:
        """For each change, the wider of the two gaps beside the last row before it."""
        x, cuts = self._x, fit.starts[1:]
        lasts = x[cuts - 1]
        return np.asarray(
            np.maximum(x[cuts] - lasts, lasts - x[(x.searchsorted(lasts) - 1).clip(0)])
        )

    def _places(self, fit: Fit) -> Floats:
        assert fit.segments.knot_shifts is not None
        return np.asarray(self._x[fit.ends[:-1] - 1] + fit.segments.knot_shifts)

    def _candidates(self, fit: Fit, reaches: Floats, keeps_rows: bool) -> Floats:
        """Changes by places, ascending. Each segment keeps its middle row, or else all its rows."""
        x, places = self._x, self._places(fit)
        middles = x[(fit.starts + fit.ends - 1) // 2]
        low, high = (
            (x[fit.ends[:-1] - 1], x[fit.ends[:-1]]) if keeps_rows else (middles[:-1], middles[1:])
        )
        steps = np.linspace(-1, 1, 2 * _PLACES_A_SIDE + 1) * fit.segments.are_joined()[:, None]
        wanted = places[:, None] + reaches[:, None] * steps
        return np.asarray(wanted.clip(low[:, None], np.nextafter(high, -np.inf)[:, None]))

    def _rows_with(self, candidates: Floats) -> tuple[Series, Floats, Ints]:
        """With a missing row at each, after which alone a change may be. Also the places of all
        the rows, and the numbers of those that were added."""
        series, before = self._series, self._x.searchsorted(candidates, "right")
        x, added = np.insert(self._x, before, candidates), before + np.arange(len(before))
        rows = series.part(np.insert(np.arange(series.size), before, 0), x).leaving_out(added)
        rows.check_rows(support_of(self._model))
        rows.scales, rows.loss_left_out = series.scales, series.loss_left_out
        rows.allowed = np.isin(np.arange(len(x)), np.append(0, added + 1))
        return rows, x, added

    def _moved(self, fit: Fit, candidates: Floats, may_drop: bool) -> Fit | None:
        """The best fit with its changes among the candidates, if it is a fit of the real rows."""
        rows, x, added = self._rows_with(candidates.ravel())
        windows = added.reshape(candidates.shape)[:, [0, -1]] + [1, 2]
        one_each = [Demand(Rule("changes", 1, 1), *window) for window in windows.tolist()]
        demands = None if may_drop else Demands(one_each, frozenset(), None)
        penalty = fit.penalty if fit.penalty < math.inf else 0.0
        try:
            found = engines.solve(self._model, rows, self._effort, demands, penalty)
        except InfeasibleError:
            return None
        path, kind = found.segments, self._model.loss.kind
        starts = path.starts - added.searchsorted(path.starts)
        ends = np.append(starts[1:], self._series.size)
        shifts = x[path.ends[:-1] - 1] - self._x[starts[1:] - 1]
        if len(starts) > len(fit) or (starts == ends).any() or shifts[~path.are_joined()].any():
            return None
        slopes, runs = path.numbers["slope"], self._x[starts] - x[path.starts]
        firsts = path.numbers["link" if kind.has_link else "mean"] + slopes * runs
        return replace(
            fit,
            **{key: getattr(path, key) for key in ("states", "edges", "tied")},
            starts=starts,
            ends=ends,
            means=kind.unlink(firsts),
            loss=found.loss,
            changes=found.changes,
            _numbers={"slope": slopes} | ({"link": firsts} if kind.has_link else {}),
            _knot_shifts=shifts,
        )

    def _breaks_lengths(self, moved: Fit, fit: Fit) -> bool:
        """Segments that have not changed may be open ends."""
        if np.array_equal(moved.ends, fit.ends) and (moved.states == fit.states).all():
            return False
        shortest, longest = np.array([self._lengths[name] for name in moved.states]).T
        lengths = moved.ends - moved.starts
        return bool(((lengths < shortest) | (lengths > longest)).any())

    def _better(self, fit: Fit, reaches: Floats, may_drop: bool) -> Fit:
        """The fit itself, unless one near it is better."""
        moved = self._moved(fit, self._candidates(fit, reaches, self._keeps_rows), may_drop)
        if moved is not None and self._breaks_lengths(moved, fit):
            moved = self._moved(fit, self._candidates(fit, reaches, True), may_drop=False)
        if moved is None or self._breaks_lengths(moved, fit):
            return fit
        gain = fit.loss + own_penalties(fit) - moved.loss - own_penalties(moved)
        gain += total_penalty(0.0, fit.changes - moved.changes, fit.penalty)
        return replace(moved, cost=fit.cost - gain) if gain > 0 else fit
