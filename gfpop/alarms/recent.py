"""The rows that a watch remembers, in bounded memory."""

import math

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.loss_kind import LossKind
from gfpop.rows.series import Series
from gfpop.rows.table import series_of

MOST_ROWS, KEPT_ROWS = 1 << 16, 1 << 13
_AGE_OVER_WIDTH = 256  # of a block of older rows
_MOST_APART = 1024


class Recent:
    """A Source of the engines. Its entries are blocks of older rows, and then single rows."""

    is_ragged, is_complete, chunk_rows, terms = True, False, 1 << 13, 0
    has_exposure, cost, fixed_means = False, None, None

    def __init__(self, width: int, scales: Floats | None = None, first_row: int = 0) -> None:
        self.width, self.size, self.scales = width, 0, scales
        shape = (0,) if width == 1 else (0, width)
        self._values, self._weights = np.empty(shape), np.empty(shape)
        self._firsts: Ints = np.array([first_row])  # of each block, and of the single rows

    def __getstate__(self) -> dict[str, object]:
        values, weights = self.chunk(0, self.size)
        return vars(self) | {"_values": values, "_weights": weights}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._values, self._weights = self._values.copy(), self._weights.copy()

    def chunk(self, start: int, end: int) -> tuple[Floats, Floats]:
        return self._values[start:end], self._weights[start:end]

    def along(self, rows: Ints | slice) -> None:
        return None

    def covariates_at(self, rows: slice) -> None:
        return None

    def exposure_at(self, rows: slice) -> None:
        return None

    def row_of(self, entry: int) -> int:
        blocks = len(self._firsts) - 1
        return int(self._firsts.item(min(entry, blocks))) + max(entry - blocks, 0)

    def add(self, values: Floats | float, weights: Floats | float, count: int) -> None:
        end = self.size + count
        if end > len(self._values):
            shape = (max(min(2 * end, MOST_ROWS), end), *self._values.shape[1:])
            old = self.chunk(0, self.size)
            self._values, self._weights = np.empty(shape), np.empty(shape)
            self._values[: self.size], self._weights[: self.size] = old
        if isinstance(values, float) and isinstance(weights, float) and count == 1:
            self._values[self.size], self._weights[self.size] = values, weights
        else:
            self._values[self.size : end], self._weights.T[..., self.size : end] = values, weights
        self.size = end

    def copy_from(self, start: int) -> "Recent":
        """Its entries count as single rows, up to the same last one."""
        other, (values, weights) = (
            Recent(self.width, self.scales, self.row_of(self.size) - self.size + start),
            self.chunk(start, self.size),
        )
        other.add(values, weights.T, len(values))
        return other

    def latest(self, rows: int) -> Floats:
        """The values of so many single rows, or of all that it has."""
        return self._values[max(self.size - rows, len(self._firsts) - 1) : self.size]

    def as_series(self) -> Series:
        """Not checked yet."""
        values, weights = (array.copy() for array in self.chunk(0, self.size))
        is_by_row = self.width > 1 and (weights == weights[:, :1]).all()
        return series_of(values, weights[:, 0] if is_by_row else weights)

    def forget_from(self, entry: int) -> None:
        self.size = entry

    def forget(self, entries: int) -> None:
        later = self._firsts[entries:-1]
        self._firsts = np.append(later, self._firsts[-1] if len(later) else self.row_of(entries))
        for array in (self._values, self._weights):
            array[: self.size - entries] = array[entries : self.size]
        self.size -= entries

    def pool(self, entries: int, kind: LossKind, kept_apart: Ints) -> None:
        """The first entries become blocks, the wider the older, which keep their mean exactly. A
        block begins at each of `kept_apart`, unless they are too many."""
        blocks, end, now = len(self._firsts) - 1, self.row_of(entries), self.row_of(self.size)
        rows = np.append(self._firsts[:-1], np.arange(self.row_of(blocks), end))
        ages = np.exp(np.arange(math.log(now - end), math.log(now - rows[0]), 1 / _AGE_OVER_WIDTH))
        firsts = np.append(
            np.searchsorted(rows, (now - ages).astype(np.int64)), kept_apart[:_MOST_APART]
        )
        firsts = np.union1d(firsts[(firsts > 0) & (firsts < entries)], [0])
        values, weights = self.chunk(0, entries)
        if (is_missing := np.isnan(values) | (weights == 0)).any():
            values[is_missing] = weights[is_missing] = 0
        totals, masses = (
            np.add.reduceat(terms, firsts) for terms in (weights, weights * kind.observed(values))
        )
        means = kind.value_for(masses / np.where(totals > 0, totals, np.nan))
        self.forget(entries - len(firsts))
        self._values[: len(firsts)], self._weights[: len(firsts)] = means, totals
        self._firsts = np.append(rows[firsts], end)
