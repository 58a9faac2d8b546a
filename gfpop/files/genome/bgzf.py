"""Inflating the blocks of bgzip, on threads."""

import gzip
import importlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO

from gfpop.base.effort import map_ahead, usable_cores

_READ_BYTES = 1 << 18
_MOST_THREADS = 4  # one scans what they inflate
_HEAD_BYTES = 18


def is_bgzf(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b\x08\x04") and head[10:16] == b"\6\0BC\2\0"


@cache
def _inflater() -> Callable[[bytes], bytes]:
    """ISA-L, of the extra `bam`, is some three times as fast. Both check each block's sum."""
    try:
        module = importlib.import_module("isal.igzip")
    except ImportError:
        module = gzip
    inflate: Callable[[bytes], bytes] = module.decompress
    return inflate


def _inflate(blocks: bytes) -> bytes:
    """In one call, since each takes the GIL back from the other threads."""
    try:
        return _inflater()(blocks)
    except MemoryError:
        raise
    except Exception as error:  # each library has its own
        raise ValueError(f"a block is damaged: {error}") from None


def _batches(file: IO[bytes]) -> Iterator[bytes]:
    pending = b""
    while more := file.read(_READ_BYTES):
        data, at = pending + more, 0
        while at + _HEAD_BYTES <= len(data):
            if not is_bgzf(data[at : at + _HEAD_BYTES]):
                raise ValueError("a block of bgzip does not begin where the last one ends")
            if (end := at + 1 + data[at + 16] + 256 * data[at + 17]) > len(data):
                break
            if int.from_bytes(data[end - 4 : end], "little") > 1 << 16:
                raise ValueError("a block of bgzip claims over 64 kB")
            at = end
        pending = data[at:]
        yield data[:at]
    if pending:
        raise EOFError


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    return map_ahead(_inflate, _batches(file), min(usable_cores(), _MOST_THREADS))
