"""The errors that gfpop raises, and helpers for wording them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class ModelError(ValueError):
    """The model, or a setting of the fit, is wrong."""


class DataError(ValueError):
    """The data, or the file that holds them, is wrong."""


class InfeasibleError(ValueError):
    """No path through the data obeys the graph."""


class LimitError(ModelError):
    """The problem is well formed, but larger than a stated limit."""


class KeywordError(ModelError, TypeError):
    """A keyword belongs to the model, and was given to the fit."""


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


USER_ERRORS = (
    DataError,
    InfeasibleError,
    ModelError,
    MissingExtraError,
    OSError,
    MemoryError,
    UnicodeError,
)


def message_of(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or "out of memory"


def shorten(text: object, width: int = 60) -> str:
    """The repr of a user's value, cut to fit in a message."""
    shown = repr(text)
    return shown if len(shown) <= width else shown[: width - 3] + "..."


def listing(items: Iterable[object], most: int = 12) -> str:
    shown = [str(item) for item in items]
    return ", ".join(shown[:most]) + (f", ... ({len(shown)} in all)" if len(shown) > most else "")


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Says that a name is unknown, with the nearest known one and the choices."""
    known = list(choices)
    by_lower = {choice.lower(): choice for choice in known[:1000]}
    nearest = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1)
    hint = f" (did you mean {by_lower[nearest[0]]!r}?)" if nearest else ""
    options = f"choose from {listing(known)}" if known else "there are none"
    return f"unknown {kind} {shorten(name)}{hint}; {options}"


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the extra gfpop[{extra}]: "
            f'in your clone of gfpop, run make install EXTRAS={extra}, or pip install ".[{extra}]"'
        ) from error
