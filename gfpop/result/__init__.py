"""What comes back: Fit, Segmentation, Assessment and Peaks."""

from gfpop.result.fit import Fit
from gfpop.segments import Stats

__all__ = ["Fit", "Stats"]  # released pickles look for them here
