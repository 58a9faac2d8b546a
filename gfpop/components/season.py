"""The profile of one period, by harmonic regression or as a piecewise line. Arrays have a row for
each column."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.rows.periods import Period
from gfpop.rows.profiles import Phases, Profile
from gfpop.rows.spectrum import MOST_HARMONICS
from gfpop.rows.timeline import Timeline

_PHASES, _MOST_PHASES = 1 << 13, 1 << 20  # in the table of a period that is not whole
EXACT_HARMONICS = 16  # the rest are weak, and are taken to be orthogonal
PRICE = 3.0  # the penalty of a parameter, in variances


class Cycle:
    """A period on a timeline. `length` and `ticks` count the usual spacing of the rows."""

    def __init__(self, timeline: Timeline, period: Period) -> None:
        self.timeline, self.period, self.length = timeline, period, timeline.length_of(period)
        self.ticks, rows = timeline.ticks_for(period, self.length), len(timeline.places)
        self.most = min(max(int(self.length / 2), 1), MOST_HARMONICS, rows // 6)
        self.is_whole = self.length == int(self.length) <= min(timeline.span, _MOST_PHASES) and (
            timeline.grid.is_whole and np.array_equal(self.ticks, np.round(self.ticks))
        )
        fine = min(max(1 << math.ceil(math.log2(4 * self.length + 1)), _PHASES), _MOST_PHASES)
        self.phases = Phases(self.ticks, self.length, int(self.length) if self.is_whole else fine)

    def harmonics(self, shorter: list["Cycle"], most: int | None = None) -> Ints:
        """Those that it may have, less the ones that these cycles have too."""
        numbers = np.arange(1, (self.most if most is None else most) + 1)
        for ratio in (self.length / cycle.length for cycle in shorter):
            if abs(ratio - round(ratio)) < 1e-9 < ratio - 1:
                numbers = numbers[numbers % round(ratio) > 0]
        return numbers

    def spectrum(self, values: Floats) -> NDArray[np.complex128]:
        """For each harmonic h, the sum of the values times exp(-i h phase)."""
        return np.fft.fft(self.phases.fold(values))

    def table_of(self, harmonics: Ints, amplitudes: NDArray[np.complex128]) -> Floats:
        """The real part of each amplitude times exp(i h phase)."""
        spectrum = np.zeros((len(amplitudes), self.phases.size), complex)
        spectrum[:, harmonics] = amplitudes
        return np.fft.ifft(spectrum).real * self.phases.size


class OnHarmonics:
    """The projection on these harmonics."""

    def __init__(self, cycle: Cycle, harmonics: Ints, weights: Floats) -> None:
        self._cycle, self._harmonics, self._weights = cycle, harmonics, weights
        sums, each = cycle.spectrum(weights), harmonics
        apart, together = (
            sums[:, pairs % sums.shape[1]] for pairs in (each[:, None] - each, each[:, None] + each)
        )
        mixed = (apart - together).imag
        products = np.block(
            [[(apart + together).real, mixed], [mixed.transpose(0, 2, 1), (apart - together).real]]
        )
        # The ridge is for a phase that no row has.
        ridge = (1e-9 * sums[:, :1, None].real + 1e-300) * np.eye(2 * len(each))
        self._products = products / 2 + ridge

    def _sums(self, values: Floats) -> Floats:
        sums = self._cycle.spectrum(self._weights * values)[:, self._harmonics]
        return np.hstack((sums.real, -sums.imag))[..., None]

    def table(self, values: Floats) -> Floats:
        cosines, sines = np.hsplit(np.linalg.solve(self._products, self._sums(values))[..., 0], 2)
        return self._cycle.table_of(self._harmonics, cosines - 1j * sines)

    def __call__(self, values: Floats) -> Floats:
        return self._cycle.phases.unfold(self.table(values))

    def gains(self, values: Floats) -> Floats:
        """Each harmonic's sequential sum of squares, given those before it."""
        order = np.arange(2 * len(self._harmonics)).reshape(2, -1).T.ravel()
        roots = np.linalg.cholesky(self._products[:, order][:, :, order])
        found = np.linalg.solve(roots, self._sums(values)[:, order])
        return np.asarray((found**2).reshape(len(values), -1, 2).sum(axis=2))


