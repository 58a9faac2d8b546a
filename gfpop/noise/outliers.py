"""Lone spikes, by their distance from the median of five rows (Hampel's filter)."""

import math

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.model.loss_kind import LossKind
from gfpop.noise.readings import SHORTEST_SEGMENT, Readings
from gfpop.rows.measures import FEW
from gfpop.rows.sample import without_terms
from gfpop.rows.series import CHUNK_ROWS, Series

_BEYOND_CHANCE = 0.75  # deviations, that `auto` adds to the largest of normal noise
_BLOCK = 28  # steps between rows, whose smaller three quarters give the deviation there
_MEAN_OF_SMALL_STEPS = 0.727  # of those three quarters, in standard normal noise
_SIDE = SHORTEST_SEGMENT - 1


def find_outliers(series: Series, kind: LossKind, threshold: float | str) -> Ints:
    """The sorted rows at which any column has one."""
    if isinstance(threshold, str):
        threshold = math.sqrt(2 * math.log(series.size * series.width)) + _BEYOND_CHANCE
    found, margin = [np.empty(0, np.int64)], 3 * _BLOCK
    for start in range(0, series.size, step := min(CHUNK_ROWS, 4 * series.chunk_rows)):
        # The last chunk may be short, and so reaches further back.
        end = min(start + step + margin, series.size)
        first = max(min(start - margin, end - step), 0)
        values, weights = series.chunk(first, end)
        values = values.reshape(end - first, -1).T
        weights = np.broadcast_to(1.0 if weights is None else weights.T, values.shape)
        terms, is_far = series.covariates_at(slice(first, end)), np.zeros(end - first, bool)
        for y, row_weights in zip(values, weights, strict=True):
            seen = slice(None) if series.is_complete else ~np.isnan(y) & (row_weights > 0)
            y, row_weights = np.ascontiguousarray(y[seen]), row_weights[seen]
            y = y if terms is None or len(y) == 0 else without_terms(y, terms[seen])
            is_far[seen] |= are_outliers(y, row_weights, kind, threshold, series.has_exposure)
        found.append(start + np.flatnonzero(_in_short_runs(is_far)[start - first :][:step]))
    return np.concatenate(found)


def are_outliers(
    y: Floats, weights: Floats, kind: LossKind, threshold: float, are_rates: bool
) -> Mask:
    """Of one column, with no missing row."""
    if len(y) <= 2 * _SIDE:
        return np.zeros(len(y), bool)
    readings = Readings.of(y)
    if readings.hold > 1:
        y, weights = y[readings.is_fresh], weights[readings.is_fresh]
    y, usual = kind.stabilised(y), float(np.median(weights[:: 1 + len(y) // 1024]))
    # Where most rows tie, the deviation is that of the rounding.
    step = 1 / usual if are_rates else readings.least_step
    reach = threshold * _local_deviations(y).clip(float(kind.stabilised(np.array(step))) / 2)
    if weights.strides[0]:  # a light row may stray further
        reach *= np.sqrt(np.maximum(usual / weights, 1))
    # A spike can pull the median away from a sound row, so each pass has it put back.
    is_far, around = np.zeros(len(y), bool), y
    for _ in range(SHORTEST_SEGMENT):
        medians = _running_median(y, around)
        was_far, is_far = is_far, np.abs(y - medians) > np.maximum(reach, 1e-9 * np.abs(medians))
        if np.array_equal(is_far, was_far):
            break
        around = np.where(is_far, medians, y)
    return _in_short_runs(is_far[readings.is_fresh.cumsum() - 1] if readings.hold > 1 else is_far)


def are_loud(y: Floats, least_sd: float) -> Mask:
    """The rows of stretches whose noise is far above that of most. No row is missing."""
    if len(y) <= 2 * _BLOCK:
        return np.zeros(len(y), bool)
    deviations = _local_deviations(y)
    return np.asarray(deviations > FEW * max(float(np.median(deviations)), least_sd))


def _in_short_runs(is_far: Mask) -> Mask:
    edges = np.flatnonzero(np.diff(is_far, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[edges[:, 1] - edges[:, 0] >= SHORTEST_SEGMENT].tolist():
        is_far[start:end] = False
    return is_far


def _running_median(y: Floats, around: Floats) -> Floats:
    """Of each row and four neighbours, which are taken from `around`. The two outer rows take the
    nearest such median, or as much beyond it as their usual slope explains."""
    a, b, _, c, d = (around[i : len(y) - 2 * _SIDE + i] for i in range(2 * _SIDE + 1))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    medians = np.pad(
        y[_SIDE:-_SIDE].clip(np.minimum(low, high), np.maximum(low, high)), _SIDE, "edge"
    )
    for rows, ends in (y, medians), (y[::-1], medians[::-1]):
        slope = np.sort(np.diff(rows[: 2 * _SIDE + 2]))[_SIDE] if len(y) > 2 * _SIDE + 1 else 0
        farthest = ends[:_SIDE] - 2 * slope * np.arange(_SIDE, 0, -1)
        ends[:_SIDE] = np.sort([rows[:_SIDE], ends[:_SIDE], farthest], axis=0)[1]
    return medians


def _local_deviations(y: Floats) -> Floats:
    """From row to row, about each row. It is the greatest of a block and its two neighbours, so
    that a quiet side does not decide."""
    steps = np.abs(np.diff(y))
    size = min(_BLOCK, len(steps))
    blocks = steps[: len(steps) // size * size].reshape(-1, size)
    blocks = np.vstack((blocks, steps[-size:]))
    means = np.pad(np.sort(blocks, axis=1)[:, : max(3 * size // 4, 1)].mean(axis=1), 1, "reflect")
    greatest = np.maximum(np.maximum(means[:-2], means[2:]), means[1:-1])
    return np.asarray(greatest.repeat(size)[: len(y)] / _MEAN_OF_SMALL_STEPS)
