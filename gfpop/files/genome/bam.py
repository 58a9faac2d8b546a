"""BAM and SAM, through pysam. They are read straight through, so order and index do not matter."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.errors import DataError, import_extra
from gfpop.files.genome.alignments import FORWARD, LAST_BASE, REVERSE, WHOLE, Alignments
from gfpop.files.genome.apart import read_apart
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions
from gfpop.files.source import Source

_BATCH_READS = 50_000
_WORTH_A_PROCESS = 10_000_000  # bytes
_FIELDS = (
    "flag",
    "reference_id",
    "reference_start",
    "reference_end",
    "mapping_quality",
    "template_length",
)
_PAIRED, _PROPER, _UNMAPPED, _REVERSE, _SECOND = 0x1, 0x2, 0x4, 0x10, 0x80
_SECONDARY, _FAILED, _SUPPLEMENTARY = 0x100, 0x200, 0x800
_MAGIC = (b"BAM\1", b"CRAM", b"@HD\t", b"@SQ\t")


def recognises(source: Source) -> bool:
    return source.unpacked_head().startswith(_MAGIC)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    if source.head().startswith(b"CRAM"):
        raise source.fault(None, "CRAM needs its reference; convert it with samtools view -b")
    pysam = import_extra("pysam", "bam")
    source.require_whole()
    verbosity = pysam.set_verbosity(0)  # its faults come back as exceptions too
    try:
        # Given a path, htslib would fetch it if it looked like a URL.
        with source.open_raw() as file:
            reader = pysam.AlignmentFile(file, check_sq=False)
            try:
                yield reader
            finally:
                with suppress(OSError):
                    reader.close()
    except DataError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        raise source.fault(None, f"not a whole BAM file: {error}") from None
    finally:
        pysam.set_verbosity(verbosity)


def read(source: Source, options: ReadOptions) -> Alignments:
    with source.open_raw() as file:
        is_large = file.seek(0, os.SEEK_END) > _WORTH_A_PROCESS
    here = partial(_read_here, options)
    return read_apart(here, source) if is_large else here(source)


def _read_here(options: ReadOptions, source: Source) -> Alignments:
    with _opened(source) as reader:
        found = Alignments("BAM", list(reader.references))
        records = chain.from_iterable(map(attrgetter(*_FIELDS), iter(reader.__next__, None)))
        # As doubles, because the end of an unmapped read is None.
        while len(batch := np.fromiter(islice(records, _BATCH_READS * len(_FIELDS)), float)):
            source.tick()
            _add(found, np.nan_to_num(batch).astype(np.int64).reshape(-1, len(_FIELDS)), options)
    return found


def _add(found: Alignments, table: Ints, options: ReadOptions) -> None:
    flags, contigs, starts, ends, qualities, spans = table.T
    is_paired, is_reverse = flags & _PAIRED != 0, flags & _REVERSE != 0
    # The forward mate of a proper pair speaks for it, and the first mate for any other.
    is_proper = is_paired & (flags & _PROPER != 0) & (spans != 0)
    counted = np.where(is_proper, spans > 0, ~is_paired | (flags & _SECOND == 0))
    ends = np.where(is_proper, starts + spans, ends)
    is_placed = (contigs >= 0) & (starts >= 0) & (starts < ends) & (ends <= LAST_BASE)
    unwanted = _SUPPLEMENTARY | (0 if options.keep_secondary else _SECONDARY)
    faults = {
        "unmapped": (flags & _UNMAPPED != 0) | ~is_placed,
        "secondary": flags & unwanted != 0,
        "of low quality": (qualities < options.min_quality) | (flags & _FAILED != 0),
        "not properly paired": is_paired & (~is_proper | (spans > LONGEST_FRAGMENT)),
    }
    strands = np.where(is_paired, WHOLE, np.where(is_reverse, REVERSE, FORWARD))
    found.add(found.sift(counted, faults), contigs, starts, ends, strands)
