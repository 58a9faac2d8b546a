"""Finding the pairs of which only the later mate is left, without the reads' names."""

import numpy as np

from gfpop.base.arrays import Ints, Mask
from gfpop.base.native import lib

_MIXERS = 0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F  # odd, so that few pairs share a key


def _keys(table: Ints, places: Ints) -> Ints:
    contigs, spans = table[lib.BAM_CONTIG], np.abs(table[lib.BAM_SPAN])
    return np.asarray(contigs * _MIXERS[0] + spans * _MIXERS[1] + places)


def _unmatched(leaders: Ints, followers: Ints) -> tuple[Ints, Ints]:
    """The keys of the leaders that no follower takes, and which followers take none."""
    leaders, order = np.sort(leaders), np.argsort(followers)
    followers, numbers = followers[order], np.arange(len(order))
    firsts = np.maximum.accumulate(numbers * (np.diff(followers, prepend=0) != 0))
    at = leaders.searchsorted(followers) + numbers - firsts
    is_matched: Mask = at < len(leaders)
    is_matched[is_matched] = leaders[at[is_matched]] == followers[is_matched]
    return np.delete(leaders, at[is_matched]), order[~is_matched]


class Mates:
    """A leader speaks for its pair, and cancels one follower with the same fragment. In a sorted
    file the two lie close, so few wait. Tables have the rows of csrc/scanner/bam.h."""

    def __init__(self) -> None:
        self._leaders = [np.empty(0, np.int64)]
        self._followers = [np.empty((lib.BAM_FIELDS, 0), np.int64)]
        self._waiting = self._added = 0

    def add(self, table: Ints, leads: Mask, follows: Mask) -> None:
        self._leaders.append(_keys(table, table[lib.BAM_START])[leads])
        self._followers.append(table.compress(follows, axis=1))
        self._added += table.shape[1]
        if self._added > self._waiting:  # so an unsorted file takes no quadratic time
            self._cancel(by_mate=False)

    def _cancel(self, by_mate: bool) -> None:
        table = np.hstack(self._followers)
        places = table[lib.BAM_MATE] if by_mate else table[lib.BAM_END] + table[lib.BAM_SPAN]
        leaders, left = _unmatched(np.concatenate(self._leaders), _keys(table, places))
        self._leaders, self._followers = [leaders], [table[:, left]]
        self._waiting, self._added = len(leaders) + len(left), 0

    def orphans(self) -> Ints:
        """Aligners measure a fragment in several ways, so the mate's own place is tried too."""
        self._cancel(by_mate=False)
        self._cancel(by_mate=True)
        return self._followers[0]
