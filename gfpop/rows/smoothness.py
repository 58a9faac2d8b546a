"""How much of a series moves steadily one way, as interpolated or simulated data do."""

import numpy as np

from gfpop.rows.series import Series

_STEPS, _MOST_WINDOWS, _ROWS_A_WINDOW = 24, 256, 512


def steady_share(series: Series, stride: int) -> float:
    """The share of windows, over every `stride`th row, that are monotone and mostly not flat."""
    count = min(series.size // _ROWS_A_WINDOW, _MOST_WINDOWS)
    firsts = np.arange(count) * ((series.size - _STEPS * stride) // count)
    values = series.at(np.add.outer(np.arange(_STEPS + 1) * stride, firsts).ravel())[0]
    steps = values[count:] - values[:-count]
    rises, falls = (
        is_step.reshape(_STEPS, count).sum(axis=0) for is_step in (steps > 0, steps < 0)
    )
    return float(np.count_nonzero((rises * falls == 0) & (rises + falls > _STEPS // 2)) / count)
