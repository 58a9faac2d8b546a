"""The command as a process: its signals, and its standard streams."""

import codecs
import ctypes
import errno
import io
import os
import signal
import sys
from contextlib import suppress
from typing import TextIO

from gfpop.base.encoding import decode_narrow
from gfpop.base.temporary import remove_all_for_good

# Of glibc's mallopt. With one arena, no thread keeps what it has freed, which is a quarter of a
# call's memory. And one chromosome's arrays are reused for the next, not cleared by the kernel.
_HEAP_SETTINGS = {
    "M_ARENA_MAX": (-8, 1),
    "M_MMAP_THRESHOLD": (-3, 32 << 20),
    "M_TRIM_THRESHOLD": (-1, 64 << 20),
}


def tune_the_heap() -> None:
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            for setting in _HEAP_SETTINGS.values():
                ctypes.CDLL(None).mallopt(*setting)


def end_on_signals() -> None:
    """Unwinding could wait for ever on a blocked pipe, so the files go, and then the process."""

    def end(number: int, _: object) -> None:
        remove_all_for_good()
        os._exit(128 + number)

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, end)


class _ClosedOutput(io.StringIO):
    def write(self, text: str) -> int:
        raise OSError(errno.EBADF, "standard output is closed; name a file with --output")


def fill_closed_streams() -> None:
    """Otherwise the next file to be opened would get the stream's number, and what is said to it.
    Standard output is filled for reading, so that a result sent there is an error."""
    for number, mode in enumerate((os.O_RDONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.open(os.devnull, mode)
    sys.stdout, sys.stderr = sys.stdout or _ClosedOutput(), sys.stderr or io.StringIO()


def speak_any_text() -> None:
    """Under an ASCII locale, names are taken and given as UTF-8. Any other spells what it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def as_name(argument: str) -> str:
    return (
        decode_narrow(os.fsencode(argument)) if sys.getfilesystemencoding() == "ascii" else argument
    )


def silence(stream: TextIO) -> None:
    """Python would complain at exit of what it still could not write."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
