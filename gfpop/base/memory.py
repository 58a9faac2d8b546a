"""The memory that one fit may take, so that it ends in a message before the machine runs out."""

import functools
import os
import re
from contextlib import suppress

from gfpop.base import cgroups
from gfpop.errors import LimitError, ModelError, shorten

VARIABLE = "GFPOP_MAX_MEMORY"
_USUAL = 4e9
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@functools.cache
def _default() -> float:
    """At most a third of what the process can have: an array that grows is held twice."""
    sizes = [3 * _USUAL]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    sizes += cgroups.memory_limits()
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(size for size in sizes if size > 0) / 3


def _limit() -> float:
    if not (text := os.environ.get(VARIABLE)):
        return _default()
    if not (size := re.fullmatch(r"\s*(\d+(?:\.\d*)?(?:e\d+)?)\s*([kmgt]?)i?b?\s*", text.lower())):
        raise ModelError(f"{VARIABLE} must be a size, such as 8G or 500M, not {shorten(text)}")
    return float(size[1]) * _UNITS[size[2]]


def require_room(size: float, what: str, cure: str) -> None:
    if size > (limit := _limit()):
        raise LimitError(
            f"{what} would pass the limit of {limit / 1e6:,.4g} MB for one fit. {cure}, or raise "
            f"the limit with the environment variable {VARIABLE}, as in {VARIABLE}=16G"
        )
