"""Iteratively reweighted least squares (IRLS), for losses that no engine takes with constraints.

Each round exactly fits a working response, whose loss has the same gradient at the last fit as the
true loss. The round with the least true cost is kept. It is not proven optimal.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.model.likelihoods import Likelihood
from gfpop.model.loss_kind import Option
from gfpop.model.losses import DEFAULT_LOSS
from gfpop.model.parts import Loss, State
from gfpop.model.several import has_constraints, has_only_sums, has_tied_lines
from gfpop.model.spec import Model
from gfpop.rows.series import Series
from gfpop.segments import Optimum, Segments

_MOST_SEARCHES, _MOST_ROUNDS, _PATIENCE = 12, 60, 2
_SETTLED = 1e-9  # of a row's usual loss: a round that gains less has moved nothing
_SMOOTHED_ROWS = 5
_DEEPEST_LINK = 30.0  # below the usual one. Beyond it a mean is as good as 0
_LIGHTEST, _HEAVIEST = 1e-39, 1e39  # as the engines take weights
_ROOM = 1e6  # within those, that the usual row must leave for the others

Exactly = Callable[[Model, Series], Optimum]


def has_bent_lines(model: Model) -> bool:
    """Whether it has lines under constraints, and a loss other than squares."""
    return has_tied_lines(model) and not has_only_sums(model)


@functools.lru_cache(maxsize=64)
def on_the_link(model: Model) -> Model:
    """The same graph under squares, on the axis where its lines are straight."""
    kind = model.loss.kind

    def restated(state: State) -> State:
        low, high = kind.link(np.array(model.bounds_of(state))).tolist()
        if kind.has_link:
            low, high = min(low, 4 * _DEEPEST_LINK), max(high, -4 * _DEEPEST_LINK)
        return state.model_copy(update={"min": low, "max": high, "loss": None})

    edges = [
        edge.model_copy(update={"gap": math.log(edge.ratio), "ratio": 1.0})
        if kind.has_link
        else edge
        for edge in model.edges
    ]
    keys = {"states": tuple(map(restated, model.states)), "edges": tuple(edges)}
    return model.model_copy(update=keys | {"loss": Loss(name=DEFAULT_LOSS)})


def _running(y: Floats, statistic: Callable[..., Floats]) -> Floats:
    padded = np.pad(y, _SMOOTHED_ROWS // 2, "reflect")
    return statistic(sliding_window_view(padded, _SMOOTHED_ROWS), axis=1)


class Reweighting(ABC):
    """Of one column. A missing row has a weight of 0."""

    reason: str

    def __init__(self, model: Model, series: Series, stand_in: Model) -> None:
        self._model, self._series, self._stand_in = model, series, stand_in
        self._kind, self._option = model.loss.kind, model.loss.parameter
        y, weights = series.chunk(0, series.size)
        self._weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights)
        self._is_seen = self._weights > 0
        seen = np.flatnonzero(self._is_seen)
        self._y = np.interp(np.arange(series.size), seen, y[seen]) if len(seen) else self._weights
        self._exposure = series.exposure_at(slice(None))
        self._unit = 1.0 if series.scales is None else float(series.scales[0])

    @abstractmethod
    def _first_means(self) -> Floats: ...

    @abstractmethod
    def _working(self, means: Floats, last: Segments | None, rounds: int) -> tuple[Floats, Floats]:
        """The working response, and the factors of its weights. `rounds` counts the rounds in which
        the changes were held fixed."""

    def _restated(self, found: Segments) -> Segments:
        return found._replace(model=self._model)

    def rows_about(self, means: Floats, last: Segments | None = None, rounds: int = 0) -> Series:
        values, factors = self._working(means, last, rounds)
        weights = self._weights * factors
        usual = float(np.median(weights[self._is_seen])) if self._is_seen.any() else 1.0
        if last is None and not _LIGHTEST * _ROOM < usual < _HEAVIEST / _ROOM:
            raise DataError(
                "these values are too large or too small to be reweighted; rescale them"
            )
        return self._series.restated(values, weights.clip(_LIGHTEST, _HEAVIEST) * self._is_seen)

    def first(self) -> tuple[Model, Series]:
        return self._stand_in, self.rows_about(self._first_means())

    def unweighted(self) -> tuple[Model, Series]:
        """What each round's graph and rows are like."""
        return self._stand_in, self._series.restated(self._y, self._weights)

    def _losses(self, means: Floats, found: Segments) -> Floats:
        y, means = self._y / self._unit, means / self._unit
        if self._kind.has_link:
            return self._kind.of_rates(y, means, self._option, self._exposure)
        return found.kind.losses(y, means, found)

    def _judged(self, found: Optimum) -> tuple[Optimum, Floats]:
        """The fit with its true loss and cost, and its mean at each row."""
        segments = self._restated(found.segments)
        placed = segments._replace(positions=self._series.positions)
        losses = self._losses(means := placed.curve(), placed)[self._is_seen]
        loss = float(self._weights[self._is_seen] @ losses) + self._series.loss_left_out
        loss = math.inf if math.isnan(loss) else loss
        segments = segments._replace(unproven=(self.reason,))
        cost = found.cost - found.loss + loss
        return found._replace(segments=segments, loss=loss, cost=cost), means

    def solve(self, exactly: Exactly) -> Optimum:
        """Once the changes stop moving they are held, and only the parameters are refitted."""
        best, means = self._judged(first := exactly(*self.first()))
        last, held, idle, least_gain = best, 0, 0, _SETTLED * abs(first.loss) / len(means)
        is_holding = False
        for searches in range(_MOST_ROUNDS):
            rows = self.rows_about(means, last.segments, held := held + is_holding)
            rows = rows.allowing(last.segments.starts) if is_holding else rows
            found, means = self._judged(exactly(self._stand_in, rows))
            is_still = np.array_equal(found.segments.starts, last.segments.starts)
            idle = 0 if found.cost < best.cost - least_gain else idle + 1
            best, last = min(best, found, key=lambda optimum: optimum.cost), found
            if idle >= _PATIENCE and is_holding:
                break
            if not is_holding and (is_still or idle >= _PATIENCE or searches >= _MOST_SEARCHES):
                is_holding, idle, last = True, 0, best
                means = best.segments._replace(positions=self._series.positions).curve()
        return best


