"""Noise that is autoregressive, with coefficients and an order of the segment's own."""

from collections.abc import Iterator
from operator import mul

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.native import lib
from gfpop.model.graph import StateGraph, has_lags
from gfpop.model.kinds.trait import Drawing, Number, Points, Shape, Trait
from gfpop.model.parts import State

_FIRST_PARTIAL, _LAST_PARTIAL = (0.8, -0.4), -0.5  # autocorrelations, in a simulation
_LEAST_UNEXPLAINED = 1e-4


def _unexplained_share(predictor: Floats) -> float:
    """1 - r^2, for the last partial autocorrelation r. It is kept above 0, because fitted
    coefficients need not be stationary."""
    return max(1 - float(predictor[-1]) ** 2, _LEAST_UNEXPLAINED)


def _predictors(coefficients: Floats) -> list[tuple[Floats, float]]:
    """For a stationary process of variance 1: the best linear predictor from 0, 1, ... earlier
    rows, and its innovation variance. This is the Levinson-Durbin recursion, run backwards."""
    found = [np.trim_zeros(coefficients, "b")]
    while len(last := found[-1]):
        found.append((last[:-1] + last[-1] * last[:-1][::-1]) / _unexplained_share(last))
    variances = np.cumprod([1.0, *map(_unexplained_share, found[-2::-1])])
    return list(zip(found[::-1], variances.tolist(), strict=True))


def _strips(at: Points, values: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """For each segment and column: the segment, a view of its values, and its coefficients."""
    path = at.path
    if "autoregression" in path.numbers:
        by_column = np.atleast_3d(path.numbers["autoregression"]).swapaxes(1, 2)
        firsts = at.firsts
        for segment, rows in zip(at.segments[firsts], np.split(values, firsts[1:]), strict=True):
            for strip, coefficients in zip(
                rows.reshape(len(rows), -1).T, by_column[segment], strict=True
            ):
                yield segment, strip, coefficients


class Autoregression(Trait):
    name, is_of_noise = "autoregression", True
    numbers = (Number("autoregression", "autoregression", version=4, axis="lags"),)

    def is_in(self, model: StateGraph, shape: Shape) -> bool:
        return has_lags(model)

    def parameters(self, state: State, shape: Shape) -> int:
        return 0  # lags pay ar_penalty, so the penalty of a change need not cover them

    def whiten(self, residuals: Floats, logs: Floats, at: Points) -> tuple[Floats, Floats]:
        """From residuals to innovations. The penalty for a segment's lags goes to its first row."""
        path, residuals, added = at.path, residuals.copy(), np.zeros_like(residuals)
        lag_penalties = {state.name: state.lag_penalty for state in path.model.states}
        terms = len(path.covariates.names) if path.covariates else 0
        for (segment, strip, coefficients), (_, strip_logs, _) in zip(
            _strips(at, residuals), _strips(at, added), strict=True
        ):
            predictor, variance = _predictors(coefficients)[-1]
            order, variance = len(predictor), variance if path.model.loss.kind.fits_spread else 1
            strip[:] = np.convolve(strip, np.append(1, -predictor))[: len(strip)] / variance**0.5
            strip[:order], strip_logs[:] = 0, np.log(variance)
            strip_logs[0] += order and lag_penalties[path.states[segment]] * order * (1 + terms)
        return residuals, logs + added

    def colour(self, noise: Floats, at: Points) -> Floats:
        """Each segment is stationary from its first row on."""
        for _, strip, coefficients in _strips(at, noise):
            steps = [
                (taps[::-1].tolist(), variance**0.5) for taps, variance in _predictors(coefficients)
            ]
            drawn: list[float] = []
            for row, innovation in enumerate(strip.tolist()):
                predictor, deviation = steps[order := min(row, len(steps) - 1)]
                drawn.append(
                    sum(map(mul, predictor, drawn[row - order :])) + deviation * innovation
                )
            strip[:] = drawn
        return noise

    def draw(self, drawing: Drawing) -> dict[str, Floats]:
        """Of the highest order that each segment's state and length allow, unless it is auto."""
        path, (segments, columns) = drawing.path, drawing.slopes.shape
        orders = {s.name: max(s.orders) * (s.ar_penalty != "auto") for s in path.model.states}
        terms = len(path.covariates.names) if path.covariates else 0
        longest = ((path.ends - path.starts) // lib.GFPOP_ROWS_A_COEFFICIENT - 1) // (1 + terms)
        found = np.zeros((segments, max(s.ar for s in path.model.states), columns))
        for segment, name in enumerate(path.states):
            order, coefficients = min(orders[name], longest[segment]), np.empty(0)
            for lag in range(order):
                partial = _LAST_PARTIAL * (lag == order - 1) if lag else _FIRST_PARTIAL[segment % 2]
                coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
            found[segment, : len(coefficients)] = coefficients[:, None]
        return {"autoregression": found}
