"""The losses that charge whole segments. A new one is a file here, and an entry of losses.py."""

from gfpop.model.costs.custom import Cost, Custom
from gfpop.model.costs.distribution import Distribution
from gfpop.model.costs.of_segments import OfSegments, Setting
from gfpop.model.costs.pattern import Pattern

__all__ = ["Cost", "Custom", "Distribution", "OfSegments", "Pattern", "Setting"]
