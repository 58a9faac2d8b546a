"""What an output was made from, so that --resume keeps only those that would come out the same.

The stamp is an extended attribute of the output, and so goes when that is replaced. Where the file
system has none, it is a hidden file beside it.
"""

import hashlib
import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from gfpop import __version__
from gfpop.base.atomic import is_replaceable
from gfpop.files.binary import parquet_files

_ATTRIBUTE = "user.gfpop.v1"
_HASHED_BYTES = 1 << 24  # of a larger file, the size and the time stand for the rest
_WITHOUT_EFFECT = {
    "inputs",
    "output",
    "output_dir",
    "format",
    "plot",
    "counts",
    "signal",
    "resume",
    "jobs",
    "threads",
    "scheduler",
    "run",
}
FILE_OPTIONS = ("model", "penalty", "labels", "exclude", "control", "reference", "chrom_sizes")


def files_named(arguments: Namespace, option: str) -> list[str]:
    value = getattr(arguments, option, None)
    return [
        item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)
    ]


def _contents(name: str) -> str:
    path = Path(name)
    if name == "-" or path.is_fifo():
        return os.urandom(8).hex()  # a pipe is never known to be the same
    if path.is_dir():
        return repr([(shard, _contents(str(shard))) for shard in parquet_files(path)])
    with suppress(OSError, ValueError), path.open("rb") as file:
        status = os.fstat(file.fileno())
        rest = (status.st_size, status.st_mtime_ns) if status.st_size > _HASHED_BYTES else ()
        return hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest() + repr(rest)
    return name  # a preset or a number


def stamp_of_options(arguments: Namespace) -> str:
    options = {
        key: list(map(_contents, files_named(arguments, key))) or value
        if key in FILE_OPTIONS
        else value
        for key, value in sorted(vars(arguments).items())
        if key not in _WITHOUT_EFFECT
    }
    return repr((__version__, options))


def stamp_of(options: str, path: str) -> bytes:
    return hashlib.sha256(ascii((options, _contents(path))).encode()).hexdigest().encode()


def _beside(output: Path) -> Path:
    return output.with_name(f".{output.name}.gfpop")


def _with_identity(output: Path, stamp: bytes) -> bytes:
    return b"v1 %b %d\n" % (stamp, output.stat().st_ino)


def put_stamp(output: Path, stamp: bytes, may_add_file: bool) -> None:
    if not is_replaceable(output):
        return
    try:
        os.setxattr(output, _ATTRIBUTE, stamp)
    except (OSError, AttributeError):
        with suppress(OSError):
            if may_add_file or _beside(output).exists():
                _beside(output).write_bytes(_with_identity(output, stamp))


def has_stamp(output: Path, stamp: bytes) -> bool:
    with suppress(OSError, AttributeError):
        return os.getxattr(output, _ATTRIBUTE) == stamp
    with suppress(OSError):
        return _beside(output).read_bytes() == _with_identity(output, stamp)
    return False
