"""The ways to ask for a fit: the functions, Signal and Regressor."""

from gfpop.fitting.functions import fit, fit_changes, fit_segments, penalty_path
from gfpop.fitting.many import fit_many

__all__ = ["fit", "fit_changes", "fit_many", "fit_segments", "penalty_path"]
