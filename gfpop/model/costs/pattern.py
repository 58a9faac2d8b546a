"""A change in the shape of a waveform.

Each window of rows is linked to the one most like it. A segment gains for keeping more of its links
to itself than chance would, as a community does in a degree-corrected block model (Karrer and
Newman). Links stay within overlapping tiles, so that the work grows in step with the rows.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import pairwise, product

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Pause
from gfpop.model.costs.links import LEAST_WIDTHS, WIDTHS, links_within
from gfpop.model.costs.of_segments import OfSegments, Setting, cells_and_weights
from gfpop.rows.measures import chi_squared_limit
from gfpop.rows.segment_cost import Losses, SegmentCost
from gfpop.rows.series import Series

_TILE_ROWS, _SMALL_TILE_ROWS = 1 << 14, 1 << 11
_CELLS, _WIDEST_STEP, _ENDS_AT_ONCE = 128, 128, 128
_PENALTY = 6.0  # times the logarithm of a tile's rows
_MANY_CHANGES = 8
_MOST_WEIGHT = 4096  # of the links in a part's tile: more would make a change of any slow drift


class Pattern(OfSegments):
    name, fewest_rows = "pattern", LEAST_WIDTHS * WIDTHS[0]
    is_of_waves = True

    def prepared(self, series: Series, setting: Setting) -> SegmentCost:
        values = cells_and_weights(series)[0]
        whole = _OfLinks(values, setting.pause)
        if series.size <= _TILE_ROWS:
            return whole
        cuts = setting.changes_of(whole, whole.default_penalty())
        return whole if len(cuts) < _MANY_CHANGES else _OfParts(whole, cuts, values, setting.pause)

    def draw_segments(self, rng: np.random.Generator, lengths: Ints, noise: float) -> Floats:
        """Three harmonics in each, of a period far from that of the last."""
        waves = []
        for i, length in enumerate(lengths):
            period = 9 * 5 ** (0.382 * i % 1) * rng.uniform(0.9, 1.1)
            phases = np.outer(np.arange(length), [1, 2, 3]) * 2 * math.pi / period
            waves.append(np.sin(phases + rng.uniform(0, 2 * math.pi, 3)) @ rng.uniform(2, 6, 3))
        return np.asarray(np.concatenate(waves) + noise * rng.normal(size=lengths.sum()))


class _Tile:
    """The links within some rows of one column."""

    def __init__(self, y: Floats, first: int, share: float) -> None:
        self.first, self.end, (sources, targets, weights) = first, first + len(y), links_within(y)
        self._lows, self._highs = np.sort([sources, targets], axis=0).astype(np.int32)
        self._weights = weights * share
        self._leaving, self._arriving = (
            np.append(0, np.bincount(endpoints, self._weights, len(y)).cumsum())
            for endpoints in (sources, targets)
        )

    def gains(self, starts: Ints, ends: Ints) -> Floats:
        """A matrix of ends by starts, both ascending. Each entry is the log-likelihood ratio for
        the links that stay within that segment, or 0 if they are no more than expected."""
        starts, ends, size = starts - self.first, ends - self.first, self.end - self.first
        by_start, by_end = (np.bincount(at, minlength=size + 1).cumsum() for at in (starts, ends))
        cells = by_end[self._highs] * len(starts) + by_start[self._lows] - 1
        counts = np.bincount(cells, self._weights, (len(ends) + 1) * len(starts))
        inside = counts.reshape(-1, len(starts))[:-1, ::-1].cumsum(axis=0).cumsum(axis=1)[:, ::-1]
        leaving, arriving = (
            sums[ends, None] - sums[starts] for sums in (self._leaving, self._arriving)
        )
        expected = leaving * arriving / (self._leaving[-1] or 1)
        stay, go = (
            observed * np.log(observed.clip(1e-9) / null.clip(1e-9))
            for observed, null in ((inside, expected), (leaving - inside, leaving - expected))
        )
        return np.where(inside > expected, stay + go, 0)


class _Tiling:
    """Tiles end to end, for the segments between some bounds. A tile that a segment holds whole
    gains nothing, so only its two outer ones count."""

    def __init__(self, tiles: list[_Tile], bounds: Ints) -> None:
        self._tiles, self._bounds = tiles, bounds
        self._tails = np.zeros(len(bounds))  # from each bound to the end of its tile
        for tile in tiles[:-1]:
            within, starts = self._within(tile)
            self._tails[within] = tile.gains(starts, np.array([tile.end]))[0, 1:]
        # The gains up to some ends, by their place among the bounds, from the starts in their tile.
        self._ends, self._starts, self._gains = range(0), slice(0), np.empty((0, 0))

    def _within(self, tile: _Tile) -> tuple[slice, Ints]:
        within = slice(*self._bounds.searchsorted([tile.first + 1, tile.end]))
        return within, np.append(tile.first, self._bounds[within])

    def gains(self, starts: Ints, end: int) -> Floats:
        """By their places among the bounds."""
        if end not in self._ends:
            tile = self._tiles[
                bisect_left(self._tiles, self._bounds[end], key=lambda each: each.end)
            ]
            self._starts, rows = self._within(tile)
            ends = self._bounds[end : end + _ENDS_AT_ONCE]
            self._gains = tile.gains(rows, ends[ends <= tile.end])
            self._ends = range(end, end + len(self._gains))
        places = starts - (self._starts.start - 1)
        return np.asarray(
            self._gains[end - self._ends.start].take(places, mode="clip")
            + self._tails[starts] * (places <= 0)
        )


def _tilings_of(size: int) -> Iterator[tuple[Ints, int]]:
    """The cuts of each, and how many tilings of that scale overlap. A shape that recurs shares its
    links with its other visits, which small tiles keep out."""
    whole = np.array([0, size])
    for rows in [_SMALL_TILE_ROWS] * (size >= 2 * _SMALL_TILE_ROWS) + [_TILE_ROWS]:
        if size <= rows:
            yield whole, 1
        else:
            halves = np.linspace(0, size, -(-2 * size // rows) + 1).astype(np.int64)
            yield from ((np.union1d(halves[first::2], whole), 2) for first in (0, 1))


class _OfLinks(SegmentCost):
    def __init__(self, values: Floats, pause: Pause, most_weight: int = _TILE_ROWS) -> None:
        self.size, self._columns = values.shape
        self.step = min(-(-self.size // _CELLS), _WIDEST_STEP)
        self._tilings: list[list[_Tile]] = []
        for column, (cuts, times) in product(values.T, _tilings_of(self.size)):
            self._tilings.append(tiles := [])
            for first, end in pairwise(cuts.tolist()):
                share = min(most_weight / (end - first), 1) / times
                tiles.append(_Tile(column[first:end], first, share))
                pause()

    def among(self, bounds: Ints) -> Losses:
        tilings, places = (
            [_Tiling(tiles, bounds) for tiles in self._tilings],
            np.zeros(self.size + 1, int),
        )
        places[bounds] = np.arange(len(bounds))

        def losses(starts: Ints, end: int) -> Floats:
            starts, end = places[starts], int(places[end])
            return -reduce(np.add, (tiling.gains(starts, end) for tiling in tilings))

        return losses

    def default_penalty(self) -> float:
        odds = math.log(min(self.size + 1, _TILE_ROWS))
        of_all, of_one = (
            chi_squared_limit(columns, columns, 1, odds) for columns in (self._columns, 1)
        )
        return _PENALTY * odds * of_all / of_one


class _OfParts(SegmentCost):
    """The loss of a long recording with many changes, which is first cut into parts.

    Two similar waveforms tend to merge when very different ones are in the same tile. So a segment
    within a part is scored by the links of that part alone, plus its share, by length, of the
    part's own loss.
    """

    def __init__(self, whole: _OfLinks, cuts: Ints, values: Floats, pause: Pause) -> None:
        self._whole, self.step, self.landmarks = whole, whole.step, cuts
        self._bounds = [0, *cuts.tolist(), whole.size]
        self._parts = [
            _OfLinks(values[a:b], pause, _MOST_WEIGHT) for a, b in pairwise(self._bounds)
        ]
        self._loss_a_row = whole.of_path(np.array(self._bounds)) / np.diff(self._bounds)

    def among(self, bounds: Ints) -> Losses:
        of_whole = self._whole.among(bounds)

        @lru_cache(maxsize=1)
        def of_part(index: int) -> Losses:
            first, end = self._bounds[index : index + 2]
            inside = bounds[slice(*bounds.searchsorted([first, end]))]
            return self._parts[index].among(np.union1d(inside, [first, end]) - first)

        def losses(starts: Ints, end: int) -> Floats:
            index, found = bisect_left(self._bounds, end) - 1, of_whole(starts, end)
            within = np.flatnonzero(starts >= (first := self._bounds[index]))
            shares = self._loss_a_row[index] * (end - starts[within])
            found[within] = of_part(index)(starts[within] - first, end - first) + shares
            return found

        return losses

    def default_penalty(self) -> float:
        return self._whole.default_penalty()
