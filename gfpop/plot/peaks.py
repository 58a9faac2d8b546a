"""The picture of called peaks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.plot.canvas import DATA_COLOUR, LITERAL, add_legend, colour, new_panels, use_plain_ticks
from gfpop.plot.fits import draw_labels
from gfpop.plot.subjects import Peaks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_peaks(peaks: Peaks) -> "Figure":
    """Draws the depth, the background and the peaks along the 24 longest chromosomes.

    A peak narrower than a pixel still shows: it has a dot at its summit, and a mark under the axis.
    """
    panels = new_panels(len(peaks.outlines))
    for axes, outline in zip(panels, peaks.outlines, strict=True):
        _draw(axes, peaks, *outline)
    figure: Figure = panels[0].figure
    return figure


def _draw(
    axes: Any, peaks: Peaks, chrom: str, edges: Ints, depths: Floats, background: Floats
) -> None:
    is_on_chrom = peaks.chroms == chrom
    starts, ends, summits = (
        peaks.starts[is_on_chrom],
        peaks.ends[is_on_chrom],
        peaks.summits[is_on_chrom],
    )
    depth = axes.stairs(depths, edges, fill=True, color=DATA_COLOUR, linewidth=0.6)
    depth.set_edgecolor(DATA_COLOUR)
    usual = axes.stairs(background, edges, baseline=None, color=colour(0), linewidth=1.2)
    columns = (np.searchsorted(edges, summits, "right") - 1).clip(0, len(depths) - 1)
    size = 5 if len(summits) < 100 else 2.5
    [dots] = axes.plot(summits, depths[columns], "o", color=colour(1), markersize=size)
    top = max(depths.max(), background.max())
    spans = list(zip(starts, ends - starts, strict=True))
    axes.broken_barh(spans, (-0.06 * top, 0.04 * top), color=colour(1), linewidth=0.4)
    legend = {depth: "depth", usual: "background", dots: "peak"}
    if peaks.label_errors is not None:
        errors = peaks.label_errors.on(chrom)
        legend |= draw_labels(axes, errors, [label[:2] for label in errors.labels])
    add_legend(axes, list(legend), list(legend.values()))
    use_plain_ticks(axes)
    axes.set(xlim=edges[[0, -1]], ylim=(-0.08 * top, 1.06 * top))
    axes.set(xlabel="position", ylabel="fragments")
    title = f"{chrom}, {len(summits):,} peak{'s' * (len(summits) != 1)}"
    axes.set_title(title, loc="left", fontsize=10, **LITERAL)
