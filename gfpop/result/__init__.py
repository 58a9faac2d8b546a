"""What a fit returns."""

from gfpop.result.fit import Fit
from gfpop.solver.native import Stats

__all__ = ["Fit", "Stats"]  # released pickles look for them here
