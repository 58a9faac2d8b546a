"""The numbers that describe a track, from which its penalty is predicted."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.series import Series

FEATURES = ("q1", "median", "q3", "max", "mean", "sd", "bases", "rows")
_QUANTILE_ROWS = 1 << 22


def track_features(series: Series) -> Floats:
    """Taken over bases: a row counts as often as it weighs."""
    stride = series.size // _QUANTILE_ROWS + 1
    sums = np.array(
        [(len(w), w.sum(), w @ y, y.max(initial=-np.inf)) for y, w in series.observed()]
    )
    rows, bases, total = sums[:, :3].sum(axis=0)
    mean = total / bases
    variance = sum(w @ (y - mean) ** 2 for y, w in series.observed()) / bases
    kept = [(y[::stride].copy(), w[::stride].copy()) for y, w in series.observed()]
    values, weights = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    quartiles = values[order[np.searchsorted(reached, reached[-1] * np.array([0.25, 0.5, 0.75]))]]
    return np.array([*quartiles, sums[:, 3].max(), mean, np.sqrt(variance), bases, rows])


def log_features(features: Floats) -> Floats:
    """Quartiles are often 0, so they and the maximum take log(1 + x). Signs are kept."""
    ranks, sizes = features[..., :4], np.abs(features[..., 4:])
    return np.concatenate((np.sign(ranks) * np.log1p(np.abs(ranks)), np.log(sizes + 1e-9)), axis=-1)
