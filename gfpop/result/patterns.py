"""A plain pattern that a fit has left in its residuals, and what would fit it.

Noise that merely leans on its past is no pattern, so each one must explain the residuals clearly
better than that does.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort
from gfpop.model.graph import has_lines, is_curve, may_creep
from gfpop.model.loading import as_model
from gfpop.model.spec import Model
from gfpop.rows.measures import FEW, typical_square
from gfpop.rows.series import Series
from gfpop.rows.spectrum import find_period
from gfpop.segments import Segments

_PLAIN = 1.3  # the residuals' variance over that from row to row, from which a shape is sought
_PLAIN_OF_A_CREEP = 3.0  # the same, where small steps are meant to follow a slope
_CLEARLY, _BY_A_ROW = 15.0, 0.05  # in twice the log-likelihood; the latter for many steps
_SEASON_SHARE, _PHASES = 0.2, 24  # of the residuals' variance
_MANY = 10  # steps, which may then be visits to levels
_MOST_KNOTS = 8  # with more, it is a curve
_LEANS, _SWINGS, _WANDERS = 0.2, 0.95, 0.98  # correlations from row to row
_SPIKE = 5.0  # deviations
_SKEWED, _HEAVY = 1.5, 8.0  # the third and the fourth moment
_BLOCK_ROWS, _MOST_BLOCKS, _UNEVEN = 50, 24, 2.3  # the noise of loud blocks over that of quiet ones


class Leftover(NamedTuple):
    model: Model
    values: Floats
    misses: Floats  # standardised
    stride: int  # rows from each to the next
    run: int  # how many of the first lie evenly
    usual_length: float  # of a segment, in these


def pattern_in(left: Leftover, is_explained: bool) -> str | None:
    """If another note `is_explained` already, only what could have passed for that one."""
    if not (size := np.abs(left.misses).max()):
        return None
    left = left._replace(misses=left.misses / size)
    if is_explained:
        return _noise(left) or _season(left, left.misses, left.usual_length / 2)
    return _noise(left) or _shape(left) or _outliers(left)


def too_few_rows(left: Leftover) -> str | None:
    """Where the rows of a segment are worth only a few independent ones."""
    lean, rows = _lean(left.misses / np.abs(left.misses).max()), len(left.misses)
    worth = left.usual_length * (1 - lean) / (1 + lean)
    is_one = left.usual_length >= rows
    if may_creep(left.model) or lean < (_SWINGS if is_one else 2 * _LEANS) or worth > _MANY:
        return None
    return (
        f"The residuals lean on their past, so a segment is worth about {max(worth, 1):.0f} "
        'independent rows: too few to tell a change from a slow wave. Try drift="auto", or kinks.'
    )


def _calmed(misses: Floats, deviation: float) -> Floats:
    middles = np.median(sliding_window_view(np.pad(misses, 1, "reflect"), 3), axis=1)
    return np.where(np.abs(misses - middles) > _SPIKE * deviation, middles, misses)


def _trial(name: str, misses: Floats, penalty: float) -> tuple[Segments, float]:
    """With the variance that it leaves."""
    model, series = as_model(name), Series(misses)
    series.check_rows(model.loss.kind.support(model.states))
    found = engines.solve(model, series, Effort(threads=1), None, penalty)
    return found.segments, max(found.loss / len(misses), 1e-12)


def _shape(left: Leftover) -> str | None:
    model, steps = left.model, np.diff(left.misses)
    noise = max(typical_square((steps - np.median(steps)) ** 2 / 2), 1e-10)
    if np.mean(steps == 0) > 0.25 and len(np.unique(left.values)) > FEW:  # held or rounded
        return None
    misses = _calmed(left.misses, math.sqrt(noise))
    rows, log_rows, misses = len(misses), math.log(len(misses)), misses - misses.mean()
    plain = _PLAIN_OF_A_CREEP if may_creep(model) else _PLAIN
    if (variance := float(misses.var())) < plain * noise or (lean := _lean(misses)) < _LEANS:
        return _season(left, misses) if variance > 1e-9 and np.mean(steps == 0) < 0.25 else None
    news = _news(misses)
    as_noise = rows * math.log(max(news, 1e-12)) - _CLEARLY
    lines, by_lines = _trial("trend", misses, 4 * log_rows * noise)
    as_lines = rows * math.log(by_lines) + 3 * log_rows * len(lines.starts)
    flats, by_flats = _trial("free", misses, log_rows * noise)
    stay = rows / len(flats.starts)
    as_steps = rows * math.log(by_flats) + (2 * math.log(stay) + 5) * len(flats.starts)
    has_jumps = len(lines.edges) and np.median(np.abs(lines.jumps())) > _SPIKE * math.sqrt(noise)
    are_lines = as_lines < min(as_noise, as_steps) and not has_lines(model)
    if are_lines and has_jumps:
        return (
            "The data slope between their jumps, and the segments are flat. Fit lines with trend."
        )
    if (
        len(flats.starts) > _MANY
        and (as_steps < min(as_noise - _BY_A_ROW * rows, as_lines) or _has_modes(left))
        and not are_lines
    ):
        return (
            f"The data move between levels about every {stay * left.stride:.0f} rows, and the fit "
            "takes that for noise. If the levels recur, fit levels; or else lower the penalty."
        )
    if season := _season(left, misses):
        return season
    if are_lines and len(lines.edges) <= _MOST_KNOTS:
        return (
            "The data slope, and the segments are flat. Fit lines with trend, or joined ones with "
            'kinks, or let the baseline bend with drift="auto".'
        )
    if (are_lines or lean > _WANDERS) and not has_lines(model):
        return 'The data wander about the fit. Add drift="auto", or fit kinks.'
    return None


def _lean(misses: Floats) -> float:
    misses = misses - misses.mean()
    return float(misses[1:] @ misses[:-1] / (misses @ misses + 1e-300))


def _news(misses: Floats) -> float:
    """The variance of what the last three rows do not foretell."""
    windows = sliding_window_view(misses, 4)
    leans = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=None)[0]
    return float(np.mean((windows[:, -1] - windows[:, :-1] @ leans) ** 2))


def _has_modes(left: Leftover) -> bool:
    """Whether the residuals' histogram has a deep valley, and not for want of digits."""
    bins = min(len(left.misses) // _BLOCK_ROWS, 2 * _MOST_BLOCKS)
    if bins < _MANY or len(np.unique(left.values)) < FEW * bins:
        return False
    counts = np.histogram(left.misses, bins, tuple(np.quantile(left.misses, [0.005, 0.995])))[0]
    rims = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return bool((rims - counts > np.maximum(rims / 2, _SPIKE * np.sqrt(rims + counts))).any())


def _season(left: Leftover, misses: Floats, longest: float = math.inf) -> str | None:
    misses = misses[: left.run]
    if left.model.season is not None or (period := find_period(misses[None])) is None:
        return None
    if period > longest:  # the steps of a slope recur too
        return None
    bins = min(round(period), _PHASES)
    phases = np.round(np.arange(len(misses)) / period * bins).astype(np.int64) % bins
    profile = np.bincount(phases, misses, bins) / np.bincount(phases, minlength=bins).clip(1)
    if profile[phases].var() < (_SEASON_SHARE + bins / len(misses)) * misses.var():
        return None
    every = f" every {period:.3g} rows" * (left.stride == 1)
    return f'A pattern recurs{every}, and the fit takes it for noise. Add season="auto".'


def _noise(left: Leftover) -> str | None:
    kind, values, misses = left.model.loss.kind, left.values, left.misses
    if not kind.is_distance or len(misses) < 2 * _BLOCK_ROWS:
        return None
    count = min(len(misses) // _BLOCK_ROWS, _MOST_BLOCKS)
    blocks = np.array_split(np.abs(np.diff(misses)), count)
    sizes = np.array([np.median(own) for own in blocks])
    quiet, loud = np.quantile(sizes[sizes > 0], [0.15, 0.85]) if sizes.any() else (1, 1)
    upper, lower = np.abs(np.quantile(misses, [0.95, 0.05]) - np.median(misses))
    is_skewed = _moment(left, 3) > _SKEWED and upper > _SKEWED * lower
    if is_skewed and values.min() >= 0 and _lean(misses) < _LEANS:
        loss = "poisson" if (values == values.round()).all() else "exponential"
        return (
            "The noise has a long tail upwards, which hides changes from the squared loss. "
            f'Try loss="{loss}", or fit the logarithms.'
        )
    if loud > _UNEVEN * quiet:
        return (
            f"The noise is {loud / quiet:.0f} times as large in some stretches as in others, and "
            'one penalty cannot suit both. Use loss="normal", or the model general.'
        )
    return None


def _moment(left: Leftover, power: int) -> float:
    """0 where the tails do no harm."""
    is_exposed = left.model.loss.kind.is_square and not is_curve(left.model)
    if not is_exposed or len(np.unique(left.values)) <= FEW:
        return 0.0
    return float(np.mean(((left.misses - left.misses.mean()) / (left.misses.std() or 1)) ** power))


def _outliers(left: Leftover) -> str | None:
    if _moment(left, 4) <= _HEAVY:
        return None
    return 'The noise has outliers, which hide changes from the squared loss. Try loss="biweight".'
