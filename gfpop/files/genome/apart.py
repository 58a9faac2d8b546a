"""Reading in a process of its own. pysam makes an object of each read, so threads take turns."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from gfpop.base.effort import POLL_SECONDS
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError, MissingExtraError
from gfpop.files.source import Source

Result = TypeVar("Result")

# Not multiprocessing, which would run the user's script again.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


def read_apart(read: Callable[[Source], Result], source: Source) -> Result:
    """`read` and its result must pickle. If the process fails, the reading is done here."""
    with suppress(OSError), temporary_folder() as folder:
        letter = folder / "letter"
        letter.write_bytes(pickle.dumps((read, source.path, source.name, os.getpid())))
        line = [sys.executable, "-c", _PROGRAM, str(letter), *sys.path]
        with subprocess.Popen(line, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None:
                    source.tick()
                    time.sleep(POLL_SECONDS)
            finally:
                child.kill()
        if child.returncode == 0:
            with letter.open("rb") as file:
                result: Result = pickle.load(file)
            if isinstance(result, Exception):
                raise result
            return result
    return read(source)


def serve() -> None:
    letter = Path(sys.argv[1])
    read, path, name, parent = pickle.loads(letter.read_bytes())

    def stop_if_orphaned() -> None:
        if not letter.exists() or (os.name == "posix" and os.getppid() != parent):
            sys.exit(1)

    try:
        result = read(Source(path, name, stop_if_orphaned))
    except (DataError, MissingExtraError) as error:
        result = error
    with letter.open("wb") as file:
        pickle.dump(result, file, protocol=5)
