"""BAM, read straight through, so that order and index do not matter."""

import struct
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from gfpop.base.encoding import decode_narrow
from gfpop.base.native import borrow, lib, new
from gfpop.errors import DataError
from gfpop.files.genome import bgzf
from gfpop.files.genome.alignments import Alignments
from gfpop.files.genome.flags import Sifter
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.source import DAMAGE, Source

MAGIC = b"BAM\1"
# No power of two, or the table's rows would crowd each other out of the cache.
_BATCH_READS = 33_000


class _Bytes:
    """The inflated file. `data` holds what has not been used yet from `offset` on."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self.data, self.offset = chunks, b"", new("int64_t *")

    def fetch(self, least: int) -> bool:
        """Until it holds that many. False at the end."""
        parts, size = [self.data[self.offset[0] :]], len(self.data) - self.offset[0]
        for chunk in self._chunks:
            parts.append(chunk)
            if (size := size + len(chunk)) >= least:
                break
        self.data, self.offset[0] = b"".join(filter(None, parts)), 0
        return bool(size >= least)

    def take(self, size: int) -> bytes:
        if size < 0:
            raise ValueError("its header states a length below 0")
        if self.offset[0] + size > len(self.data) and not self.fetch(size):
            raise EOFError
        self.offset[0] += size
        return self.data[self.offset[0] - size : self.offset[0]]

    def take_number(self) -> int:
        return int(struct.unpack("<i", self.take(4))[0])

    def next_record(self) -> int:
        """The bytes that are needed to go on."""
        rest = self.data[self.offset[0] : self.offset[0] + 4]
        return 4 + int.from_bytes(rest, "little") * (len(rest) == 4)


def _chunks(source: Source) -> Any:
    if not bgzf.is_bgzf(source.head()):
        yield from source.chunks()
        return
    source.require_whole()
    with source.open_raw() as file:
        yield from bgzf.chunks(file)


def read(source: Source, options: ReadOptions) -> Alignments:
    try:
        with closing(_chunks(source)) as chunks:
            return _read(source, _Bytes(chunks), options)
    except DataError:
        raise
    except DAMAGE as error:
        cause = "it is cut off" if isinstance(error, EOFError) else error
        raise source.fault(None, f"not a whole BAM file: {cause}") from None


def _read(source: Source, file: _Bytes, options: ReadOptions) -> Alignments:
    if file.take(4) != MAGIC:
        raise ValueError("it does not begin as one")
    file.take(file.take_number())
    contigs = [
        (decode_narrow(file.take(file.take_number()).partition(b"\0")[0]), file.take_number())
        for _ in range(file.take_number())
    ]
    found = Alignments("BAM", [name for name, _ in contigs], sizes=dict(contigs))
    if len(found.sizes) < len(contigs):
        raise ValueError("its header names a chromosome twice")
    sifter, table = Sifter(found, options), np.empty((lib.BAM_FIELDS, _BATCH_READS), np.int64)
    room, filled = borrow("int64_t[]", table), 0
    while True:
        source.tick()
        data = borrow("uint8_t[]", file.data), len(file.data), file.offset
        count = lib.bam_scan(
            *data, len(contigs), room + filled, _BATCH_READS, _BATCH_READS - filled
        )
        if count < 0:
            raise ValueError(f"a record after read {found.seen + filled:,} is damaged")
        if (filled := filled + count) == _BATCH_READS:
            sifter.add(table)
            filled = 0
        elif not file.fetch(file.next_record()):
            break
    if file.data:
        raise EOFError
    sifter.add(table[:, :filled])
    return sifter.finished()
