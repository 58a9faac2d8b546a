"""Rows in the user's coordinates, and the labels that are given in those."""

from gfpop.result.segmentation import Segmentation
from gfpop.signals.signal import Signal

__all__ = ["Segmentation", "Signal"]  # released pickles look for them here
