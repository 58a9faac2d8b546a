"""Exact changepoint detection under a graph of constraints."""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

from gfpop.errors import DataError, InfeasibleError, LimitError, ModelError
from gfpop.moved import Forwarder

if TYPE_CHECKING:
    from gfpop.alarms.detector import Alarm
    from gfpop.alarms.watch import Watch
    from gfpop.evidence import assess
    from gfpop.files.genome.extras import write_counts, write_signal
    from gfpop.files.label_files import read_labels
    from gfpop.files.reading import read
    from gfpop.files.saved import load_fit, load_results
    from gfpop.files.writing import write
    from gfpop.fitting.functions import fit, fit_changes, fit_segments, penalty_path
    from gfpop.fitting.many import fit_many
    from gfpop.fitting.regressor import Regressor as Regressor
    from gfpop.fitting.signal import Signal
    from gfpop.learning.evaluation import evaluate
    from gfpop.learning.methods import learn, target_interval
    from gfpop.methylation.calling import call_dmrs
    from gfpop.model.costs import Cost
    from gfpop.model.loading import load, presets
    from gfpop.model.parts import Affine, Edge, Loss, State
    from gfpop.model.spec import Model
    from gfpop.noise import Noise
    from gfpop.peaks.calling import call_peaks
    from gfpop.peaks.learning import learn_peaks
    from gfpop.penalty.automatic import estimate_noise
    from gfpop.penalty.learned import LearnedPenalty, load_penalty
    from gfpop.plot import plot_fit, plot_genome, plot_model, plot_path, plot_peaks, plot_roc
    from gfpop.result.fit import Fit
    from gfpop.result.judging import label_errors
    from gfpop.result.peaks import Peaks
    from gfpop.result.regions import Regions
    from gfpop.result.segmentation import Segmentation
    from gfpop.rows.labels import Label
    from gfpop.rows.series import run_lengths
    from gfpop.simulation import simulate
    from gfpop.streams.stream import Stream
    from gfpop.viewer.viewer import Viewer, view

__version__ = "0.2.0"

# Imported on first use. That keeps `import gfpop` light, and lets the command set numpy up.
_ON_DEMAND = {
    "fitting.functions": ("fit", "fit_changes", "fit_segments", "penalty_path"),
    "fitting.many": ("fit_many",),
    "penalty.automatic": ("estimate_noise",),
    "penalty.learned": ("LearnedPenalty", "load_penalty"),
    "streams.stream": ("Stream",),
    "model.costs": ("Cost",),
    "model.loading": ("load", "presets"),
    "model.parts": ("Affine", "Edge", "Loss", "State"),
    "model.spec": ("Model",),
    "noise": ("Noise",),
    "result.fit": ("Fit",),
    "result.peaks": ("Peaks",),
    "rows.series": ("run_lengths",),
    "files.genome.extras": ("write_counts", "write_signal"),
    "files.label_files": ("read_labels",),
    "files.reading": ("read",),
    "files.saved": ("load_fit", "load_results"),
    "files.writing": ("write",),
    "rows.labels": ("Label",),
    "result.judging": ("label_errors",),
    "learning.evaluation": ("evaluate",),
    "learning.methods": ("learn", "target_interval"),
    "plot": ("plot_fit", "plot_genome", "plot_model", "plot_path", "plot_peaks", "plot_roc"),
    "methylation.calling": ("call_dmrs",),
    "result.regions": ("Regions",),
    "peaks.learning": ("learn_peaks",),
    "peaks.calling": ("call_peaks",),
    "alarms.detector": ("Alarm",),
    "alarms.watch": ("Watch",),
    "evidence": ("assess",),
    "fitting.regressor": ("Regressor",),  # not in __all__: `import *` must not need its extra
    "result.segmentation": ("Segmentation",),
    "fitting.signal": ("Signal",),
    "simulation": ("simulate",),
    "viewer.viewer": ("Viewer", "view"),
}

__all__ = [
    "Affine",
    "Alarm",
    "Cost",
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
    "Noise",
    "Peaks",
    "Regions",
    "Segmentation",
    "Signal",
    "State",
    "Stream",
    "Viewer",
    "Watch",
    "assess",
    "call_dmrs",
    "call_peaks",
    "estimate_noise",
    "evaluate",
    "fit",
    "fit_changes",
    "fit_many",
    "fit_segments",
    "label_errors",
    "learn",
    "learn_peaks",
    "load",
    "load_fit",
    "load_penalty",
    "load_results",
    "penalty_path",
    "plot_fit",
    "plot_genome",
    "plot_model",
    "plot_path",
    "plot_peaks",
    "plot_roc",
    "presets",
    "read",
    "read_labels",
    "run_lengths",
    "simulate",
    "target_interval",
    "view",
    "write",
    "write_counts",
    "write_signal",
]


def _on_demand(name: str) -> Any:
    for module, names in _ON_DEMAND.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"gfpop.{module}"), name)
            return globals()[name]
    if not name.startswith("_") and importlib.util.find_spec(f"gfpop.{name}"):
        return importlib.import_module(f"gfpop.{name}")
    raise AttributeError(f"module 'gfpop' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker would otherwise accept any name
    __getattr__ = _on_demand


def __dir__() -> list[str]:
    return __all__


sys.meta_path.insert(0, Forwarder())
