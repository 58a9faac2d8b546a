"""bigWig: a tree of chromosomes, a tree of blocks, and the blocks of rows.

pybigtools copies the whole list of chromosomes for each one that it reads, which is quadratic.
"""

import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Records
from gfpop.errors import DataError
from gfpop.files.genome.scanner import TRACK_ROW_DTYPE
from gfpop.files.source import Source, unpacked

_BYTE_ORDERS = {b"\x26\xfc\x8f\x88": "<", b"\x88\x8f\xfc\x26": ">"}
_NAMES_MAGIC, _BLOCKS_MAGIC = 0x78CA8C91, 0x2468ACE0
_BEDGRAPH, _VARIABLE_STEP, _FIXED_STEP = 1, 2, 3
_COLUMNS = {_BEDGRAPH: ("start", "end"), _VARIABLE_STEP: ("start",), _FIXED_STEP: ()}
_LARGEST_BLOCK = 1 << 20  # unpacked: it counts its rows in 16 bits
_MOST_IN_A_TASK, _BYTES_IN_A_TASK = 500, 200_000


class Contig(NamedTuple):
    number: int
    blocks: list[tuple[int, int]]  # each one's offset and size

    @property
    def share(self) -> float:
        return 1 / _MOST_IN_A_TASK + sum(size for _, size in self.blocks) / _BYTES_IN_A_TASK


class _File:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)
        if (order := _BYTE_ORDERS.get(self._bytes(0, 4))) is None:
            raise ValueError("it does not begin as one")
        self._order = order
        self.names_at, self.blocks_at, self._is_packed = self._unpack(0, "8xQ8xQ20xI")

    def _bytes(self, offset: int, size: int) -> bytes:
        if offset + size > self._size:
            raise ValueError("it is cut off")
        self._file.seek(offset)
        return self._file.read(size)

    def _unpack(self, offset: int, form: str) -> tuple[Any, ...]:
        return next(self._each(offset, form, 1))

    def _each(self, offset: int, form: str, count: int) -> Iterator[tuple[Any, ...]]:
        item = struct.Struct(self._order + form)
        return item.iter_unpack(self._bytes(offset, count * item.size))

    def _leaves(self, root: int, leaf: str, branch: str) -> Iterator[tuple[Any, ...]]:
        waiting, seen = [root], set()
        while waiting:
            if (node := waiting.pop()) in seen:
                raise ValueError("its index runs in a loop")
            seen.add(node)
            is_leaf, count = self._unpack(node, "BxH")
            if is_leaf:
                yield from self._each(node + 4, leaf, count)
            else:
                waiting += [child for (child,) in self._each(node + 4, branch, count)]

    def contigs(self) -> dict[str, Contig]:
        magic, width, count = self._unpack(self.names_at, "I4xI4xQ")
        if magic == _NAMES_MAGIC and count == 0:
            return {}
        if (magic, *self._unpack(self.blocks_at, "I")) != (_NAMES_MAGIC, _BLOCKS_MAGIC):
            raise ValueError("an index is damaged")
        listed = self._leaves(self.names_at + 32, f"{width}sI4x", f"{width}xQ")
        names = {number: name.rstrip(b"\0").decode() for name, number in listed}
        contigs = {number: Contig(number, []) for number in sorted(names)}
        for number, offset, size in sorted(self._leaves(self.blocks_at + 48, "I12xQQ", "16xQ")):
            contigs[number].blocks.append((offset, size))
        return {names[number]: contig for number, contig in contigs.items()}

    def rows(self, contig: int, offset: int, size: int) -> Records:
        block = self._bytes(offset, size)
        if self._is_packed:
            block = (inflater := zlib.decompressobj()).decompress(block, _LARGEST_BLOCK)
            if not inflater.eof:
                raise ValueError("a block is damaged")
        number, start, step, span, kind, count = struct.unpack_from(
            f"{self._order}II4xIIBxH", block
        )
        if number != contig:
            raise ValueError("a block is not where its index says")
        columns = [
            *((name, f"{self._order}u4") for name in _COLUMNS[kind]),
            ("value", f"{self._order}f4"),
        ]
        items, rows = np.frombuffer(block, columns, count, 24), np.zeros(count, TRACK_ROW_DTYPE)
        rows["start"] = start + step * np.arange(count) if kind == _FIXED_STEP else items["start"]
        rows["end"] = items["end"] if kind == _BEDGRAPH else rows["start"] + span
        with np.errstate(invalid="ignore"):  # any NaN is a missing row
            rows["value"] = items["value"]
        return rows


@contextmanager
def _opened(source: Source) -> Iterator[_File]:
    with ExitStack() as cleanup, unpacked(source, cleanup).open_raw() as file:
        try:
            yield _File(file)
        except DataError:
            raise
        except (ValueError, KeyError, struct.error, zlib.error) as error:
            reason = "an index is damaged" if isinstance(error, KeyError) else error
            raise source.fault(None, f"not a whole bigWig file: {reason}") from None


def recognises(source: Source) -> bool:
    return source.unpacked_head()[:4] in _BYTE_ORDERS


def list_chromosomes(source: Source) -> dict[str, Contig]:
    with _opened(source) as file:
        return file.contigs()


def read_rows(source: Source, chromosomes: Sequence[Contig]) -> list[Records]:
    found = []
    with _opened(source) as file:
        for number, blocks in chromosomes:
            parts = [np.empty(0, np.int64)]  # plain integers are joined far faster
            for block in blocks:
                source.tick()
                parts.append(file.rows(number, *block).view(np.int64))
            found.append(np.concatenate(parts).view(TRACK_ROW_DTYPE))
    return found
