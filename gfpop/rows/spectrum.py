"""Finding a period, as a significant peak of the tapered periodogram.

Each frequency is compared with a local median, so that the red spectrum of steps, trends and
autocorrelated noise does not count as a peak.
"""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.rows.measures import chi_squared_limit

_FEWEST_CYCLES = 2.7
_NARROWEST_BAND = 24  # frequencies, whose median is the background
_LOG_ODDS = 2.0  # against a false line, beyond the number of frequencies
_LEAP = 3.0  # times the steps that one row in ten takes
MOST_HARMONICS = 200
_MOST_OVERTONE = 32  # that the strongest line may be
_HARMONIC_PENALTY, CLEAR = 2.5, 9.0  # in units of the background power; of the variance


def find_period(values: Floats) -> float | None:
    """The arrays have a row for each column, and no value is missing."""
    rows = values.shape[1]
    values = values[np.ptp(values, axis=1) > 0]
    if rows < 4 * _FEWEST_CYCLES or len(values) == 0:
        return None
    size = min(
        k << max(math.ceil(math.log2(max(rows, min(4 * rows, 8192)) / k)), 0) for k in (4, 5, 6, 7)
    )
    ratios, power = _spectra(_without_leaps(values), size)
    first, columns = math.ceil(_FEWEST_CYCLES * size / rows), len(values)
    is_top = (power >= np.roll(power, 1)) & (power >= np.append(power[1:], 0))
    at = first + int((ratios * is_top)[first:].argmax())
    if 2 * ratios[at] < chi_squared_limit(2 * columns, 2 * columns, 1, math.log(rows) + _LOG_ODDS):
        return None
    line = float(at)
    if at + 1 < len(power):
        before, peak, after = np.log(power[at - 1 : at + 2])
        line += (before - after) / (2 * (before - 2 * peak + after) - 1e-300)
    period = size / _fundamental(ratios / columns - _HARMONIC_PENALTY, line, first)
    return max(period, 2.0)


def _without_leaps(values: Floats) -> Floats:
    """Removes a few large steps, whose low-frequency power would hide a long period. Many such
    steps may be the season itself, and are kept."""
    steps = np.diff(values)
    sizes = np.abs(steps)
    limit = _LEAP * np.quantile(sizes[:, :: 1 + len(sizes.T) // 4096], 0.9, axis=1, keepdims=True)
    leaps = np.where((sizes > limit) & (limit > 0), steps, 0)
    if not 0 < np.count_nonzero(leaps) <= _FEWEST_CYCLES * len(values):
        return values
    return np.asarray(values - np.pad(leaps.cumsum(axis=1), ((0, 0), (1, 0))))


def _spectra(values: Floats, size: int) -> tuple[Floats, Floats]:
    """The periodogram over its local background, and over the lowest background. Both are summed
    over the columns."""
    rows = values.shape[1]
    along = np.linspace(-1, 1, rows + 2)[1:-1]
    values = values - values.mean(axis=1, keepdims=True)
    values -= np.outer(values @ along / (along @ along), along)
    spectrum = np.fft.rfft(values * (1 - along**2) ** 2, size)
    power = spectrum.real**2 + spectrum.imag**2
    power += 1e-20 * power.max(axis=1, keepdims=True) + 1e-300
    count, bounds = power.shape[1], [1]
    narrowest = _NARROWEST_BAND * size // rows
    while (next_bound := bounds[-1] + max(narrowest, bounds[-1] // 3)) < count - narrowest:
        bounds.append(next_bound)
    bands = [
        slice(a, b, 1 + (b - a) // 512) for a, b in zip(bounds, [*bounds[1:], count], strict=True)
    ]
    each, middles = np.arange(count), [(band.start + band.stop) / 2 for band in bands]
    # Below the first band, the background may go on rising as that of steps does.
    rise = np.maximum(middles[0] / each.clip(1), 1) ** 2
    ratios = np.zeros(count)
    for periodogram in power:
        medians = np.array([np.median(periodogram[band]) for band in bands]) / math.log(2)
        red = np.median((periodogram / rise)[bands[0]]) / math.log(2)
        is_red = len(bands) == 1 or medians[0] > 2 * medians[1:].min()
        ratios += periodogram / np.maximum(
            np.interp(each, middles, medians), is_red * red * rise * (rise > 1)
        )
        periodogram /= medians.min()
    return ratios, power.sum(axis=0)


def _fundamental(excess: Floats, line: float, first: int) -> float:
    """The fundamental frequency, of which the strongest peak may be a harmonic. It is the one whose
    harmonics have the most excess power."""
    best, most = line, -math.inf
    for overtone in range(1, max(min(_MOST_OVERTONE, int(line / first)), 1) + 1):
        at = np.round(np.arange(1, MOST_HARMONICS + 1) * line / overtone).astype(np.int64)
        gains = excess[at[at < len(excess)]].clip(max=100 * CLEAR).cumsum()[overtone - 1 :]
        if len(gains) and gains.max() > most + CLEAR:
            best, most = line / overtone, gains.max()
    return best
