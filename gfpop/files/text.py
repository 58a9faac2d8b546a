"""Writing text: whole or not at all, compressed if its name says so, and never as a formula."""

import csv
import gzip
import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, TextIO

from gfpop.base.atomic import PathLike, replacing
from gfpop.files.cells import spell

_BLOCK_BYTES = 0xFF00
_BLOCK_HEAD = bytes.fromhex("1f8b08040000000000ff060042430200")


class _Bgzf(io.RawIOBase):
    """gzip in blocks that each state their size, and an empty one at the end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        block, deflater = bytes(data[:_BLOCK_BYTES]), zlib.compressobj(wbits=-15)
        packed = deflater.compress(block) + deflater.flush()
        tail = struct.pack("<II", zlib.crc32(block), len(block))
        self._file.write(_BLOCK_HEAD + struct.pack("<H", len(packed) + 25) + packed + tail)
        return len(block)

    def close(self) -> None:
        if not self.closed:
            self.write(b"")
        super().close()


@contextmanager
def text_file(path: PathLike, is_genomic: bool = False) -> Iterator[TextIO]:
    with replacing(path) as raw:
        stream: Any = raw
        if Path(path).suffix.lower() == ".gz" and is_genomic:
            stream = io.BufferedWriter(_Bgzf(raw), _BLOCK_BYTES)
        elif Path(path).suffix.lower() == ".gz":
            stream = gzip.GzipFile(filename="", mode="wb", fileobj=raw, mtime=0)
        with io.TextIOWrapper(stream, encoding="utf-8", newline="") as file:
            yield file


def disarm(cell: Any) -> str:
    """A leading apostrophe makes a spreadsheet keep text as text."""
    is_formula = isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell)
    return f"'{cell}" if is_formula else spell(cell)


def rearm(cell: str) -> str:
    """The text that `disarm` was given."""
    return cell[1:] if disarm(cell[1:]) == cell else cell


def table_writer(file: TextIO, delimiter: str) -> Any:
    """Ends lines with a line feed. The csv module quotes a carriage return inside a cell only if
    it writes one itself, so that is taken off afterwards."""
    lines = SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n"))
    return csv.writer(lines, delimiter=delimiter, lineterminator="\r\n")
