"""python -m benchmarks [PART ...]"""

import importlib
import sys

from shared_data import REFERENCE

from benchmarks.report import OUTPUT

SIMULATED = ["speed", "several", "regressions", "lines", "evidence", "scale", "worst_cases"]
NEEDS_DATA = [
    "nulls",
    "shortcuts",
    "defaults",
    "live",
    "costs",
    "stress",
    "peaks",
    "probes",
    "labels",
    "viewer",
    "cliffs",
    "genome",
    "penalties",
    "accuracy",
]

OUTPUT.mkdir(parents=True, exist_ok=True)
if not REFERENCE:
    print("The folder ../shared/data is absent, so only simulated data are used.")
for part in sys.argv[1:] or [*SIMULATED, *NEEDS_DATA]:
    if REFERENCE or part not in NEEDS_DATA:
        importlib.import_module(f"benchmarks.{part}").run()
