"""The noise of each segment, as intervals and tests need it, with its degrees of freedom."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.laws import normal_quantile, normal_scores
from gfpop.noise.estimate import memory_of

_TAIL_DOFS = np.array([2.5, 3, 4, 5, 6.5, 9, 13, 20, 40, 100, 1000])[:, None]
_TAIL_DOUBT = 1.0  # in log-likelihood: the heaviest tails that fit so nearly as well are taken
_LONGER_MEMORY = 0.5  # the prior variance of the logarithm of what it adds to the long-run ratio
_TAIL_ROWS, _SCALE_SHARE = 1 << 16, 0.8
_LOG_CONSTANTS = -np.log(np.pi * _TAIL_DOFS[:, 0]) / 2 + np.array(
    [math.lgamma((v + 1) / 2) - math.lgamma(v / 2) for v in _TAIL_DOFS[:, 0]]
)


class Variances(NamedTuple):
    values: Floats
    dofs: Floats
    own_dofs: Floats  # without what the other segments lend


def moderated(squares: Floats, dofs: Floats, least: float, are_alike: bool) -> Variances:
    """Each segment borrows from the others as far as they agree, as in Smyth's moderated t."""
    total = float(dofs.sum())
    pooled = max(float(squares[dofs > 0].sum()) / total if total else 0.0, least)
    if are_alike or pooled == 0 or np.count_nonzero(dofs) < 2:
        return Variances(np.full(len(dofs), pooled), np.full(len(dofs), total), dofs)
    known = np.maximum(dofs, 1e-9)
    logs = np.log(np.maximum(squares / known, max(least, 1e-12 * pooled)) / pooled)
    between = _between(logs + 1 / known.clip(1), dofs**2 / (2 * dofs + 2))
    lent = 2 / max(between, 1e-9)
    values = pooled * np.exp(logs * dofs / (dofs + lent))
    return Variances(values, dofs + np.minimum(lent, total - dofs), dofs)


def _between(values: Floats, precisions: Floats) -> float:
    """The variance of their true values, by DerSimonian and Laird."""
    if (count := np.count_nonzero(precisions)) < 2:
        return 0.0
    total = precisions.sum()
    excess = precisions @ (values - precisions @ values / total) ** 2 - (count - 1)
    return max(float(excess / (total - precisions @ precisions / total)), 0.0)


class Memory(NamedTuple):
    """Of each segment. Autocorrelations fall from `first` by the factor `fading` a row."""

    first: Floats
    ratios: Floats  # of the long-run variance to the variance
    own: Floats  # the autocorrelation of its rows alone
    error: float  # the variance of the logarithm of the ratios

    @classmethod
    def none(cls, segments: int) -> "Memory":
        return cls(np.zeros(segments), np.ones(segments), np.zeros(segments), 0.0)

    def factors(self, smoothness: Floats) -> Floats:
        """By which it raises the variance of the coefficients of columns with these
        autocorrelations. Segments are the first axis."""
        first, ratios = self.first[:, None], self.ratios[:, None]
        fading = (1 - 2 * first / np.maximum(ratios - 1, 1e-9)).clip(0, 1 - 1e-9)
        return np.asarray(
            (1 + (ratios - 1) * (1 - fading) * smoothness / (1 - fading * smoothness)).clip(
                1 / ratios
            )
        )


def _ratio_at(autocorrelation: Floats) -> Floats:
    return (1 + autocorrelation) / (1 - autocorrelation)


def memory_in(scores: Floats, owners: Ints, smooth: Floats) -> Memory:
    """Of residuals with about one variance, in these segments, to each of which so many `smooth`
    numbers were fitted. Those take out slow noise, so the estimate is corrected for them."""
    count, rows = len(smooth), len(scores)
    is_pair = owners[1:] == owners[:-1]
    products = np.bincount(owners[1:], scores[1:] * scores[:-1] * is_pair, count)
    squares, sizes = np.bincount(owners, scores**2, count), np.bincount(owners, minlength=count)
    if not squares.any():
        return Memory.none(count)
    raw, own = products.sum() / squares.sum(), products / squares.clip(1e-300)
    most = 1 - 2 / (rows + 2)
    pooled = min(raw + ((1 + raw) * min(smooth.sum(), rows / 2) + 2 * raw) / rows, most)
    own += ((1 + own) * np.minimum(smooth, sizes / 2) + 2 * own) / sizes.clip(1)
    own, precisions = own.clip(-most, most), (sizes - 3.0).clip(0)
    # An estimate within chance counts for little.
    trust = max(1 - 1 / (rows * pooled**2), 0.0) if pooled > 0 else 0.0
    apart = np.arctanh(own) - np.arctanh(max(pooled, -most))
    between = _between(apart * np.sqrt(1 - pooled**2), precisions)
    first = np.tanh(
        np.arctanh(pooled * trust) + apart * precisions * between / (precisions * between + 1)
    )
    _, longer, error = memory_of(scores, np.flatnonzero(np.append(True, ~is_pair)))
    plain = float(_ratio_at(np.array(pooled * trust)))
    # A longer memory than that counts as far as the rows can measure it.
    share = _LONGER_MEMORY / (_LONGER_MEMORY + error**2)
    ratios = (_ratio_at(first.clip(0, most)) * max(longer / plain, 1.0) ** share).clip(max=rows)
    error = max(4 * trust**2 * plain / rows, (share * error) ** 2)
    return Memory(first.clip(1e-3), ratios * math.exp(min(error, 1) / 2), own, error)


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
        best = int((fits >= fits.max() - _TAIL_DOUBT).argmax())
        return cls(float(scales[best, 0]), float(_TAIL_DOFS[best, 0]))

    def scores(self, residuals: Floats) -> Floats:
        return normal_scores((residuals / self.scale).clip(-1e100, 1e100), self.dof)
