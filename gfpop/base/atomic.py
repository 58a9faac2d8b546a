"""Writing a file so that it appears whole or not at all."""

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gfpop.base.temporary import draft_beside

PathLike = str | os.PathLike[str]

_MOST_LINKS = 40
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/\d+(?:/task/\d+)?)/fd/(\d+)")


def as_paths(paths: PathLike | Iterable[PathLike] | None) -> list[PathLike]:
    """From none, one or several."""
    return [paths] if isinstance(paths, str | os.PathLike) else [] if paths is None else list(paths)


def followed(path: PathLike) -> Path:
    """Where the links lead. It stops at the name of an open descriptor, such as /dev/stdout: the
    file behind that is the shell's, and must not be replaced."""
    place = Path(path)
    for _ in range(_MOST_LINKS):
        place = Path(os.path.realpath(place.parent), place.name)
        if _DESCRIPTOR.fullmatch(str(place)) or not place.is_symlink():
            return place
        place = place.parent / place.readlink()
    raise OSError(errno.ELOOP, "its links run in a loop", str(path))


def is_replaceable(path: PathLike) -> bool:
    target = followed(path)
    return not _DESCRIPTOR.fullmatch(str(target)) and (target.is_file() or not target.exists())


def _open_stream(target: Path) -> BinaryIO:
    match = _DESCRIPTOR.fullmatch(str(target))
    if match and str(target).startswith(("/dev/", f"/proc/{os.getpid()}/")):
        if sys.stdout is not None:
            sys.stdout.flush()
        return os.fdopen(os.dup(int(match[1])), "wb")  # it shares the shell's place in the file
    return target.open("ab" if match else "wb")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yields a draft beside the file, which takes its place if the block ends well. A pipe, a
    device or an open descriptor is written to as it is."""
    target = followed(path)
    try:
        if not is_replaceable(target):
            with _open_stream(target) as stream:
                yield stream
            return
        with draft_beside(target) as draft:
            with draft.open("r+b") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
