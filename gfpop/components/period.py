"""Finding a period in the periodogram, and refining it by nonlinear least squares so that it
holds over all the cycles. Arrays have a row for each column."""

import math

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.components.recurrence import has_few_cycles, recurs
from gfpop.components.resampling import Resampled
from gfpop.components.season import Cycle, OnHarmonics, supported_harmonics
from gfpop.errors import DataError
from gfpop.rows.periods import Period, spelled
from gfpop.rows.spectrum import CLEAR, find_period
from gfpop.rows.timeline import Timeline

FEWEST_CYCLES = 1.5
_CYCLES_TO_BE_WHOLE = 6
# Cycles by which two periods slip over the series.
_SURELY_WHOLE, _NEAR, _NEAR_THE_CALENDAR = 0.02, 0.25, 0.5
_CALENDAR_MAY_LOSE = 0.1  # of the variance, in its logarithm
_SIDEBAND = 0.05  # of a frequency
_MOST_OVERTONE = 8  # of a day, a week or a year, that a further line is taken for


def cycle_of(timeline: Timeline, period: Period) -> Cycle:
    """For a period that the user gave."""
    length, name = timeline.length_of(period), spelled(period)
    if length < 2 and timeline.grid.is_whole:
        raise DataError(f"a season of {name} needs two rows in a period, but y has {length:.3g}")
    if length * FEWEST_CYCLES > timeline.span:
        if timeline.is_even and not isinstance(period, str):
            raise DataError(
                f"a season of {name} rows needs at least {math.ceil(length * FEWEST_CYCLES)}, "
                f"but y has {timeline.span:.0f}"
            )
        raise DataError(
            f"a season of {name} needs {FEWEST_CYCLES:g} periods, "
            f"but y spans {timeline.span / length:.3g}"
        )
    return Cycle(timeline, period)


def next_cycle(
    timeline: Timeline, values: Floats, weights: Floats, known: list[Cycle]
) -> Cycle | None:
    """The values are without the `known` ones. A year or a week of few cycles seldom stands out
    in the spectrum, and so has a test of its own."""
    if known and (cycle := _long_cycle_in(timeline, values, known)):
        return cycle
    rows = Resampled(timeline)
    if (length := find_period(rows.on_grid(values))) is None:
        return None if known else _long_cycle_in(timeline, values, known)
    lengths = [cycle.length for cycle in known]
    for longer in timeline.calendar() if known else ():
        number = round(longer / length)
        if (
            1 <= number <= _MOST_OVERTONE
            and slip(timeline, length, longer / number) < _NEAR_THE_CALENDAR
        ):
            return None if longer in lengths else Cycle(timeline, longer)
    # A profile that varies a little leaves lines beside its harmonics.
    for other in lengths:
        harmonic = other / max(round(other / length), 1)
        if slip(timeline, length, harmonic) < max(_NEAR, _SIDEBAND * timeline.span / other):
            return None
    return refined(Cycle(timeline, length), rows.without_level(values, length), weights)


def _long_cycle_in(timeline: Timeline, values: Floats, known: list[Cycle]) -> Cycle | None:
    for length in timeline.calendar():
        is_new = all(
            slip(timeline, length, other.length) > 1 and other.length < length for other in known
        )
        if (
            is_new
            and has_few_cycles(timeline, length)
            and recurs(cycle := Cycle(timeline, length), values)
        ):
            return cycle
    return None


def slip(timeline: Timeline, length: float, other: float) -> float:
    """The cycles by which two periods fall out of phase over the series."""
    return timeline.span * abs(1 / length - 1 / other)


def refined(cycle: Cycle, level: Floats, weights: Floats) -> Cycle:
    """By Gauss-Newton. `level` has no steps or trend. A day, a week or a year is preferred, and
    then a whole number, unless the data clearly refuse it."""
    timeline, rows, whole = cycle.timeline, level.shape[1], float(round(cycle.length))
    # Over a few cycles some whole number always fits, which is then no evidence for it.
    has_many = timeline.span > _CYCLES_TO_BE_WHOLE * cycle.length
    near = [
        length
        for length in timeline.calendar()
        if slip(timeline, cycle.length, length) < _NEAR_THE_CALENDAR
    ]
    if has_many and slip(timeline, cycle.length, sure := [*near, whole][0]) < _SURELY_WHOLE:
        return cycle if sure == cycle.length else Cycle(timeline, sure)
    count = max(len(supported_harmonics(cycle, cycle.harmonics([]), level, weights)), 1)

    def fitted(candidate: Cycle) -> tuple[float, Floats]:
        profile = OnHarmonics(
            candidate, np.arange(max(min(count, candidate.most), 1)) + 1, weights
        )(level)
        squares = (weights * (level - profile) ** 2).sum(axis=1)
        least = 1e-12 * (weights * level**2).sum(axis=1) + 1e-300
        return float(rows * np.log(squares + least).sum()), profile

    score, profile = fitted(cycle)
    for _ in range(4):
        is_near = has_many and not near and slip(timeline, cycle.length, whole) < _NEAR
        if is_near and fitted(rounded := Cycle(timeline, whole))[0] < score + CLEAR:
            return rounded
        frequency = 1 / cycle.length + _step(cycle, count, level, profile, weights)
        if not 0 < frequency <= 0.5:
            break
        trial_score, trial_profile = fitted(trial := Cycle(timeline, 1 / frequency))
        if trial_score > score - 0.1:
            break
        cycle, score, profile = trial, trial_score, trial_profile
    allowance = max(CLEAR, _CALENDAR_MAY_LOSE * level.size)
    preferred = (Cycle(timeline, length) for length in near)
    return next(
        (candidate for candidate in preferred if fitted(candidate)[0] < score + allowance), cycle
    )


def _step(cycle: Cycle, count: int, level: Floats, profile: Floats, weights: Floats) -> float:
    """The Gauss-Newton step of the frequency."""
    harmonics, residuals = np.arange(1, min(count, cycle.phases.size - 1) + 1), level - profile
    amplitudes = cycle.spectrum(profile)[:, harmonics] * 2 / level.shape[1]
    slopes = cycle.phases.unfold(cycle.table_of(harmonics, 2j * math.pi * harmonics * amplitudes))
    derivative = slopes * (cycle.ticks - cycle.timeline.span / 2)
    weighted = weights * derivative / ((weights * residuals**2).sum(axis=1, keepdims=True) + 1e-300)
    return float((weighted * residuals).sum() / ((weighted * derivative).sum() + 1e-300))