class _OfLikelihood(Reweighting):
    reason = "lines under constraints were fitted by reweighted squares"

    def __init__(self, model: Model, series: Series, stand_in: Model) -> None:
        super().__init__(model, series, stand_in)
        total = self._weights.sum() or 1.0
        self._usual = float(self._weights @ self._y / total) or 1 / total
        self._sizes: Option = self._option
        if self._exposure is not None:
            self._sizes = self._kind.option_for_rates(self._option, self._exposure)

    def _first_means(self) -> Floats:
        """Running means, shrunk a little towards the overall mean so that none is 0."""
        weights, rest = _running(self._weights, np.sum), self._weights.mean() / 2 + _LIGHTEST
        if self._kind.is_count:
            rest = min(rest, 1 / (2 * self._usual))
        return np.asarray(
            (_running(self._weights * self._y, np.sum) + rest * self._usual) / (weights + rest)
        )

    def _working(self, means: Floats, last: Segments | None, rounds: int) -> tuple[Floats, Floats]:
        """Fisher scoring. While changes are sought, each row's curvature is raised until its
        quadratic can fall no further than its true loss can."""
        kind, y = self._kind, self._y
        assert isinstance(kind, Likelihood)
        centre = 0.0 if kind.means[1] == 1 else math.log(self._usual)
        links = kind.link(means).clip(centre - _DEEPEST_LINK, centre + _DEEPEST_LINK)
        rise = kind.mean_per_link(means := kind.unlink(links))
        precision = rise / kind.variance(means, self._sizes)
        slopes, factors = (means - y) * precision, rise * precision / 2
        if not rounds:
            excess = kind.of_rows(y, means, self._sizes) - kind.of_rows(y, y, self._sizes)
            factors = np.maximum(factors, slopes**2 / 4 / np.maximum(excess, factors / 100))
        return links - slopes / (2 * factors), factors / self._unit**kind.scale_power

    def _restated(self, found: Segments) -> Segments:
        links = found.numbers["mean"]
        numbers = {**found.numbers, "mean": self._kind.unlink(links), "link": links}
        return found._replace(model=self._model, numbers=numbers)


class _OfDistance(Reweighting):
    reason = _OfLikelihood.reason

    def _first_means(self) -> Floats:
        return _running(self._y, np.median)

    def _working(self, means: Floats, last: Segments | None, rounds: int) -> tuple[Floats, Floats]:
        """Majorise-minimise: the quadratic that touches the loss from above. A kink at 0 is
        smoothed over a width that halves in each round."""
        losses = {state.name: state.loss or self._model.loss for state in self._model.states}
        tails = {name: loss.kind.tails(loss.parameter) for name, loss in losses.items()}
        if last is None:
            reach, below, above, _ = np.array(tails[self._model.states[0].name])
        else:
            by_segment = np.array([tails[name] for name in last.states])
            reach, below, above, _ = by_segment.repeat(last.ends - last.starts, axis=0).T
        sizes = np.abs(means - self._y) / self._unit
        off = sizes[self._is_seen & (sizes > 0)]
        corner = (float(np.median(off)) if len(off) else 1.0) / 2**rounds
        sizes = np.maximum(sizes, np.where(reach > 0, reach, corner))
        factors = np.where(np.isinf(reach), 1, (above - below) / 4 / sizes)
        return self._y - (above + below) / 4 / factors * self._unit, factors / self._unit**2


class _OfRates(Reweighting):
    """Counts over an exposure that does not fold into their weights."""

    reason = "counts over an exposure were fitted under constraints as reweighted rates"

    def _first_means(self) -> Floats:
        return np.full(len(self._y), self._weights @ self._y / (self._weights.sum() or 1))

    def _working(self, means: Floats, last: Segments | None, rounds: int) -> tuple[Floats, Floats]:
        assert self._exposure is not None
        return self._y, (means + self._option) / (self._exposure * means + self._option)


def as_squares(series: Series, found: Segments) -> tuple[Model, Series]:
    """The weighted least-squares problem that one more round would solve, from this fit."""
    way = way_for(found.model, series)
    assert way is not None
    return on_the_link(found.model), way.rows_about(found.curve(), found, 1)


def way_for(model: Model, series: Series) -> Reweighting | None:
    """None if the model is for an engine to fit, or to refuse."""
    kind = model.loss.kind
    if series.width > 1 or series.terms or (series.scales is not None and not kind.takes_scales):
        return None
    if model.version > 2 and has_bent_lines(model):
        return (_OfLikelihood if kind.has_link else _OfDistance)(model, series, on_the_link(model))
    if series.has_exposure and not kind.folds_exposure and has_constraints(model):
        return _OfRates(model, series, model)
    return None
