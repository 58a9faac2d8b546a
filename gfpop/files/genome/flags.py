"""From the fields of SAM, BAM or CRAM to reads and fragments."""

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.files.genome.alignments import FORWARD, LAST_BASE, REVERSE, WHOLE, Alignments
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions

_PAIRED, _PROPER, _UNMAPPED, _REVERSE, _SECOND = 0x1, 0x2, 0x4, 0x10, 0x80
_SECONDARY, _FAILED, _SUPPLEMENTARY = 0x100, 0x200, 0x800
_TOLD_BY = 100  # paired reads


class Sifter:
    def __init__(self, found: Alignments, options: ReadOptions) -> None:
        self.found, self._options = found, options
        self._has_both_mates: bool | None = None  # the first pairs say

    def add(self, table: Ints) -> None:
        """Its rows are those of csrc/scanner/bam.h."""
        flags, (contigs, starts, ends, qualities, spans) = table[0].astype(np.uint16), table[1:]
        is_paired, is_reverse = flags & _PAIRED != 0, flags & _REVERSE != 0
        strands = np.where(is_reverse, np.int8(REVERSE), np.int8(FORWARD))
        counted, is_improper = np.ones(len(flags), bool), is_paired
        if is_paired.any():
            is_proper, is_second = (
                is_paired & (flags & _PROPER != 0) & (spans != 0),
                flags & _SECOND != 0,
            )
            if self._has_both_mates is None:
                is_told = np.count_nonzero(is_paired) >= _TOLD_BY
                self._has_both_mates = not is_told or 0 < is_second[is_paired].mean() < 1
            if self._has_both_mates:
                # The forward mate of a proper pair speaks for it, and the first mate for any other.
                counted = np.where(is_proper, spans > 0, ~is_paired | ~is_second)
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
