"""The limits of a container or a batch job, from Linux's control groups of either version."""

import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")


def _numbers(controller: str, *names: str) -> Iterator[list[int]]:
    """Those in these files, for the process's group and for each above it that has a limit."""
    groups = {"."}
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                groups |= {
                    str(ancestor)
                    for ancestor in (Path(path.lstrip("/")), *Path(path.lstrip("/")).parents)
                }
    for group in groups:
        with suppress(OSError, ValueError):  # "max" is no limit
            folder = ROOT / "sys/fs/cgroup" / controller / group
            numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
            if min(numbers) > 0:
                yield numbers


def memory_limits() -> list[int]:
    """In bytes."""
    found = *_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")
    return [numbers[0] for numbers in found]


@functools.cache
def core_limits() -> list[int]:
    found = *_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return [math.ceil(numbers[0] / numbers[-1]) for numbers in found]
