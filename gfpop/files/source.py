"""An input as blocks of whole lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from gfpop.base.atomic import PathLike
from gfpop.base.encoding import decode_narrow, wide_encoding
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError

MAX_LINE_BYTES = 1 << 20
COMPRESSED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zip")

_HEAD_BYTES, _CONVERTED_LINES = 4096, 20_000
_LAST_BGZIP_BLOCK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"PK\3\4": lambda file: _open_only_member(zipfile.ZipFile(file)),
}
DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)


def _open_only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise ValueError("it is an archive of several files, or a workbook that is not .xlsx")
    return archive.open(names[0])


def stem_and_suffix(path: PathLike) -> tuple[str, str]:
    """Of the name without its compression. The suffix is in lower case."""
    name = Path(Path(path).name or "input")
    if name.suffix.lower() in COMPRESSED_SUFFIXES:
        name = Path(name.stem)
    return name.stem, name.suffix.lower()


def _carry_on() -> None:
    pass


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # as messages call it
    tick: Callable[[], None] = _carry_on  # called between blocks; it may raise to stop the work
    # Restates each line, for a format that is read as another.
    convert: Callable[["Source"], Iterator[str]] | None = None

    def fault(self, line: int | None, reason: str) -> DataError:
        return DataError(f"{self.name}{f', line {line}' if line else ''}: {reason}")

    def open_raw(self) -> IO[bytes]:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise self.fault(None, f"cannot be read: {error.strerror}") from None

    def head(self) -> bytes:
        """The first bytes as they are stored."""
        with self.open_raw() as file:
            return file.read(_HEAD_BYTES)

    def unpacked_head(self) -> bytes:
        """The first bytes once it is decompressed, or none if that fails."""
        with suppress(*DAMAGE), closing(self._chunks()) as chunks:
            return next(chunks, b"")[:_HEAD_BYTES]
        return b""

    def require_whole(self) -> None:
        """bgzip ends with an empty block. Cut between two others, it is still sound gzip."""
        head = self.head()
        if head.startswith(b"\x1f\x8b\x08\x04") and head[12:14] == b"BC":
            with self.open_raw() as file:
                file.seek(max(file.seek(0, os.SEEK_END) - len(_LAST_BGZIP_BLOCK), 0))
                if file.read() != _LAST_BGZIP_BLOCK:
                    raise self.fault(None, "it is cut off: the last block of bgzip is missing")

    @cached_property
    def is_plain(self) -> bool:
        """Whether `blocks` yields the file's own bytes, so that their offsets can be sought."""
        head = self.head()
        is_marked = head.startswith((*_OPENERS, codecs.BOM_UTF8)) or wide_encoding(head)
        return not is_marked and self.convert is None and not _ends_lines_with_return(head)

    def chunks(self) -> Iterator[bytes]:
        """The decompressed bytes. Damage raises one of DAMAGE, after what came before it."""
        self.require_whole()
        return self._chunks()

    def _chunks(self) -> Generator[bytes, None, None]:
        head = self.head()
        opener = next((o for magic, o in _OPENERS.items() if head.startswith(magic)), None)
        with self.open_raw() as file:
            stream: Any = opener(file) if opener else file
            if opener and stream.peek(2).startswith(
                b"\x1f\x8b"
            ):  # a BAM file that was packed again
                stream = _OPENERS[b"\x1f\x8b"](stream)
            yield from iter(partial(stream.read1, MAX_LINE_BYTES // 2), b"")

    def contents(self) -> bytes:
        """All of it, decompressed."""
        try:
            return b"".join(self.chunks())
        except DataError:
            raise
        except DAMAGE as error:
            raise self.fault(None, f"cannot be unpacked: {error}") from None

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Yields (number of the first line, lines that each end in a line feed)."""
        line, pending = 1, b""
        if self.convert is not None:
            lines = self.convert(replace(self, convert=None))
            while batch := list(islice(lines, _CONVERTED_LINES)):
                yield line, "\n".join([*batch, ""]).encode()
                line += len(batch)
            return
        try:
            for chunk in normalise(_gather(self.chunks())):
                self.tick()
                if end := chunk.rfind(b"\n") + 1:
                    yield line, b"".join((pending, memoryview(chunk)[:end]))
                    line, pending = line + count_lines(chunk), b""
                pending += chunk[end:]
                if len(pending) > MAX_LINE_BYTES:
                    raise self.fault(line, f"a line may hold {MAX_LINE_BYTES:,} bytes at most")
        except DataError:
            raise
        except DAMAGE as error:
            cause = "it is cut off" if isinstance(error, EOFError) else str(error)
            raise self.fault(line, f"cannot be read from here on: {cause}") from None
        if pending := pending.removesuffix(b"\x1a"):
            yield line, pending + b"\n"

    def lines(self) -> Iterator[str]:
        for first, block in self.blocks():
            yield from self.lines_of(first, block)

    def lines_of(self, first: int, block: bytes) -> list[str]:
        if b"\0" in block:
            line = first + block.count(b"\n", 0, block.index(b"\0"))
            raise self.fault(line, "this is not text; save it as CSV, bedGraph, bigWig or .npy")
        # Line by line, so that one stray byte does not alter the names on other lines.
        lines = [block] if block.isascii() else block.splitlines(keepends=True)
        text = "".join(map(decode_narrow, lines)).replace("\r", "").replace("\ufeff", "")
        return text[:-1].split("\n")

    def read_spans(self, spans: Iterable[tuple[int, int]]) -> Iterator[bytes]:
        """The text between offsets, in rising order, that lie inside one of `blocks` each."""
        if self.is_plain:
            with self.open_raw() as file:
                for start, end in spans:
                    self.tick()
                    file.seek(start)
                    text = file.read(end - start)
                    yield text if text.endswith(b"\n") else text.removesuffix(b"\x1a") + b"\n"
            return
        blocks, block, offset = self.blocks(), b"", 0
        for start, end in spans:
            while offset + len(block) <= start:
                offset += len(block)
                block = next(blocks)[1]
            yield block[start - offset : end - offset]


def count_lines(text: bytes) -> int:
    """Several times as fast as bytes.count, and without the GIL."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _gather(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Joins the small chunks of a decompressor, and hands over what it has before any damage."""
    gathered = bytearray()
    try:
        for chunk in chunks:
            if not gathered and len(chunk) >= MAX_LINE_BYTES // 2:
                yield chunk
                continue
            gathered += chunk
            if len(gathered) >= MAX_LINE_BYTES // 2:
                yield bytes(gathered)
                gathered.clear()
    except DAMAGE:
        yield bytes(gathered)
        raise
    yield bytes(gathered)


def _ends_lines_with_return(head: bytes) -> bool:
    return b"\r" in head[:-1] and b"\n" not in head


def normalise(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """To an encoding that contains ASCII, with no byte-order mark and a line feed on each line."""
    decoder, uses_return = None, False
    for index, chunk in enumerate(chunks):
        if index == 0 and (wide := wide_encoding(chunk)):
            decoder = codecs.getincrementaldecoder(wide)(errors="replace")
        text = decoder.decode(chunk).encode() if decoder else chunk
        if index == 0:
            text = text.removeprefix(codecs.BOM_UTF8)
            uses_return = _ends_lines_with_return(text[:_HEAD_BYTES])
        yield text.replace(b"\r", b"\n") if uses_return else text


def _spool(source: Source, chunks: Iterable[bytes], cleanup: ExitStack) -> Source:
    path = cleanup.enter_context(temporary_folder()) / "input"
    with path.open("wb") as file:
        file.writelines(chunks)
    return replace(source, path=path, convert=None)


@contextmanager
def open_source(path: PathLike, tick: Callable[[], None] = _carry_on) -> Iterator[Source]:
    """`-` is standard input. That and other pipes are copied to a file, to be read twice."""
    source = Source(Path(path), "standard input" if path == "-" else str(path), tick)
    if path == "-" and sys.stdin is None:
        raise source.fault(None, "it is closed")
    with ExitStack() as cleanup:
        if path == "-" or source.path.is_fifo():
            pipe = sys.stdin.buffer if path == "-" else cleanup.enter_context(source.open_raw())
            source = _spool(source, iter(partial(pipe.read, MAX_LINE_BYTES), b""), cleanup)
        yield source


def as_plain_file(source: Source, cleanup: ExitStack) -> Source:
    """Unpacks a source once, rather than once for each chromosome."""
    return source if source.is_plain else _spool(source, (b for _, b in source.blocks()), cleanup)


def unpacked(source: Source, cleanup: ExitStack) -> Source:
    """For the binary formats, which need a file to seek in."""
    if not source.head().startswith(tuple(_OPENERS)):
        return source
    try:
        return _spool(source, source.chunks(), cleanup)
    except DataError:
        raise
    except DAMAGE as error:
        raise source.fault(None, f"cannot be unpacked: {error}") from None
