"""Drawing data, with their true segments, from a model."""

import math
from collections import Counter
from dataclasses import replace
from functools import reduce
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import whole_number
from gfpop.components.levels import restated, with_fixed_levels
from gfpop.errors import InfeasibleError, ModelError
from gfpop.model.costs import OfSegments
from gfpop.model.graph import has_components
from gfpop.model.kinds import Drawing, SegmentKind, in_user_shape, kind_of
from gfpop.model.loading import ModelLike, as_model, with_components
from gfpop.model.loss_kind import Axis, Bounds
from gfpop.model.losses import DEFAULT_LOSS
from gfpop.model.parts import State
from gfpop.model.products import STAND_INS, UNITLESS
from gfpop.model.relations import Kind, Relation, relations_of
from gfpop.model.seasons import Entry, Season, entries_of, period_of, settled
from gfpop.model.several import has_tied_lines
from gfpop.model.spec import Model, pending
from gfpop.problems.problem import Problem, check_penalty, require_terms
from gfpop.result.fit import Fit, own_penalties
from gfpop.rows.periods import ROUND_SPACINGS, as_duration
from gfpop.rows.series import Series
from gfpop.rows.table import series_of
from gfpop.rows.terms import Terms
from gfpop.segments import Adjustments, Components, Stats, nearest_levels

_ATTEMPTS, _WALKS_COMPARED = 200, 12
_PERIOD, _LEVELS = 24.0, 3  # where the model leaves them open
_LOG_RATIO_NOISE = 0.2


class Simulation(NamedTuple):
    y: Floats
    truth: Fit  # with a penalty of 0, and the loss of y


