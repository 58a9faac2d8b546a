"""Describes the extension module gfpop._core to cffi. The rest is in pyproject.toml."""

import os
import re
import sys
import sysconfig
from pathlib import Path

from cffi import FFI
from setuptools import setup

SOURCES = Path("csrc")
PUBLIC_HEADERS = [
    "gfpop.h",
    "pieces/pieces.h",
    "starts/starts.h",
    "knots/knots.h",
    "costs/costs.h",
    "spline/spline.h",
    "chain/chain.h",
    "noise/noise.h",
    "noise/tracker.h",
    "splits/splits.h",
    "bins/bins.h",
    "scanner/bam.h",
    "scanner/bedgraph.h",
    "scanner/fields.h",
]

# No fused multiply-adds: every platform must round alike, and break ties alike.
# GCC 12 crashes on the regression kernel at -O3 under the sanitizers.
LEVEL = "-O1" if "-fsanitize" in os.environ.get("CFLAGS", "") else "-O3"
UNIX_FLAGS = ["-std=c11", LEVEL, "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
WINDOWS_FLAGS = ["/std:c11", "/O2", "/fp:precise"]

HAS_STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")  # free-threaded Python has none

builder = FFI()
for header in PUBLIC_HEADERS:
    builder.cdef(re.sub(r"(?m)^#.*$", "", (SOURCES / header).read_text(encoding="utf-8")))
builder.set_source(
    "gfpop._core",
    "".join(f'#include "{header}"\n' for header in PUBLIC_HEADERS),
    sources=sorted(map(str, SOURCES.rglob("*.c"))),
    depends=sorted(map(str, SOURCES.rglob("*.h"))),
    include_dirs=[str(SOURCES)],
    extra_compile_args=WINDOWS_FLAGS if sys.platform == "win32" else UNIX_FLAGS,
    libraries=[] if sys.platform == "win32" else ["m"],
    py_limited_api=HAS_STABLE_ABI,
)

if __name__ == "__main__":  # cffi runs this file again, for `builder`
    wheel = {"py_limited_api": "cp310"} if HAS_STABLE_ABI else {}
    setup(cffi_modules=["setup.py:builder"], options={"bdist_wheel": wheel})