class OnPieces:
    """The projection on a line in each piece of the period. `starts` are cells of its table."""

    def __init__(self, cycle: Cycle, starts: Ints, weights: Floats) -> None:
        self._phases, self._starts, self._weights = cycle.phases, starts, weights
        self._lengths = np.diff(starts, append=cycle.phases.size)
        masses, cells = cycle.phases.fold(weights, is_stepped=True), np.arange(cycle.phases.size)
        self._totals = self._by_piece(masses).clip(1e-300)
        self._offsets = cells - self._by_piece(masses * cells) / self._totals
        self._spreads = self._by_piece(masses * self._offsets**2) + 1e-9 * self._totals

    def _by_piece(self, table: Floats) -> Floats:
        return np.add.reduceat(table, self._starts, axis=1).repeat(self._lengths, axis=1)

    def table(self, values: Floats) -> Floats:
        sums = self._phases.fold(self._weights * values, is_stepped=True)
        slopes = self._by_piece(sums * self._offsets) / self._spreads
        return np.asarray(self._by_piece(sums) / self._totals + slopes * self._offsets)

    def __call__(self, values: Floats) -> Floats:
        return self._phases.unfold(self.table(values), is_stepped=True)


class Wave(NamedTuple):
    """One season in the making: a sum of `harmonics`, or else lines between `cuts`."""

    cycle: Cycle
    harmonics: Ints
    values: Floats  # at each row
    cuts: Ints | None = None

    @property
    def parameters(self) -> int:
        """How many are fitted. A cut has a level, a slope and a place."""
        return 2 * len(self.harmonics) if self.cuts is None else 3 * len(self.cuts)

    def projection(self, weights: Floats) -> OnHarmonics | OnPieces:
        if self.cuts is None:
            return OnHarmonics(self.cycle, self.harmonics, weights)
        return OnPieces(self.cycle, self.cuts, weights)

    def fitted_to(self, values: Floats, weights: Floats) -> "Wave":
        return self._replace(
            values=self.projection(weights)(values) if self.parameters else 0 * values
        )

    def excess(self, multiplies: bool) -> Floats | float:
        """What it must lose to average 0, or a factor of 1, over the phases that the rows have."""
        phases = self.cycle.phases
        has_all = self.cycle.timeline.is_even and self.cuts is None
        if has_all and not multiplies:
            return 0.0
        if has_all:
            cycles = max(int(self.values.shape[1] / self.cycle.length) * self.cycle.length, 1)
            factors = np.exp(self.values[:, : round(cycles)])
            return np.asarray(np.log(factors.mean(axis=1, keepdims=True)))
        bins = phases.cells * math.ceil(self.cycle.length) // phases.size
        counts = np.bincount(bins)
        shares = 1 / counts[bins] / np.count_nonzero(counts)
        means = (np.exp(self.values) if multiplies else self.values) @ shares
        return np.asarray(np.log(means) if multiplies else means)[:, None]

    def profile(self) -> Profile:
        with_mean = self._replace(harmonics=np.append(0, self.harmonics))
        table = with_mean.projection(np.ones_like(self.values)).table(self.values)
        return Profile(self.cycle.period, table, self.cuts is not None)


def supported_harmonics(
    cycle: Cycle, harmonics: Ints, values: Floats, weights: Floats, strictness: float = 1.0
) -> Ints:
    """The first of these, as many as some column supports. The values have no level or trend."""
    if len(harmonics) == 0:
        return harmonics
    first = OnHarmonics(cycle, harmonics[:EXACT_HARMONICS], weights)
    gains = first.gains(values)
    if len(harmonics) > EXACT_HARMONICS:
        sums = cycle.spectrum(weights * (values - first(values)))[:, harmonics[EXACT_HARMONICS:]]
        gains = np.hstack(
            (gains, 2 * np.abs(sums) ** 2 / weights.sum(axis=1)[:, None].clip(1e-300))
        )
    squares = np.einsum("ij,ij,ij->i", weights, values, values)[:, None] + 1e-300
    left = np.maximum(1 - gains.cumsum(axis=1) / squares, 1e-8)
    rows, parameters = (
        np.count_nonzero(weights, axis=1)[:, None],
        2 * np.arange(1, len(harmonics) + 1),
    )
    price = strictness * (PRICE + math.log(len(values))) * parameters / (rows - parameters).clip(1)
    return harmonics[: np.pad(np.log(left) + price, ((0, 0), (1, 0))).argmin(axis=1).max()]
