"""A spline fitted together with given segments: the calls of csrc/spline/spline.h."""

from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.native import NULL, borrow, lib, new

SHARES_ALL, SHARES_LEVEL, SHARES_NOTHING = range(3)
_PATCH = np.dtype(
    [
        ("end", "i8"),
        ("knot", "i8"),
        ("origin", "f8"),
        ("link", "i4"),
        ("level", "i2"),
        ("slope", "i2"),
    ]
)


class Outline(NamedTuple):
    """Where segments begin, and what is free in each."""

    starts: Ints
    links: Ints
    has_level: Mask
    has_slope: Mask
    is_plain: Mask  # its level is free and constant, so that it can merge with another such
    shapes: Floats | None = None  # for each row, under a decay

    @classmethod
    def of_one(cls) -> "Outline":
        yes = np.ones(1, bool)
        return cls(np.zeros(1, np.int64), np.array([SHARES_NOTHING]), yes, ~yes, yes)

    def keeping(self, is_kept: Mask) -> "Outline":
        """Each other segment joins the one before it."""
        flags = self.has_level[is_kept], self.has_slope[is_kept], self.is_plain[is_kept]
        return Outline(self.starts[is_kept], self.links[is_kept], *flags, self.shapes)

    def with_cuts(self, rows: Ints) -> "Outline":
        """Those that lie inside plain segments."""
        rows = rows[self.is_plain[np.searchsorted(self.starts, rows, "right") - 1]]
        starts = np.union1d(self.starts, rows)
        parents = np.searchsorted(self.starts, starts, "right") - 1
        links = np.where(starts == self.starts[parents], self.links[parents], SHARES_NOTHING)
        flags = self.has_level[parents], self.has_slope[parents], self.is_plain[parents]
        return Outline(starts, links, *flags, self.shapes)


class Design:
    """Every array has a row for each of the data's columns. With 0 `intervals` it has no spline."""

    def __init__(self, outline: Outline, intervals: int, weights: Floats, along: Floats | None):
        self._outline, self._weights, rows = outline, weights, weights.shape[1]
        spacing = rows / intervals if intervals else 0.0
        knots = np.ceil(np.arange(max(intervals, 1)) * spacing).astype(np.int64)
        self._starts = starts = np.union1d(outline.starts, knots)
        self._segments = segments = np.searchsorted(outline.starts, starts, "right") - 1
        self._patches = patches = np.empty(len(starts), _PATCH)
        patches["end"], patches["knot"] = (
            np.append(starts[1:], rows),
            knots.searchsorted(starts, "right") - 1,
        )
        patches["link"] = np.where(
            starts == outline.starts[segments], outline.links[segments], SHARES_ALL
        )
        anchors = starts - (patches["link"] == SHARES_LEVEL)
        patches["origin"] = anchors if along is None else along[anchors]
        patches["level"], patches["slope"] = (
            outline.has_level[segments],
            outline.has_slope[segments],
        )
        self._kept = [NULL if a is None else borrow("double[]", a) for a in (along, outline.shapes)]
        self._kept.append(borrow("gfpop_patch[]", patches))
        self._handle = new("gfpop_design *", (self._kept[2], len(starts), *self._kept[:2], spacing))
        self._sums = np.empty((len(weights), len(starts), 7, 7))
        self._found = np.empty((len(weights), len(starts), 7))
        self._room = borrow("gfpop_products[]", np.empty((len(starts), 7, 7)))
        self.squares = np.zeros(len(weights))

    @property
    def outline(self) -> Outline:
        """Without the changes that were dropped."""
        firsts = self._patches[is_first := self._is_first()]
        flags = (
            firsts["level"] > 0,
            firsts["slope"] > 0,
            self._outline.is_plain[self._segments[is_first]],
        )
        return Outline(
            self._starts[is_first], firsts["link"].astype(np.int64), *flags, self._outline.shapes
        )

    def _is_first(self) -> Mask:
        return np.asarray(self._patches["link"] != SHARES_ALL)

    def fit(self, values: Floats) -> None:
        for column, weights, sums in zip(values, self._weights, self._sums, strict=True):
            lib.gfpop_spline_sum(self._handle, _doubles(column), _doubles(weights), _products(sums))
        self._solve()

    def _solve(self) -> None:
        for i, (sums, found) in enumerate(zip(self._sums, self._found, strict=True)):
            call = self._handle, _products(sums), self._room, borrow("gfpop_solved[]", found)
            self.squares[i] = max(lib.gfpop_spline_solve(*call), 0)

    def drop_weak_changes(self, price: float) -> None:
        """Those that gain less, if the spline may take their place. Of neighbours the weaker goes
        first, since the other may then be worth more."""
        is_plain, patches = self._outline.is_plain[self._segments], self._patches
        while True:
            at = np.flatnonzero(
                (patches["link"] == SHARES_NOTHING) & is_plain & np.roll(is_plain, 1)
            )
            gains = np.concatenate(([np.inf], self._found[:, at, -1].sum(axis=0), [np.inf]))
            inner = gains[1:-1]
            if not (is_weak := (inner < price) & (inner <= gains[:-2]) & (inner < gains[2:])).any():
                return
            patches["link"][at[is_weak]] = SHARES_ALL
            is_first = self._is_first()
            slopes = np.maximum.reduceat(patches["slope"], np.flatnonzero(is_first))
            patches["slope"] = slopes[is_first.cumsum() - 1]
            self._solve()

    def draw(self) -> tuple[Floats, Floats]:
        """The spline and the segments, at each row."""
        spline, segments = np.empty((2, *self._weights.shape))
        for found, *lines in zip(self._found, spline, segments, strict=True):
            lib.gfpop_spline_draw(
                self._handle, borrow("gfpop_solved[]", found), *map(_doubles, lines)
            )
        return spline, segments


def _doubles(array: Floats) -> Any:
    return borrow("double[]", array)


def _products(array: Floats) -> Any:
    return borrow("gfpop_products[]", array)
