"""Pictures, through matplotlib, which is imported only when one is drawn."""

from gfpop.plot.curves import plot_path, plot_roc
from gfpop.plot.fits import plot_fit
from gfpop.plot.genome import plot_genome
from gfpop.plot.graph import plot_model
from gfpop.plot.peaks import plot_peaks

__all__ = ["plot_fit", "plot_genome", "plot_model", "plot_path", "plot_peaks", "plot_roc"]
