"""Timing, and printing the results."""

import subprocess
import sys
import time
from pathlib import Path

OUTPUT = Path(__file__).parents[2] / "build" / "benchmarks"


def best_time(work, repeats=5):
    """The least of several times, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def in_fresh_process(script):
    """Runs Python, and returns the numbers that it prints. `megabytes` reads Linux's accounts."""
    prelude = (
        "import time, numpy as np, gfpop\n"
        "def megabytes(key):\n"
        "    return int(open('/proc/self/status').read().split(key + ':')[1].split()[0]) / 1024\n"
    )
    printed = subprocess.check_output([sys.executable, "-c", prelude + script], text=True)
    return [float(word) for word in printed.split()]


def time_and_memory(line):
    """The seconds that a command takes, and the most megabytes that it holds."""
    return in_fresh_process(
        "import os, resource, subprocess\n"
        "os.environ.pop('PYTHONDONTWRITEBYTECODE', None)\n"  # as after an install
        "began = time.perf_counter()\n"
        f"subprocess.run({list(map(str, line))!r}, check=True, capture_output=True)\n"
        "usage = resource.getrusage(resource.RUSAGE_CHILDREN)\n"
        "print(time.perf_counter() - began, usage.ru_maxrss / 1024)"
    )


def table(title, header, rows, digits=3):
    def show(cell):
        if isinstance(cell, float):
            return f"{cell:,.0f}" if abs(cell) >= 10**digits else f"{cell:.{digits}g}"
        return f"{cell:,}" if isinstance(cell, int) else str(cell)

    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(show, row)) + " |", flush=True)
