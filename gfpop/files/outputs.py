"""Where results may be written."""

import errno
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gfpop.base.atomic import followed
from gfpop.errors import DataError


def _identity(path: str | Path) -> tuple[int, int] | None:
    """The same for every name of one file, and for standard input if it comes from that file."""
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def check_outputs(outputs: Iterable[str | Path | None], inputs: Iterable[str | None]) -> None:
    """Before any work: each output can be written, once, and is no input."""
    read = {_identity(path) for path in inputs if path is not None} - {None}
    written = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.is_file() and _identity(path) in read:
            raise DataError(f"{path} is an input, and an input is never overwritten")
        if (target := followed(path)) in written:
            raise DataError(f"two results would both be written to {path}; rename an input")
        written.add(target)
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder, not a file", str(path))
        if not path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
