"""From the fields of SAM, BAM or CRAM to reads and fragments."""

import numpy as np

from gfpop.base.arrays import Ints, Mask
from gfpop.base.native import lib
from gfpop.files.genome.alignments import FORWARD, LAST_BASE, REVERSE, WHOLE, Alignments
from gfpop.files.genome.mates import Mates
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions

_PAIRED, _PROPER, _UNMAPPED, _REVERSE, _MATE_REVERSE, _SECOND = 0x1, 0x2, 0x4, 0x10, 0x20, 0x80
_SECONDARY, _FAILED, _SUPPLEMENTARY = 0x100, 0x200, 0x800
_TOLD_BY = 100  # paired reads


class Sifter:
    """A pair counts once, whichever of its mates the file has. Tables have the rows of
    csrc/scanner/bam.h."""

    def __init__(self, found: Alignments, options: ReadOptions) -> None:
        self.found, self._options, self._mates = found, options, Mates()
        self._has_both_mates: bool | None = None  # the first pairs say
        self._more_seconds = 0  # than first mates, among the pairs that are not proper

    def add(self, table: Ints) -> None:
        flags = table[lib.BAM_FLAG].astype(np.uint16)
        is_paired, is_second = flags & _PAIRED != 0, flags & _SECOND != 0
        if self._has_both_mates is None and is_paired.any():
            is_told = np.count_nonzero(is_paired) >= _TOLD_BY
            self._has_both_mates = not is_told or 0 < is_second[is_paired].mean() < 1
        if not self._has_both_mates:
            self._count(table, np.ones(len(flags), bool))
            return
        is_proper, spans = _are_proper(table), table[lib.BAM_SPAN]
        # The left mate of a proper pair speaks for it, and the first mate for any other. Where both
        # begin together, their lengths may have one sign, and then the forward mate speaks.
        is_reverse, faces = flags & _REVERSE != 0, flags & _MATE_REVERSE != 0
        is_level = table[lib.BAM_START] == table[lib.BAM_MATE]
        leads = np.where(
            is_level, np.where(is_reverse == faces, ~is_second, ~is_reverse), spans > 0
        )
        self._mates.add(table, is_proper & leads, is_proper & ~leads)
        improper = is_second[is_paired & ~is_proper]
        self._more_seconds += 2 * int(np.count_nonzero(improper)) - len(improper)
        self._count(table, np.where(is_proper, leads, ~is_paired | ~is_second))

    def finished(self) -> Alignments:
        """With the pairs whose speaking mate never came."""
        self._count(orphans := self._mates.orphans(), np.ones(orphans.shape[1], bool))
        self.found.seen += (lone := max(self._more_seconds, 0))
        self.found.left_out["not properly paired"] += lone
        return self.found

    def _count(self, table: Ints, counted: Mask) -> None:
        flags, (contigs, starts, ends, qualities, spans, _) = table[0].astype(np.uint16), table[1:]
        is_improper = is_paired = flags & _PAIRED != 0
        strands = np.where(flags & _REVERSE != 0, np.int8(REVERSE), np.int8(FORWARD))
        if is_paired.any():
            is_proper = _are_proper(table)
            starts = np.where(is_proper & (spans < 0), ends + spans, starts)
            ends = np.where(is_proper, starts + np.abs(spans), ends)
            is_improper = is_paired & (~is_proper | (np.abs(spans) > LONGEST_FRAGMENT))
            strands[is_paired] = WHOLE
        is_placed = (contigs >= 0) & (starts >= 0) & (starts < ends) & (ends <= LAST_BASE)
        unwanted = _SUPPLEMENTARY | (0 if self._options.keep_secondary else _SECONDARY)
        faults = {
            "unmapped": (flags & _UNMAPPED != 0) | ~is_placed,
            "secondary": flags & unwanted != 0,
            "of low quality": (qualities < self._options.min_quality) | (flags & _FAILED != 0),
            "not properly paired": is_improper,
        }
        self.found.add(self.found.sift(counted, faults), contigs, starts, ends, strands)


def _are_proper(table: Ints) -> Mask:
    both = _PAIRED | _PROPER
    return np.asarray((table[lib.BAM_FLAG] & both == both) & (table[lib.BAM_SPAN] != 0))
