"""Temporary files, on one list, so that a command that is ended can remove them all at once."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from threading import RLock

_paths: set[Path] = set()
_making = RLock()


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextmanager
def _listed(path: Path, is_folder: bool) -> Iterator[Path]:
    try:
        with _making:
            _paths.add(path)
            if is_folder:
                path.mkdir(0o700)
            else:
                path.touch(exist_ok=False)
        yield path
    finally:
        _remove(path)
        _paths.discard(path)


def temporary_folder() -> AbstractContextManager[Path]:
    return _listed(Path(tempfile.gettempdir(), f"gfpop-{secrets.token_hex(8)}"), is_folder=True)


def draft_beside(target: Path) -> AbstractContextManager[Path]:
    return _listed(target.with_name(f".gfpop-{secrets.token_hex(6)}.part"), is_folder=False)


def remove_all_for_good() -> None:
    """Just before the process exits. No other thread can make another."""
    _making.acquire()
    for path in list(_paths):
        _remove(path)
