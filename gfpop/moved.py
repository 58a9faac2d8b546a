"""A pickle names the module of each class in it, so the released modules that are gone import."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    f"gfpop.{name}"
    for names in (
        "data data.columns data.labels data.positions data.sample data.series",
        "fitting.alarms.threshold fitting.alarms.wariness",
        "genome genome.peaks genome.peaks.calling genome.peaks.result",
        "labels series simulation signals signals.judging signals.signal",
        "learning learning.curves learning.evaluation learning.methods learning.regressor",
        "penalty penalty.learned penalty.noise",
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
    "PathItem": "fitting.crops",
    "Segment": "fitting.stream",
    "Simulation": "fitting.simulation",
    "Oracle": "fitting.penalty.learned",
    "Regression": "fitting.penalty.learned",
    "TargetInterval": "fitting.learning.curves",
    "Evaluation": "fitting.learning.evaluation",
    "Score": "fitting.learning.evaluation",
}
_RETIRED = {"Threshold", "Wariness"}


class Retired:
    """Stands for an object that is of no more use, until its owner drops it."""

    def __new__(cls, *_: Any) -> "Retired":
        return super().__new__(cls)


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if (inner := f"{module.__name__}.{name}") in MOVED:
                return importlib.import_module(inner)
            if name.startswith("_"):
                raise AttributeError(name)
            if name in _RETIRED:
                return Retired
            home = f"gfpop.{_HOMES[name]}" if name in _HOMES else "gfpop"
            return getattr(importlib.import_module(home), name)

        vars(module)["__getattr__"] = find
