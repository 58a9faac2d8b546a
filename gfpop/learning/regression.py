"""Max-margin interval regression: predicts a log penalty inside each track's target interval.

The loss is the squared hinge, with a ridge penalty. Bumps are Gaussian radial basis functions."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.penalty.features import log_features
from gfpop.penalty.learned import Regression, bump_heights

_FAR = 1e3  # stands for an open end
_MOST_BUMPS, _SHARPNESS = 40, 0.1
_TRACKS_TO_TUNE = 30
_INNER_FOLDS = 4
_EDGE_WIDTH = 0.5  # in natural logs: how soft the interval's ends are when counting hits
_OUTLIER_SHARE = 0.3  # keeps a track that is missed by far from pulling on the fit


class _Settings(NamedTuple):
    margin: float
    bump_ridge: float | None  # None for a linear model
    counts_hits: bool


# Simplest first.
_CANDIDATES = (
    _Settings(1, None, False),
    _Settings(2, None, False),
    _Settings(2, 10, False),
    _Settings(1, 3, True),
)


def fit_regression(
    features: Floats, low: Floats, high: Floats, groups: Sequence[Hashable] | None = None
) -> Regression:
    """Learns from a row of features and an interval of log penalties for each track.

    The settings are chosen by cross-validation inside these tracks. If tracks come in `groups`
    that are alike, such as experiments, it holds out whole groups and weighs the groups equally.
    """
    if not (np.isfinite(low) | np.isfinite(high)).any():
        raise DataError("the labels do not bound the penalty on either side; add more of them")
    low, high = np.maximum(low, -_FAR), np.minimum(high, _FAR)
    numbers: dict[Hashable, int] = {}
    group = np.array([numbers.setdefault(g, len(numbers)) for g in groups or range(len(low))])
    if len(numbers) < 2:
        group = np.arange(len(low))
    weights = 1 / np.bincount(group)[group]
    data = _Data(features, low, high, weights / weights.mean())
    if len(low) < _TRACKS_TO_TUNE:
        return _train(data, _CANDIDATES[0])
    hits = np.array([_validate(data, group, settings) for settings in _CANDIDATES])
    # The simplest settings within one standard error of the best, so that luck does not choose.
    behind = hits[hits.sum(axis=1).argmax()] - hits
    is_good = behind.mean(axis=1) <= behind.std(axis=1, ddof=1) / np.sqrt(hits.shape[1])
    return _train(data, _CANDIDATES[int(is_good.argmax())])


class _Data(NamedTuple):
    features: Floats
    low: Floats
    high: Floats
    weights: Floats

    def part(self, kept: NDArray[np.bool_]) -> "_Data":
        return _Data(*(column[kept] for column in self))


def _sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(x / 2)


def _validate(data: _Data, group: NDArray[np.int_], settings: _Settings) -> Floats:
    """Each group's hits when it is held out, counted softly at the ends of the intervals."""
    folds, hits = group % _INNER_FOLDS, np.zeros(len(group))
    for fold in np.unique(folds):
        held = data.part(folds == fold)
        predicted = _train(data.part(folds != fold), settings).predict(held.features)
        hits[folds == fold] = _sigmoid(8 * (held.high - predicted)) - _sigmoid(
            8 * (held.low - predicted)
        )
    return np.bincount(group, hits * data.weights).astype(float)


def _train(data: _Data, settings: _Settings) -> Regression:
    logs = log_features(data.features)
    centre, scale = logs.mean(axis=0), logs.std(axis=0) + 0.1
    scaled = (logs - centre) / scale
    design = np.column_stack((np.ones(len(scaled)), scaled))
    linear = design.shape[1]
    ridge = np.array([1e-9] + [1.0] * (linear - 1))
    centres, whitening = scaled[:0], np.empty((0, 0))
    if settings.bump_ridge is not None:
        centres = scaled[np.random.default_rng(0).permutation(len(scaled))[:_MOST_BUMPS]]
        eigenvalues, axes = np.linalg.eigh(bump_heights(centres, centres, _SHARPNESS))
        whitening = axes[:, eigenvalues > 1e-4] / np.sqrt(eigenvalues[eigenvalues > 1e-4])
        design = np.column_stack((design, bump_heights(scaled, centres, _SHARPNESS) @ whitening))
        ridge = np.append(ridge, np.full(whitening.shape[1], settings.bump_ridge))

    coefficients = _minimise_hinge(design, data, ridge, settings.margin)
    if settings.counts_hits:
        coefficients = _maximise_hits(design, data, ridge, coefficients)
    return Regression(
        centre=_rounded(centre),
        scale=_rounded(scale),
        intercept=_rounded(coefficients)[0],
        slopes=_rounded(coefficients[1:linear]),
        sharpness=_SHARPNESS if len(centres) else 0.0,
        bumps_at=tuple(map(_rounded, centres)),
        bump_heights=_rounded(whitening @ coefficients[linear:]),
        lowest=_rounded(logs.min(axis=0)),
        highest=_rounded(logs.max(axis=0)),
    )


def _rounded(numbers: Floats) -> tuple[float, ...]:
    return tuple(numbers.round(6).tolist())


def _newton_step(
    design: Floats, gradient: Floats, curvature: Floats, ridge: Floats, at: Floats
) -> Floats:
    hessian = (design.T * curvature) @ design + np.diag(ridge + 1e-6)
    return np.linalg.solve(hessian, design.T @ gradient - ridge * at).astype(float)


def _minimise_hinge(design: Floats, data: _Data, ridge: Floats, margin: float) -> Floats:
    """The squared distance by which a prediction fails to lie `margin` inside either end."""

    def shortfalls(at: Floats) -> tuple[Floats, Floats]:
        predicted = design @ at
        return np.maximum(data.low + margin - predicted, 0), np.maximum(
            predicted - data.high + margin, 0
        )

    def objective(at: Floats) -> float:
        under, over = shortfalls(at)
        return float(data.weights @ (under**2 + over**2) + ridge @ at**2)

    ends = np.concatenate((data.low + margin, data.high - margin))
    at = np.zeros(design.shape[1])
    at[0] = ends[np.abs(ends) < _FAR / 2].sum() / max(1, np.count_nonzero(np.abs(ends) < _FAR / 2))
    for _ in range(50):
        under, over = shortfalls(at)
        curvature = data.weights * (np.sign(under) + np.sign(over))
        step = _newton_step(design, data.weights * (under - over), curvature, ridge, at)
        while objective(at + step) > objective(at):
            step /= 2
        at += step
        if np.abs(step).max() < 1e-6:
            break
    return at


def _maximise_hits(design: Floats, data: _Data, ridge: Floats, at: Floats) -> Floats:
    """From the hinge's solution, climbs the sum of log(soft hit + _STRAY_SHARE)."""
    for _ in range(40):
        predicted = design @ at
        below_high, below_low = (
            _sigmoid((end - predicted) / _EDGE_WIDTH) for end in (data.high, data.low)
        )
        at_high, at_low = below_high * (1 - below_high), below_low * (1 - below_low)
        hit = below_high - below_low
        share = data.weights / (hit + _OUTLIER_SHARE) / _EDGE_WIDTH
        # An overestimate of the curvature, so that no step overshoots.
        curvature = 1.5 * share * hit * (at_high + at_low) / _EDGE_WIDTH + 0.02 * data.weights
        at = at + _newton_step(design, share * (at_low - at_high), curvature, ridge, at)
    return at
