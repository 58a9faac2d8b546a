"""Exact changepoint detection under a graph of constraints."""

from gfpop.errors import DataError, InfeasibleError, LimitError, ModelError
from gfpop.fitting import fit, fit_changes, fit_many, fit_segments, penalty_path
from gfpop.model.loading import load, presets
from gfpop.model.parts import Affine, Edge, Loss, State
from gfpop.model.spec import Model
from gfpop.result import Fit
from gfpop.series import run_lengths
from gfpop.solver.stream import Stream
