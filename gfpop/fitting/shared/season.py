"""Profiles of one period, as sums of its first harmonics. Arrays have a row for each column."""

import math

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.rows.spectrum import MOST_HARMONICS

_PHASES = 8192  # between which a period that is not whole is interpolated
_EXACT_HARMONICS = 16  # the rest are weak, and are taken to be orthogonal
_CYCLES_THAT_HIDE_A_STEP = 500
_PRICE = 3.0  # of a number, in variances


class Cycle:
    def __init__(self, period: float, rows: int) -> None:
        self.period, self._rows, self._is_whole = period, rows, period == int(period) <= rows
        self.most = min(int(period / 2), MOST_HARMONICS, rows // 6)
        self._size = int(period) if self._is_whole else _PHASES
        if not self._is_whole:
            shares, below = np.modf(np.modf(np.arange(rows) / period)[0] * _PHASES)
            self._shares, self._below = shares, below.astype(np.intp)

    def spectrum(self, values: Floats) -> NDArray[np.complex128]:
        """For each harmonic h, the sum of the values times exp(-i h phase)."""
        if self._is_whole:
            whole = self._rows // self._size * self._size
            sums = np.einsum("ijk->ik", values[:, :whole].reshape(len(values), -1, self._size))
            sums[:, : self._rows - whole] += values[:, whole:]
        else:
            below, above = (
                np.array([np.bincount(self._below, row, _PHASES) for row in own])
                for own in (values, values * self._shares)
            )
            sums = below - above + np.roll(above, 1, axis=1)
        return np.fft.fft(sums)

    def draw(self, amplitudes: NDArray[np.complex128]) -> Floats:
        """The real part of each times exp(i h phase), from h = 1 on."""
        profile = np.fft.ifft(np.pad(amplitudes, ((0, 0), (1, 0))), self._size).real * self._size
        if self._is_whole:
            return np.ascontiguousarray(
                np.tile(profile, -(-self._rows // self._size))[:, : self._rows]
            )
        rises = np.roll(profile, -1, axis=1) - profile
        return np.asarray(profile.take(self._below, 1) + rises.take(self._below, 1) * self._shares)


class Smoother:
    """The weighted least-squares profile of that many harmonics."""

    def __init__(self, cycle: Cycle, harmonics: int, weights: Floats) -> None:
        self._cycle, self._harmonics, self._weights = cycle, harmonics, weights
        sums, each = cycle.spectrum(weights), np.arange(1, harmonics + 1)
        apart, together = (
            sums[:, pairs % sums.shape[1]] for pairs in (each[:, None] - each, each[:, None] + each)
        )
        mixed = (apart - together).imag
        products = np.block(
            [[(apart + together).real, mixed], [mixed.transpose(0, 2, 1), (apart - together).real]]
        )
        # The ridge is for a phase that no row has.
        ridge = (1e-9 * sums[:, :1, None].real + 1e-300) * np.eye(2 * harmonics)
        self._products = products / 2 + ridge

    def _sums(self, values: Floats) -> Floats:
        sums = self._cycle.spectrum(self._weights * values)[:, 1 : self._harmonics + 1]
        return np.hstack((sums.real, -sums.imag))[..., None]

    def __call__(self, values: Floats) -> Floats:
        found = np.linalg.solve(self._products, self._sums(values))[..., 0]
        return self._cycle.draw(found[:, : self._harmonics] - 1j * found[:, self._harmonics :])

    def gains(self, values: Floats) -> Floats:
        """What each harmonic takes off the squares that those before it leave."""
        order = np.arange(2 * self._harmonics).reshape(2, -1).T.ravel()
        roots = np.linalg.cholesky(self._products[:, order][:, :, order])
        found = np.linalg.solve(roots, self._sums(values)[:, order])
        return np.asarray((found**2).reshape(len(values), -1, 2).sum(axis=2))


def harmonics_for(cycle: Cycle, values: Floats, weights: Floats, strictness: float = 1.0) -> int:
    """As many as some column supports. The values have no level or trend."""
    if cycle.most == 0:
        return 0
    first = Smoother(cycle, min(cycle.most, _EXACT_HARMONICS), weights)
    gains = first.gains(values)
    if cycle.most > _EXACT_HARMONICS:
        sums = cycle.spectrum(weights * (values - first(values)))[
            :, 1 + _EXACT_HARMONICS : 1 + cycle.most
        ]
        gains = np.hstack(
            (gains, 2 * np.abs(sums) ** 2 / weights.sum(axis=1)[:, None].clip(1e-300))
        )
    squares = np.einsum("ij,ij,ij->i", weights, values, values)[:, None] + 1e-300
    left = np.maximum(1 - gains.cumsum(axis=1) / squares, 1e-8)
    rows, numbers = np.count_nonzero(weights, axis=1)[:, None], 2 * np.arange(1, cycle.most + 1)
    price = strictness * (_PRICE + math.log(len(values))) * numbers / (rows - numbers).clip(1)
    return int(np.pad(np.log(left) + price, ((0, 0), (1, 0))).argmin(axis=1).max())


def without_level(values: Floats, period: float) -> Floats:
    """Less the mean of the period about each row. Large steps go first, or they would leak."""
    lag, rows = round(period), values.shape[1]
    if 3 < rows / lag < _CYCLES_THAT_HIDE_A_STEP:
        steps = np.diff(values)
        before = np.hstack((steps[:, 2 * lag : 3 * lag], steps[:, :-lag]))
        after = np.hstack((steps[:, lag:], steps[:, -3 * lag : -2 * lag]))
        excess = steps - steps.clip(np.minimum(before, after), np.maximum(before, after))
        some = slice(None, None, 1 + rows // 4096)
        usual = np.median(np.abs(steps[:, some] - before[:, some]), axis=1, keepdims=True)
        values = values.copy()
        values[:, 1:] -= (excess * (np.abs(excess) > 4 * usual)).cumsum(axis=1)
    lag = min(lag, rows)
    sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
    means = (sums[:, lag:] - sums[:, :-lag]) / lag
    return np.asarray(values - np.pad(means, ((0, 0), (lag // 2, (lag - 1) // 2)), "edge"))
