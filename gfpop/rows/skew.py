"""Noise that is a factor of the level, as that of response times is."""

import numpy as np

from gfpop.base.arrays import Floats

_BLOCK_ROWS, _FEWEST_BLOCKS = 25, 8
_CLEARLY = 0.4  # of twice the log-likelihood of a row: what log-normal noise gains at 0.55 in logs
_LEANS = 0.25  # a correlation from which the skew may be that of a shape, and not of noise


def is_skewed(values: Floats) -> bool:
    """Whether within most blocks the logarithms are much nearer to normal noise than the values."""
    count = len(values) // _BLOCK_ROWS
    if count < _FEWEST_BLOCKS or not values.min() > 0:
        return False
    blocks = values[: count * _BLOCK_ROWS].reshape(count, _BLOCK_ROWS)
    logs = np.log(blocks)
    misses = logs - logs.mean(axis=1, keepdims=True)
    variances = (misses**2).mean(axis=1)
    if not variances.all():
        return False
    relative = np.exp(misses.clip(-100, 100)).var(axis=1)
    lean = np.mean((misses[:, 1:] * misses[:, :-1]).mean(axis=1) / variances)
    return bool(np.median(np.log(relative / variances + 1e-300)) > _CLEARLY and abs(lean) < _LEANS)
