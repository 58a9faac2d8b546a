"""The variance, autocorrelation and tails of each segment's noise, with empirical Bayes
shrinkage."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.laws import normal_quantile, normal_scores
from gfpop.noise.estimate import memory_of

_TAIL_DOFS = np.array([2.5, 3, 4, 5, 6.5, 9, 13, 20, 40, 100, 1000])[:, None]
_TAIL_TOLERANCE = 1.0  # in log-likelihood: the heaviest tails that fit so nearly as well are taken
_LONG_LAG_PRIOR = 0.5  # the prior variance of what longer lags add to the log long-run ratio
_TAIL_ROWS, _SCALE_SHARE = 1 << 16, 0.8
_LOG_CONSTANTS = -np.log(np.pi * _TAIL_DOFS[:, 0]) / 2 + np.array(
    [math.lgamma((v + 1) / 2) - math.lgamma(v / 2) for v in _TAIL_DOFS[:, 0]]
)


class Variances(NamedTuple):
    values: Floats
    dofs: Floats
    own_dofs: Floats  # without the prior degrees of freedom


def moderated(squares: Floats, dofs: Floats, least: float, are_alike: bool) -> Variances:
    """Each segment borrows from the others as far as they agree, as in Smyth's moderated t."""
    total = float(dofs.sum())
    pooled = max(float(squares[dofs > 0].sum()) / total if total else 0.0, least)
    if are_alike or pooled == 0 or np.count_nonzero(dofs) < 2:
        return Variances(np.full(len(dofs), pooled), np.full(len(dofs), total), dofs)
    known = np.maximum(dofs, 1e-9)
    logs = np.log(np.maximum(squares / known, max(least, 1e-12 * pooled)) / pooled)
    between = _between(logs + 1 / known.clip(1), dofs**2 / (2 * dofs + 2))
    prior_dofs = 2 / max(between, 1e-9)
    values = pooled * np.exp(logs * dofs / (dofs + prior_dofs))
    return Variances(values, dofs + np.minimum(prior_dofs, total - dofs), dofs)


def _between(values: Floats, precisions: Floats) -> float:
    """The between-segment variance in a random-effects model, by DerSimonian and Laird."""
    if (count := np.count_nonzero(precisions)) < 2:
        return 0.0
    total = precisions.sum()
    excess = precisions @ (values - precisions @ values / total) ** 2 - (count - 1)
    return max(float(excess / (total - precisions @ precisions / total)), 0.0)


class Memory(NamedTuple):
    """The autocorrelation in each segment. It is `first` at lag 1, and decays geometrically at the
    rate that gives `ratios`."""

    first: Floats
    ratios: Floats  # of the long-run variance to the variance
    unpooled: Floats  # the autocorrelation of its rows alone
    error: float  # the variance of the logarithm of the ratios

    @classmethod
    def none(cls, segments: int) -> "Memory":
        return cls(np.zeros(segments), np.ones(segments), np.zeros(segments), 0.0)

    def factors(self, smoothness: Floats) -> Floats:
        """The variance inflation of the coefficients of regressors whose lag-1 autocorrelations are
        `smoothness`. Segments are the first axis."""
        first, ratios = self.first[:, None], self.ratios[:, None]
        fading = (1 - 2 * first / np.maximum(ratios - 1, 1e-9)).clip(0, 1 - 1e-9)
        return np.asarray(
            (1 + (ratios - 1) * (1 - fading) * smoothness / (1 - fading * smoothness)).clip(
                1 / ratios
            )
        )


def _ratio_at(autocorrelation: Floats) -> Floats:
    return (1 + autocorrelation) / (1 - autocorrelation)


def autocorrelation_in(scores: Floats, owners: Ints, smooth: Floats) -> Memory:
    """Of standardised residuals, whose segments are `owners`. Fitting `smooth` parameters to a
    segment biases the autocorrelation downwards, and the estimate is corrected for that."""
    count, rows = len(smooth), len(scores)
    is_pair = owners[1:] == owners[:-1]
    products = np.bincount(owners[1:], scores[1:] * scores[:-1] * is_pair, count)
    squares, sizes = np.bincount(owners, scores**2, count), np.bincount(owners, minlength=count)
    if not squares.any():
        return Memory.none(count)
    raw, by_segment = products.sum() / squares.sum(), products / squares.clip(1e-300)
    most = 1 - 2 / (rows + 2)
    pooled = min(raw + ((1 + raw) * min(smooth.sum(), rows / 2) + 2 * raw) / rows, most)
    by_segment += ((1 + by_segment) * np.minimum(smooth, sizes / 2) + 2 * by_segment) / sizes.clip(
        1
    )
    by_segment, precisions = by_segment.clip(-most, most), (sizes - 3.0).clip(0)
    # Shrunk to 0 if it is within a standard error of 0.
    shrinkage = max(1 - 1 / (rows * pooled**2), 0.0) if pooled > 0 else 0.0
    apart = np.arctanh(by_segment) - np.arctanh(max(pooled, -most))
    between = _between(apart * np.sqrt(1 - pooled**2), precisions)
    first = np.tanh(
        np.arctanh(pooled * shrinkage) + apart * precisions * between / (precisions * between + 1)
    )
    _, longer, error = memory_of(scores, np.flatnonzero(np.append(True, ~is_pair)))
    plain = float(_ratio_at(np.array(pooled * shrinkage)))
    # Autocorrelation beyond AR(1) is shrunk according to its standard error.
    share = _LONG_LAG_PRIOR / (_LONG_LAG_PRIOR + error**2)
    ratios = (_ratio_at(first.clip(0, most)) * max(longer / plain, 1.0) ** share).clip(max=rows)
    error = max(4 * shrinkage**2 * plain / rows, (share * error) ** 2)
    return Memory(first.clip(1e-3), ratios * math.exp(min(error, 1) / 2), by_segment, error)


class Tails(NamedTuple):
    """A Student's t that has tails at least as heavy as the residuals' own."""

    scale: float
    dof: float

    @classmethod
    def of(cls, residuals: Floats) -> "Tails":
        sizes = np.abs(residuals[:: 1 + len(residuals) // _TAIL_ROWS])
        if not sizes.any():
            return cls(1.0, float(_TAIL_DOFS[-1, 0]))
        at = int(_SCALE_SHARE * (len(sizes) - 1))
        usual = max(float(np.partition(sizes, at)[at]), float(np.minimum(sizes, 3).mean()))
        z = normal_quantile((1 + _SCALE_SHARE) / 2)
        scales = usual / np.sqrt(_TAIL_DOFS * np.expm1(z * z / (_TAIL_DOFS - 0.5)))
        logs = np.log1p((sizes / scales) ** 2 / _TAIL_DOFS).sum(axis=1) * (_TAIL_DOFS[:, 0] + 1) / 2
        fits = len(sizes) * (_LOG_CONSTANTS - np.log(scales[:, 0])) - logs
        best = int((fits >= fits.max() - _TAIL_TOLERANCE).argmax())
        return cls(float(scales[best, 0]), float(_TAIL_DOFS[best, 0]))

    def scores(self, residuals: Floats) -> Floats:
        return normal_scores((residuals / self.scale).clip(-1e100, 1e100), self.dof)
