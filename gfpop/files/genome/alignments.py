"""What every reader of reads fills in: where they lie, and how many were left out, and why."""

import mmap
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Mask, Records

WHOLE, FORWARD, REVERSE = 0, 1, -1  # a fragment with both ends known, or a single read's strand
LAST_BASE = 2**32 - 1


@dataclass
class Alignments:
    """A pair counts as one."""

    kind: str  # as the summary calls the file
    names: list[str] = field(default_factory=list)
    seen: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    is_single_cell: bool = False
    sizes: dict[str, int] = field(default_factory=dict)  # of the chromosomes, if the file says
    batches: list[Records] = field(default_factory=list)

    def sift(self, counted: Mask, faults: dict[str, Mask]) -> Mask:
        """Which of a batch have no fault. The others are put down to their first."""
        self.seen += int(np.count_nonzero(counted))
        for reason, is_faulty in faults.items():
            self.left_out[reason] += int(np.count_nonzero(counted & is_faulty))
            counted = counted & ~is_faulty
        return counted

    def add(self, kept: Mask, *columns: NDArray[Any]) -> None:
        """From contigs, starts, ends and strands. A batch's fields are as narrow as can be."""
        if (count := int(np.count_nonzero(kept))) == 0:
            return
        contigs, starts, ends, strands = columns
        which = kept if count < len(kept) else slice(None)
        whole = {"contig": contigs[which], "start": starts[which], "length": (ends - starts)[which]}
        fields = [(name, np.min_scalar_type(int(numbers.max()))) for name, numbers in whole.items()]
        kind = np.dtype([*fields, ("strand", "i1")])
        # Unlike the heap, a map of its own goes back to the system as soon as it is dropped.
        batch = np.frombuffer(mmap.mmap(-1, count * kind.itemsize), kind)
        for name, column in (*whole.items(), ("strand", strands[which])):
            batch[name] = column
        self.batches.append(batch)