def simulate(
    model: ModelLike,
    n: int,
    *,
    seed: int | None = None,
    segments: int | None = None,
    noise: float = 1.0,
    columns: int = 1,
    covariates: Any = None,
    adjust_for: Any = None,
) -> Simulation:
    """Draws `n` rows from a random path that obeys the graph, with changes that are plain to see.

    `segments` is roughly how many the path should have. `noise` is the standard deviation under
    the Gaussian loss; the robust losses add a few outliers to that, and the others draw from
    their own distribution. Under normal, each segment's deviation lies about it. With several
    `columns`, all change at the same rows. `covariates` and `adjust_for` have `n` rows, and their
    coefficients are drawn. For log ratios of copy number, `noise` is a multiple of their usual 0.2.

    >>> y, truth = simulate("peak", 1000, seed=1)
    >>> len(y), truth.states[0], truth.states[1]
    (1000, 'background', 'peak')
    """
    model, n = as_model(model), whole_number(n, "n", 1)
    wanted = (
        max(7, 2 * len(model.states)) if segments is None else whole_number(segments, "segments", 1)
    )
    if not check_penalty(noise, "noise") < 1e50:
        raise ModelError(f"noise must be below 1e50, not {noise:g}")
    if model.assay is not None and not model.assay.counts_reads:
        noise *= _LOG_RATIO_NOISE
    if pending(model):
        sizes = {name: value * (noise or 1.0) for name, value in STAND_INS.items()}
        model = model.with_measures(**sizes | {name: STAND_INS[name] for name in UNITLESS})
    if model.loss.kind.is_of_segments:
        return _of_whole_segments(model, n, seed, wanted, noise, columns, covariates, adjust_for)
    rng, whole = np.random.default_rng(seed), model
    model = unshared = with_components(model, None, None) if has_components(model) else model
    if levels := _spaced_levels(model, model.loss.kind.axis(noise or 1.0)):
        model, origins, edges = with_fixed_levels(model, levels)
        stays = [e.from_ == e.to and origins[e.to] in levels for e in model.edges]
        if not all(stays):
            kept = tuple(compress(model.edges, np.logical_not(stays)))
            model, edges = model.model_copy(update={"edges": kept}), edges[np.logical_not(stays)]
    walker = _Walker(model, n, wanted, model.loss.kind.axis(noise or 1.0), rng)
    columns = whole_number(columns, "columns", 1)
    rows = series_of(
        np.broadcast_to(0.0, (n, columns)), None, None, None, None, covariates, adjust_for
    )
    require_terms(rows, whole)
    engines.require_method(model, rows)
    engines.require_path(model, n)
    walks = filter(None, (walker.walk() for _ in range(_ATTEMPTS)))
    path = min(islice(walks, _WALKS_COMPARED), key=_lopsidedness, default=None)
    if path is None:
        # The graph leaves little room, so let the solver find a path near some random levels.
        near = np.array([walker.draw_mean((-math.inf, math.inf)) for _ in range(wanted)])
        truth = Problem(Series(near[np.arange(n) * wanted // n]), model).solve(1.0)
    else:
        truth = _as_fit(model, path)
    if not (kind := kind_of(model, rows)).is_one_mean:
        truth = _with_further_numbers(
            replace(truth, _covariates=rows.covariates), walker, kind, noise
        )
    if has_tied_lines(model):
        truth = _obeying_edges(truth)
    if levels:
        declared = restated(truth.segments, unshared, origins, edges)
        if columns > 1:
            truth, levels = _with_levels_by_column(truth, declared.states, levels, rng)
        truth = replace(
            truth, model=unshared, states=declared.states, edges=declared.edges, _levels=levels
        )
        whole = with_components(whole, whole.season, None) if whole.drift == "auto" else whole
    if has_components(whole):
        truth = _with_drawn_components(truth, whole, walker)
    if rows.adjust_for is not None:
        truth = _with_drawn_adjustments(truth, rows.adjust_for, walker)
    is_missing = np.isnan(means := truth.fitted())
    y = kind.draw_rows(truth.segments, np.where(is_missing, 1, means), noise, rng)
    y[is_missing] = np.nan
    loss = truth.segments.loss_of(y)
    cost = loss + own_penalties(truth)
    return Simulation(y, replace(truth, loss=loss, cost=cost, penalty=0.0))


def _with_further_numbers(path: Fit, walker: "_Walker", kind: SegmentKind, noise: float) -> Fit:
    """Every number is drawn anew, as if the edges were free or joined."""
    model, columns, lengths = path.model, kind.shape.columns, path.ends - path.starts
    means, slopes = np.zeros((2, len(path), columns))

    def along(mean: float, rise: float) -> float:
        return float(model.loss.kind.unlink(model.loss.kind.link(np.array(mean)) + rise))

    for column in range(columns):
        last = slope = math.nan
        for i, state in enumerate(map(walker.states.__getitem__, path.states)):
            rule = model.edges[path.edges[i - 1]].constraint if i else "free"
            slope = walker.draw_slope(state, lengths[i], slope if rule == "joined" else math.nan)
            low, high = model.bounds_of(state)
            bounds = (
                max(low, last) if rule == "up" else low,
                min(high, last) if rule == "down" else high,
            )
            mean = along(last, slope) if rule == "joined" else walker.draw_mean(bounds, last)
            means[i, column], slopes[i, column] = mean, slope
            last = along(mean, slope * (lengths[i] - 1))
    numbers = kind.draw_numbers(
        Drawing(path.segments, slopes, walker.scale.step, noise, walker.rng)
    )
    means = (numbers := in_user_shape({"mean": means} | numbers)).pop("mean")
    return replace(path, means=means, tied=np.zeros_like(path.tied), _numbers=numbers)


def _spaced_levels(model: Model, axis: Axis) -> dict[str, Floats]:
    """A plain change apart, rising in the order of the states."""
    levels, first = {}, 0
    for state in model.states:
        if state.levels is not None:
            count = _LEVELS if isinstance(state.levels, str) else state.levels
            places = axis.usual[0] + 1.5 * axis.step * np.arange(first, first := first + count)
            levels[state.name] = np.clip(list(map(axis.to_mean, places)), *model.bounds_of(state))
    return levels


def _with_levels_by_column(
    path: Fit, states: NDArray[np.object_], levels: dict[str, Floats], rng: np.random.Generator
) -> tuple[Fit, dict[str, Floats]]:
    """Each further column has a state's levels in another order."""
    means, by_column = path.means.copy(), {}
    for name, column in levels.items():
        others = [rng.permutation(column) for _ in range(means.shape[1] - 1)]
        by_column[name] = np.column_stack([column, *others])
        means[states == name] = by_column[name][nearest_levels(means[states == name, 0], column)]
    return replace(path, means=means), by_column


def _of_whole_segments(
    model: Model, n: int, seed: int | None, segments: int, noise: float, columns: int, *terms: Any
) -> Simulation:
    """The path is drawn as under squares, and the loss draws the rows."""
    kind, plain = model.loss.kind, model.with_loss(DEFAULT_LOSS)
    assert isinstance(kind, OfSegments)
    path = simulate(plain, n, seed=seed, segments=segments, columns=columns).truth
    rng, lengths = np.random.default_rng(seed), path.ends - path.starts
    y = np.column_stack([kind.draw_segments(rng, lengths, noise) for _ in range(columns)])
    rows = series_of(y := y[:, 0] if columns == 1 else y, None, None, None, None, *terms)
    cost = Problem(rows, model).series.cost
    assert cost is not None
    loss = float(cost.of_path(np.append(path.starts, n)).sum())
    means = (np.add.reduceat(y, path.starts).T / lengths).T
    return Simulation(
        y, replace(path, model=model, means=means, loss=loss, cost=loss + own_penalties(path))
    )


def _obeying_edges(drawn: Fit) -> Fit:
    """The nearest path that obeys the graph, with changes only where these are."""
    try:
        return Problem(Series(drawn.fitted(), allowed=drawn.starts), drawn.model).solve(1e-6)
    except InfeasibleError:
        return Problem(Series(drawn.fitted()), drawn.model).solve(1.0)


def _with_drawn_components(path: Fit, model: Model, walker: "_Walker") -> Fit:
    """Each is about as large as a change."""
    rows, rng, multiplies = np.arange(walker.n), walker.rng, model.loss.kind.components_multiply

    def waves(*periods: float) -> Floats:
        """With a row for each column."""
        phases = rng.uniform(0, 2 * math.pi, (len(periods), path.segments.width, 1))
        angles = (2 * math.pi * rows / p + phase for p, phase in zip(periods, phases, strict=True))
        total = np.sin(list(angles)).sum(axis=0) * walker.scale.step / 2
        if multiplies:
            return np.asarray(np.exp(total) / np.exp(total).mean(axis=1, keepdims=True))
        return np.asarray(total - total.mean(axis=1, keepdims=True))

    def season_of(entry: Entry) -> Floats:
        period = _rows_in(period_of(entry), model)
        if not isinstance(entry, Season):
            return waves(period, max(period / 2, 2))
        spans = zip(path.starts, path.ends, strict=True)
        return np.hstack([waves(period, max(period / 2, 2))[:, start:end] for start, end in spans])

    def as_part(drawn: list[Floats]) -> Floats | None:
        if not drawn:
            return None
        part = reduce(np.multiply if multiplies else np.add, drawn)
        return part[0] if len(part) == 1 else part.T

    bend = max(walker.n / 4, 2) if isinstance(model.drift, str) else model.drift
    season = as_part(list(map(season_of, entries_of(model.season))))
    drift = as_part([] if bend is None else [waves(2 * bend, 5 * bend)])
    periods = settled(model.season, [_PERIOD], [_PERIOD])
    return replace(
        path, model=with_components(path.model, periods, bend), _parts=Components(season, drift)
    )


def _rows_in(period: float | str, model: Model) -> float:
    """Beside durations, rows are days, or hours if a period is under two days, and so on."""
    if not isinstance(period, str) or (duration := as_duration(period)) is None:
        return _PERIOD if isinstance(period, str) else period
    durations = (as_duration(str(period_of(entry))) for entry in entries_of(model.season))
    shortest = min(span.days for span in durations if span)
    return duration.days / next(
        (u for u in ROUND_SPACINGS if 2 * u <= shortest), shortest / _PERIOD
    )


def _with_drawn_adjustments(path: Fit, terms: Terms, walker: "_Walker") -> Fit:
    """Together the terms move the mean by about as much as a change does."""
    values, multiplies = (
        np.ma.masked_invalid(terms.at(slice(None))),
        path.model.loss.kind.components_multiply,
    )
    # A multiplier must stay in range where a term lies far from 0.
    sizes = np.ma.filled(np.sqrt((values**2).mean(axis=0)) if multiplies else values.std(axis=0), 0)
    shape = *path.means.shape[1:], len(sizes)
    draws = walker.rng.choice([-1, 1], shape) * walker.rng.uniform(0.3, 0.7, shape)
    draws *= walker.scale.step / math.sqrt(len(sizes)) / np.where(sizes > 0, sizes, np.inf)
    adjustments = Adjustments(terms.without_rows(), draws.T)
    parts = path.segments.components._replace(adjustment=adjustments.part_for(terms, multiplies))
    return replace(path, _parts=parts, _adjustments=adjustments)


class _Step(NamedTuple):
    end: int
    mean: float
    state: str
    edge: int
    tied: bool


def _lopsidedness(path: list[_Step]) -> float:
    """The share of the segments in the commonest state. A good example shows them all."""
    return max(Counter(step.state for step in path).values()) / len(path)


def _as_fit(model: Model, path: list[_Step]) -> Fit:
    ends, means, states, edges, tied = zip(*path, strict=True)
    return Fit(
        np.array((0, *ends[:-1]), dtype=np.int64),
        np.array(ends, dtype=np.int64),
        np.array(means),
        np.array(states, dtype=object),
        np.array(edges[1:], dtype=np.int64),
        np.array(tied[1:], dtype=bool),
        loss=0.0,
        cost=0.0,
        penalty=0.0,
        changes=sum(model.edges[edge].penalty is None for edge in edges[1:]),
        stats=Stats(0, 0, 0),
        model=model,
    )


class _Walker:
    def __init__(
        self, model: Model, n: int, segments: int, scale: Axis, rng: np.random.Generator
    ) -> None:
        self.model, self.n, self.scale, self.rng = model, n, scale, rng
        self.usual_length = n / segments
        self.states = {state.name: state for state in model.states}
        self.exits: dict[str, list[tuple[int, Relation]]] = {name: [] for name in self.states}
        for index, edge in enumerate(model.edges):
            if edge.penalty != math.inf:
                self.exits[edge.from_] += [(index, r) for r in relations_of(edge, model.loss)]

    def walk(self) -> list[_Step] | None:
        """A random path, or None if this one ran into a dead end."""
        name = self.model.start_names[self.rng.integers(len(self.model.start_names))]
        allowed, edge, row, last = (-math.inf, math.inf), -1, 0, math.nan
        path: list[_Step] = []
        while True:
            state = self.states[name]
            length = self._draw_length(state, self.n - row)
            fading = state.decay ** (length - 1)
            floor, ceiling = self.model.bounds_of(state)
            level, fading = state.toward if state.decay != 1 else 0, max(fading, 1e-300)
            low = max(allowed[0], floor, level + (floor - level) / fading)
            high = min(allowed[1], ceiling, level + (ceiling - level) / fading)
            if length < state.min_length or low > high or max(low, -high) > 1e60:
                return None
            mean, row = self.draw_mean((low, high), last), row + length
            path.append(_Step(row, mean, name, edge, mean in allowed))
            if row == self.n:
                return path if name in self.model.end_names else None
            last = state.mean_after(mean, length - 1)
            exits = [(i, r) for i, r in self.exits[name] if r.before[0] <= last <= r.before[1]]
            if not exits:
                return None
            edge, relation = exits[self.rng.integers(len(exits))]
            name, allowed = self.model.edges[edge].to, self._allowed_after(relation, last)

    def _draw_length(self, state: State, left: int) -> int:
        length = max(state.min_length, round(self.usual_length * self.rng.uniform(0.5, 1.5)))
        if left - length < self.usual_length / 2 or not self.exits[state.name]:
            length = left
        return min(length, state.max_length or left)

    def _allowed_after(self, relation: Relation, last: float) -> Bounds:
        limit = relation.slope * last + relation.offset
        if relation.kind == Kind.FREE:
            return relation.after
        return (
            limit - relation.reach if relation.kind == Kind.BELOW else limit,
            limit + relation.reach if relation.kind == Kind.ABOVE else limit,
        )

    def draw_slope(self, state: State, length: int, previous: float) -> float:
        """One that rises or falls plainly over that many rows, if the bounds allow.
        It bends plainly from the `previous` one, unless that is NaN."""
        low, high = state.slopes
        size = self.scale.step * self.rng.uniform(1.5, 3) / length
        is_rising = low >= 0 or (high > 0 and self.rng.random() < 0.5)
        if low < 0 < high and abs(previous) > 0:
            is_rising = previous < 0
        elif abs(previous) > size / 2:
            size /= 8
        slope = max(low, 0) + size if is_rising else min(high, 0) - size
        return float(min(max(slope, low), high))

    def draw_mean(self, bounds: Bounds, previous: float = math.nan) -> float:
        """Well inside the bounds, and if it can be, well away from the previous mean."""
        if bounds[0] == bounds[1]:
            return bounds[0]
        to_axis, to_mean, (bottom, top), step = self.scale
        low, high = to_axis(bounds[0]), to_axis(bounds[1])
        margin = min(step, (high - low) / 3) if low < high else 0
        low, high = low + margin, high - margin
        low, high = max(low, min(bottom, high - step)), min(high, max(top, low + step))
        if not -math.inf < low <= high < math.inf:
            return min(max(to_mean(bottom), bounds[0]), bounds[1])
        draws = self.rng.uniform(low, high, 8)
        visible = draws[~(np.abs(draws - to_axis(previous)) < step)]
        return min(max(to_mean(float([*visible, *draws][0])), bounds[0]), bounds[1])
