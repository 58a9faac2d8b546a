"""A pickle names the module of each class in it, so the released modules that are gone import."""

import importlib
import importlib.util
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules and packages that live on under another name.
_RELOCATED = {
    "cli.outputs": "files.outputs",
    "engines.lookout": "engines.monitor",
    "fitting.alarms.vigil": "alarms.detector",
    "fitting.shared": "components",
    "fitting.scales": "noise.scales",
    **{
        f"fitting.{name}": name
        for name in ("alarms", "evidence", "learning", "penalty", "simulation")
    },
    **{f"fitting.{name}": f"problems.{name}" for name in ("counts", "crops", "problem")},
    **{f"fitting.{name}": f"streams.{name}" for name in ("intake", "stream")},
}
_RENAMED = {"Vigil": "Detector", "Lookout": "Monitor"}

# Modules whose names went to several places.
MOVED = {
    f"gfpop.{name}"
    for names in (
        "data data.columns data.labels data.positions data.sample data.series",
        "fitting.alarms.threshold fitting.alarms.wariness",
        "genome genome.peaks genome.peaks.calling genome.peaks.result",
        "labels series signals signals.judging signals.signal",
        "learning.regressor penalty.noise",
        "solver solver.crops solver.native solver.stream",
    )
    for name in names.split()
}

# Of what they held. Any other name is looked for in gfpop itself.
_HOMES = {
    "RowError": "rows.columns",
    "LabelErrors": "rows.labels",
    "Positions": "rows.positions",
    "Sample": "rows.sample",
    "Stats": "segments",
    "Outline": "result.peaks",
    "Peak": "result.peaks",
    "PathItem": "problems.crops",
    "Segment": "streams.stream",
    "Simulation": "simulation",
    "Oracle": "penalty.learned",
    "Regression": "penalty.learned",
    "TargetInterval": "learning.curves",
    "Evaluation": "learning.evaluation",
    "Score": "learning.evaluation",
}
_RETIRED = {"Threshold", "Wariness"}


class Retired:
    """Stands for an object that is of no more use, until its owner drops it."""

    def __new__(cls, *_: Any) -> "Retired":
        return super().__new__(cls)


def _new_name(module: str) -> str | None:
    for old, new in _RELOCATED.items():
        if f"{module}.".startswith(f"gfpop.{old}."):
            return module.replace(old, new, 1)
    return None


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if not name.startswith("gfpop."):
            return None
        is_gone = name in MOVED or ((new := _new_name(name)) and importlib.util.find_spec(new))
        return ModuleSpec(name, self, is_package=True) if is_gone else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if (inner := f"{module.__name__}.{name}") in MOVED:
                return importlib.import_module(inner)
            if not name.startswith("__") and module.__name__ not in MOVED:
                new = importlib.import_module(_new_name(module.__name__) or "gfpop")
                return getattr(new, _RENAMED.get(name, name))
            if name.startswith("_"):
                raise AttributeError(name)
            if name in _RETIRED:
                return Retired
            home = f"gfpop.{_HOMES[name]}" if name in _HOMES else "gfpop"
            return getattr(importlib.import_module(home), name)

        vars(module)["__getattr__"] = find
