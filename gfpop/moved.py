"""A pickle names the module of each class in it, so the modules that have moved still import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "gfpop.labels": "gfpop.data.labels",
    "gfpop.penalty": "gfpop.fitting.penalty",
    "gfpop.penalty.learned": "gfpop.fitting.penalty.learned",
    "gfpop.simulation": "gfpop.fitting.simulation",
    "gfpop.solver.crops": "gfpop.fitting.crops",
    "gfpop.solver.stream": "gfpop.fitting.stream",
}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])
