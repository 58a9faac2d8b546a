"""The size and the spacing of an event that recurs, such as a heartbeat."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats

_STRETCHES, _PARTS = 32, 8  # of the rows, and of each stretch, in judging where there is a signal
_DEAD = 0.2  # of a lively stretch's usual range
_FEWEST = 3  # stretches, windows or events, to tell anything by
_CELLS = 16  # in a window
_LEAP, _LEVEL = 2.0, 1.25  # the range's growth in two doublings of the width, and in one
_OF_AN_EVENT = 0.6  # of the swing
_QUICKEST = 0.35  # the share of the rows, in which the spacing may be shorter


class Events(NamedTuple):
    swing: float
    spacing: float  # in rows; infinite if there are too few to tell


def _ranges(values: Floats, width: int) -> Floats:
    return np.asarray(np.ptp(values[: len(values) // width * width].reshape(-1, width), axis=1))


def _lively(values: Floats) -> Floats:
    """Without the long stretches in which nothing recurs, as when a lead is off."""
    if (width := len(values) // (_STRETCHES * _PARTS)) < 2:
        return values
    parts = _ranges(values, width)[: _STRETCHES * _PARTS].reshape(_STRETCHES, _PARTS)
    usual = np.median(parts, axis=1)
    is_dead = usual < _DEAD * np.sort(usual)[-_FEWEST]
    run = np.ones(_FEWEST)
    is_dead = np.convolve(np.convolve(is_dead, run, "valid") == _FEWEST, run) > 0
    return values[~is_dead[np.minimum(np.arange(len(values)) // (width * _PARTS), _STRETCHES - 1)]]


def find_events(values: Floats) -> Events | None:
    """Finds the size of an event from the median range of windows, as their width doubles.

    That range jumps once a window is wide enough to hold an event, and then levels off until
    windows take in artefacts too. Only the range within an eighth of a window counts, so that a
    drifting baseline adds little.
    """
    lows = highs = values = _lively(values)
    briefs, wholes = [], [0.0]
    while len(lows) >= 4:
        pairs = np.maximum(highs[1:], highs[:-1]) - np.minimum(lows[1:], lows[:-1])
        if (windows := len(pairs) // _CELLS) >= _FEWEST:
            briefs.append(float(np.median(pairs[: windows * _CELLS].reshape(-1, _CELLS).max(1))))
        even = len(lows) // 2 * 2
        lows = np.minimum(lows[0:even:2], lows[1:even:2])
        highs = np.maximum(highs[0:even:2], highs[1:even:2])
        wholes.append(float(np.median(highs - lows)))
    for at in range(len(briefs) - 1):
        has_leapt = briefs[at] > _LEAP * briefs[max(at - 2, 0)]
        if has_leapt and briefs[at + 1] < _LEVEL * briefs[at]:
            return Events(briefs[at + 1], _spacing(values, briefs[at + 1], 1 << at))
    if not (leaps := np.diff(wholes)).any():
        return None
    at = int(np.argmax(_LEAP * leaps >= leaps.max()))  # too few or too slow: the first large leap
    while at + 1 < len(leaps) and wholes[at + 2] > _LEVEL * wholes[at + 1]:
        at += 1
    return Events(wholes[at + 1], _spacing(values, wholes[at + 1], max((2 << at) // _CELLS, 1)))


def _spacing(values: Floats, swing: float, step: int) -> float:
    """From one steep move to the next, over cells of that many rows."""
    cells = values[: len(values) // step * step].reshape(-1, step)
    lows, highs = cells.min(axis=1), cells.max(axis=1)
    is_steep = (
        np.maximum(highs[1:], highs[:-1]) - np.minimum(lows[1:], lows[:-1]) > _OF_AN_EVENT * swing
    )
    gaps = np.sort(np.diff(np.flatnonzero(np.diff(is_steep.astype(np.int8), prepend=0) > 0)))
    if len(gaps) < _FEWEST:
        return math.inf
    return float(step * gaps[np.searchsorted(gaps.cumsum(), _QUICKEST * gaps.sum())])
