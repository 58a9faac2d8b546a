"""Sharing the rows of one series among threads, of which some get on faster than others."""

from dataclasses import dataclass
from itertools import pairwise
from threading import Lock

from gfpop.base import effort
from gfpop.engines.seam import MARK_DENSITY, TILE_ROWS

_LEAST_CLAIM = 8 * TILE_ROWS
_CLAIMS_LEFT = 6  # a thread claims so small a part of its rows that another can still take some


@dataclass
class Stretch:
    """Cut between tiles, so that every way to share the rows rounds alike."""

    start: int
    end: int
    claimed: int  # the rows before this one stay with its thread

    def checkpoints(self) -> list[int]:
        """Ever further apart, so that few are kept and little is run twice."""
        rows, tiles, step = [], 1, 1
        while self.start and (row := self.start + tiles * TILE_ROWS) < self.end:
            rows.append(row)
            step *= 2 if tiles == MARK_DENSITY * step else 1
            tiles += step
        return rows


def _in_tiles(rows: int) -> int:
    return rows - rows % TILE_ROWS


class Stretches:
    def __init__(self, rows: int, threads: int) -> None:
        starts = [_in_tiles(rows * i // threads) for i in range(threads)]
        self.all = [Stretch(start, end, start) for start, end in pairwise([*starts, rows])]
        self._lock = Lock()

    def claim(self, stretch: Stretch) -> bool:
        """Advances `claimed`, unless no row is left."""
        with self._lock:
            left = stretch.end - stretch.claimed
            stretch.claimed += min(max(_in_tiles(left // _CLAIMS_LEFT), _LEAST_CLAIM), left)
            return left > 0

    def take_over(self) -> Stretch | None:
        """Half of what the slowest thread has left, if that is worth one more join."""
        with self._lock:
            slowest = max(self.all, key=lambda stretch: stretch.end - stretch.claimed)
            left = slowest.end - slowest.claimed
            if left < 2 * max(effort.ROWS_PER_THREAD, TILE_ROWS):
                return None
            middle = slowest.claimed + _in_tiles(left // 2)
            self.all.append(taken := Stretch(middle, slowest.end, middle))
            slowest.end = middle
            return taken
