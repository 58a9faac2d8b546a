"""States with `levels`. Each level becomes a state of a fixed mean, and backfitting alternates
between the exact fit of that graph and the levels."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, permutations, product

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.effort import Effort
from gfpop.components.backfitting import Verdict, backfit
from gfpop.components.chain import Chain, Estimate
from gfpop.components.clusters import find_clusters
from gfpop.components.search import search
from gfpop.components.working import Working, by_column
from gfpop.errors import InfeasibleError
from gfpop.model.parts import State
from gfpop.model.spec import Model
from gfpop.noise.readings import Readings
from gfpop.rows.series import Series
from gfpop.segments import Optimum, Segments, ascending, nearest_levels

ByState = Mapping[str, Floats]

_MOST_ORDERS, _MOST_DOUBLINGS = 24, 4
_HEAVY_FREEDOM = 20  # of Student's t, below which the tails count as heavy
_TOLERANCE = 3e-3  # root mean square shift of the levels, in standard deviations
_WINDOWS, _WINDOW_ROWS = 256, 1024


def chain_of(
    rows: Working, effort: Effort, kept: Mask | None = None, less: Floats | None = None
) -> Chain:
    """The chain of the readings without their held repeats. A long series is cut to windows."""
    y, weights = rows.y[0] if less is None else rows.y[0] - less, rows.weights[0]
    at = np.flatnonzero(weights > 0 if kept is None else kept & (weights > 0))
    readings = Readings.of(rows.y[0, at])  # before a drift hides their ties
    at = at[readings.is_fresh]
    if len(at) > _WINDOWS * _WINDOW_ROWS:
        each = np.arange(len(at) // _WINDOWS * _WINDOWS).reshape(_WINDOWS, -1)[:, :_WINDOW_ROWS]
        # A rare level may lie between the windows.
        threes = y[at[:-2]], y[at[1:-1]], y[at[2:]]
        extremes = np.array(
            [np.minimum.reduce(threes).argmax(), np.maximum.reduce(threes).argmin()]
        )
        about = extremes[:, None] + np.arange(-_WINDOW_ROWS // 2, _WINDOW_ROWS // 2)
        at = at[np.union1d(each, about.clip(0, len(at) - 1))]
    return Chain(y, weights, at, rows.loss, readings, effort.held_at(0, len(y)))


def total_count(model: Model) -> int | None:
    counts = [state.levels for state in model.states if state.levels is not None]
    return None if "auto" in counts else sum(map(int, counts))


def has_only_levels(model: Model) -> bool:
    return all(state.levels is not None for state in model.states)


def without_levels(model: Model) -> Model:
    states = tuple(state.model_copy(update={"levels": None}) for state in model.states)
    return model.model_copy(update={"states": states})


def with_fixed_levels(model: Model, levels: ByState) -> tuple[Model, dict[str, str], Ints]:
    """The graph with a state for each level, the original name of each state, and the original
    index of each edge. No bound can hold a level of several columns: see `fixed_means`."""
    copies: dict[str, list[State]] = {}
    for number, state in enumerate(model.states):
        means = (
            [
                {} if isinstance(m, list) else {"min": m, "max": m}
                for m in levels[state.name].tolist()
            ]
            if state.name in levels
            else [{}]
        )
        copies[state.name] = [
            state.model_copy(update={"name": f"{number} {i}", "levels": None} | bounds)
            for i, bounds in enumerate(means)
        ]
    links = [
        (index, edge.model_copy(update={"from_": a.name, "to": b.name}))
        for index, edge in enumerate(model.edges)
        for a, b in product(copies[edge.from_], copies[edge.to])
    ]
    keys: dict[str, object] = {
        "states": tuple(s for group in copies.values() for s in group),
        "edges": tuple(e for _, e in links),
    }
    for key, names in (("start", model.start_names), ("end", model.end_names)):
        keys[key] = tuple(state.name for name in names for state in copies[name])
    origins = {state.name: name for name, group in copies.items() for state in group}
    return model.model_copy(update=keys), origins, np.array([index for index, _ in links], np.int64)


def fixed_means(model: Model, levels: ByState, columns: int) -> Floats:
    """For each state of `with_fixed_levels`."""
    return np.vstack([levels.get(name, np.full(columns, np.nan)) for name in model.state_names])


def restated(found: Segments, model: Model, origins: Mapping[str, str], edges: Ints) -> Segments:
    states = np.array([origins[name] for name in found.states.tolist()], dtype=object)
    return found._replace(model=model, states=states, edges=edges[found.edges])


class Levels:
    """`penalty` is the default, if the graph has only levels: a change's odds are then known."""

    def __init__(
        self,
        series: Series,
        model: Model,
        effort: Effort,
        known: Estimate | None,
        relaxed: Callable[[], Segments],
    ) -> None:
        """`relaxed` fits the graph as if it had no levels."""
        self._model, rows = model, Working(series, model.loss)
        self._states = [state for state in model.states if state.levels is not None]
        self.penalty: float | None = None
        if series.width > 1:
            clusters = find_clusters(
                rows, total_count(model) if has_only_levels(model) else None, effort
            )
            self._deviations = clusters.deviations
            self._starts = self._within_bounds(self._dealt(clusters.means, clusters.sizes))
            return
        chain, is_pure = chain_of(rows, effort), has_only_levels(model)
        found = known or search(chain, total_count(model) if is_pure else None)
        self._deviations = np.sqrt([chain.variances(found).max()])
        gain = model.loss.kind.gain(
            found.dispersion * (chain.weight if chain.is_gaussian else 1),
            chain.weight,
            model.loss.parameter,
        )
        self.penalty = (
            2 * gain * chain.hold * found.long_run_ratio * found.log_odds if is_pure else None
        )
        starts = self._dealt(found.means, found.transitions.sum(axis=1))
        if len(model.states) > 1:
            starts += self._from_fit(rows, effort, relaxed)
        self._starts = self._within_bounds(starts)
        if self.penalty is not None and found.freedom < _HEAVY_FREEDOM:
            share = np.count_nonzero(rows.weights) / chain.hold / len(chain.y)
            transitions = share * float(found.transitions.sum() - found.transitions.trace())
            self.penalty = self._penalty_for(transitions, self.penalty, series, effort)

    def _within_bounds(self, starts: list[ByState]) -> list[ByState]:
        return [
            {s.name: ascending(start[s.name].clip(*self._model.bounds_of(s))) for s in self._states}
            for start in starts
        ]

    def _penalty_for(
        self, transitions: float, penalty: float, series: Series, effort: Effort
    ) -> float:
        """Under heavy tails, least squares takes an outlier for a visit to another level. So the
        penalty doubles until there are about as many changes as the chain has transitions."""
        fixed = with_fixed_levels(self._model, self._starts[0])[0]
        effort = effort.held_at(0, series.size)
        with suppress(InfeasibleError):
            for _ in range(_MOST_DOUBLINGS):
                if (
                    engines.solve(fixed, series, effort, None, penalty).changes
                    <= transitions + transitions**0.5
                ):
                    break
                penalty *= 2
        return penalty

    def _dealt(self, means: Floats, rows: Floats) -> list[ByState]:
        """The levels of all the rows, dealt out to the states in each order. If there are too many,
        the commonest are."""
        fixed = sum(state.levels for state in self._states if isinstance(state.levels, int))
        open_states = [state for state in self._states if state.levels == "auto"]
        each = max((len(means) - fixed) // max(len(open_states), 1), 1)
        counts = {s.name: s.levels if isinstance(s.levels, int) else each for s in self._states}
        commonest = np.argsort(-rows, kind="stable")
        means, dealt = ascending(means[np.resize(commonest, sum(counts.values()))]), []
        for order in islice(permutations(counts), _MOST_ORDERS):
            cuts = np.cumsum([counts[name] for name in order])[:-1]
            dealt.append(dict(zip(order, np.split(means, cuts), strict=True)))
        return [*dealt]

    def _from_fit(
        self, rows: Working, effort: Effort, relaxed: Callable[[], Segments]
    ) -> Iterator[ByState]:
        """Each state's levels from the rows that it has without them."""
        try:
            found = relaxed()
        except InfeasibleError:
            return
        levels = {}
        for state in self._states:
            in_state = (found.states == state.name).repeat(found.ends - found.starts) & (
                rows.weights[0] > 0
            )
            if not in_state.any():
                return
            count = state.levels if isinstance(state.levels, int) else None
            levels[state.name] = search(chain_of(rows, effort, in_state), count).means
        yield levels

    def run(
        self,
        series: Series,
        graph: Model,
        owners: Mapping[str, str],
        solve: Callable[[Model, Series], Optimum],
    ) -> Optimum:
        """`graph` is the model, or one whose states are copies of its `owners`."""

        def attempt(levels: ByState) -> Optimum:
            by_state = {name: levels[owner] for name, owner in owners.items() if owner in levels}
            fixed, origins, edges = with_fixed_levels(graph, by_state)
            given = copy.copy(series)
            given.fixed_means = (
                fixed_means(graph, by_state, series.width) if series.width > 1 else None
            )
            found = solve(fixed, given)
            segments = restated(found.segments, graph, origins, edges)
            return found._replace(segments=segments._replace(levels=levels))

        tried, failure = [], None
        for levels in self._starts:
            try:
                tried.append(attempt(levels))
            except InfeasibleError as error:
                failure = error
        if not tried:
            raise failure or InfeasibleError()
        rows = Working(series, graph.loss)

        def propose(found: Optimum) -> ByState | None:
            levels, moved = self._centred(rows, found.segments, owners)
            return None if moved <= _TOLERANCE else levels

        def refit(found: Optimum, levels: ByState) -> Optimum:
            try:
                return attempt(levels)
            except InfeasibleError:  # the means of their rows break a constraint
                return found

        def judge(old: Optimum, new: Optimum) -> Verdict:
            return Verdict.KEEP if new.cost < old.cost else Verdict.DROP_AND_STOP

        return backfit(min(tried, key=lambda found: found.cost), propose, refit, judge)

    def _centred(
        self, rows: Working, found: Segments, owners: Mapping[str, str]
    ) -> tuple[ByState, float]:
        """Each level as the weighted mean of its rows, and the root mean square shift in standard
        deviations."""
        values, weights, origin = rows.y, rows.weights, np.zeros(1)
        if not rows.multiplies:
            values, weights = rows.squares(found, rows.on_axis(by_column(found.curve())))
            origin = rows.centre[:, 0]
        masses, totals = (
            np.add.reduceat(terms, found.starts, axis=1).T for terms in (values * weights, weights)
        )
        moved, squares = {}, 0.0
        for state in self._states:
            old = found.levels[state.name].reshape(-1, found.width)
            in_state = np.isin(
                found.states, [name for name in owners if owners[name] == state.name]
            )
            which = nearest_levels(found.numbers["mean"][in_state], found.levels[state.name])
            mass, total = np.zeros((2, *old.shape))
            np.add.at(mass, which, masses[in_state])
            np.add.at(total, which, totals[in_state])
            means = np.where(total > 0, origin + mass / np.maximum(total, 1e-300), old)
            is_used = total.any(axis=1)
            if (
                not is_used.all() and in_state.any()
            ):  # an unused level takes the segment that fits worst
                centres = origin + masses[in_state] / np.maximum(totals[in_state], 1e-300)
                gains = (totals[in_state] * ((centres - means[which]) / self._deviations) ** 2).sum(
                    axis=1
                )
                means[is_used.argmin()], squares = centres[gains.argmax()], squares + gains.max()
            means = means.clip(*self._model.bounds_of(state))
            squares += float((total * ((means - old) / self._deviations) ** 2).sum())
            moved[state.name] = ascending(means.reshape(found.levels[state.name].shape))
        return moved, math.sqrt(squares / totals.sum())
