"""Exact changepoint detection under a graph of constraints."""

import importlib
from typing import TYPE_CHECKING, Any

from gfpop.errors import DataError, InfeasibleError, LimitError, ModelError
from gfpop.fitting import fit, fit_changes, fit_many, fit_segments, penalty_path
from gfpop.model.loading import load, presets
from gfpop.model.parts import Affine, Edge, Loss, State
from gfpop.model.spec import Model
from gfpop.penalty.learned import LearnedPenalty, load_penalty
from gfpop.penalty.noise import estimate_noise
from gfpop.result import Fit
from gfpop.series import run_lengths
from gfpop.solver.stream import Stream

if TYPE_CHECKING:
    from gfpop.files.label_files import read_labels
    from gfpop.files.reading import read
    from gfpop.files.saved import load_fit, load_results
    from gfpop.files.writing import write
    from gfpop.labels import Label, label_errors
    from gfpop.learning.evaluation import evaluate
    from gfpop.learning.methods import learn, target_interval
    from gfpop.plot import plot_fit, plot_model, plot_path, plot_roc
    from gfpop.signals import Segmentation, Signal
    from gfpop.simulation import simulate

__version__ = "0.1.0"

# Imported on first use, which keeps `import gfpop` light.
_ON_DEMAND = {
    "files.label_files": ("read_labels",),
    "files.reading": ("read",),
    "files.saved": ("load_fit", "load_results"),
    "files.writing": ("write",),
    "labels": ("Label", "label_errors"),
    "learning.evaluation": ("evaluate",),
    "learning.methods": ("learn", "target_interval"),
    "plot": ("plot_fit", "plot_model", "plot_path", "plot_roc"),
    "signals": ("Segmentation", "Signal"),
    "simulation": ("simulate",),
}

__all__ = [
    "Affine",
    "DataError",
    "Edge",
    "Fit",
    "InfeasibleError",
    "Label",
    "LearnedPenalty",
    "LimitError",
    "Loss",
    "Model",
    "ModelError",
    "Segmentation",
    "Signal",
    "State",
    "Stream",
    "estimate_noise",
    "evaluate",
    "fit",
    "fit_changes",
    "fit_many",
    "fit_segments",
    "label_errors",
    "learn",
    "load",
    "load_fit",
    "load_penalty",
    "load_results",
    "penalty_path",
    "plot_fit",
    "plot_model",
    "plot_path",
    "plot_roc",
    "presets",
    "read",
    "read_labels",
    "run_lengths",
    "simulate",
    "target_interval",
    "write",
]

if not TYPE_CHECKING:  # a type checker would otherwise accept any name

    def __getattr__(name: str) -> Any:
        for module, names in _ON_DEMAND.items():
            if name in names:
                return getattr(importlib.import_module(f"gfpop.{module}"), name)
        raise AttributeError(f"module 'gfpop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
