"""One HTML file that zooms with no server and no network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.atomic import PathLike, replacing
from gfpop.errors import import_extra
from gfpop.plot.interactive.ruler import Ruler, Span, Unit, with_margins
from gfpop.plot.interactive.scene import Frame, Lane, Mark, Scene, columns_of, titles_of
from gfpop.plot.subjects import Fit, Peaks, Signal
from gfpop.rows.labels import LabelErrors

MARKS_IN_A_PAGE = 100_000  # more would make it slow to move
_WIDTH, _TALL, _SHORT = 1200, 400, 190


class Exhibit(NamedTuple):
    """One chromosome or series. It is small enough to send around."""

    unit: Unit
    axis_title: str
    window: Span
    lanes: Sequence[Lane]
    states: Sequence[str]
    places: Floats  # that have a tip
    tips: Sequence[str]
    notes: Sequence[str] = ()


def exhibit_of(
    signal: Signal,
    fit: Fit,
    errors: LabelErrors | None,
    tips: Sequence[str],
    notes: Sequence[str],
    marks: int,
) -> Exhibit:
    """`tips` are for the first changes. The data are merged to about so many `marks`."""
    where, model = signal.coordinates, fit.segments.model
    ruler, lanes = Ruler.of(where), []
    columns = columns_of(signal, ruler, model.assay)
    window = with_margins(ruler.extent)
    pixels, labels = max(marks // len(columns), _WIDTH), Mark.of(ruler, errors)
    for column, (title, values) in enumerate(zip(titles_of(signal), columns, strict=True)):
        scene = Scene.of_fit(ruler, values, where, fit, column)
        lanes.append(Lane(title, scene.frame(window, pixels), labels))
    count = len(fit.segments.starts)
    summary = f"{count:,} segment{'s' * (count != 1)}, penalty {fit.penalty:.5g}"
    lanes[0] = lanes[0]._replace(heading=f"{where.place}: {lanes[0].heading}, {summary}")
    if lanes[0].frame.ranges.size:
        merged = (
            f"Its {where.rows:,} rows are drawn as {pixels:,} ranges; gfpop view shows each row."
        )
        notes = [*notes, merged]
    places = scene.changes[: len(tips)]
    return Exhibit(ruler.unit, ruler.title, window, lanes, model.state_names, places, tips, notes)


def exhibits_of_peaks(peaks: Peaks) -> list[Exhibit]:
    """The depth, with a stroke for the background and one over each peak."""
    exhibits = []
    for chrom, edges, depths, background in peaks.outlines:
        ruler, errors = Ruler("bases", "position", edges.astype(float)), peaks.label_errors
        starts, ends, summits = (
            column[peaks.chroms == chrom] for column in (peaks.starts, peaks.ends, peaks.summits)
        )
        heights = depths[(np.searchsorted(edges, summits, "right") - 1).clip(0, len(depths) - 1)]
        sides = ruler.edges[:-1], ruler.edges[1:]
        frame = Frame(
            ranges=np.array([*sides, 0 * depths, depths]),
            means=np.array([starts, ends, heights, heights, np.ones(len(starts))]),
            spreads=np.array([*sides, background, background, 0 * depths]),
        )
        heading = f"{chrom}: fragments, {len(starts):,} peak{'s' * (len(starts) != 1)}"
        lanes = [Lane(heading, frame, Mark.of(ruler, errors and errors.on(chrom)))]
        tips = [f"{chrom}:{start + 1:,}-{end:,}" for start, end in zip(starts, ends, strict=True)]
        states = "background", "peak"
        exhibits.append(Exhibit("bases", "position", ruler.extent, lanes, states, summits, tips))
    return exhibits


def write_page(exhibits: Sequence[Exhibit], path: PathLike) -> None:
    from gfpop.plot.interactive.chart import legend, models  # on demand, since it needs Bokeh

    has_outliers = any(lane.frame.outliers.size for one in exhibits for lane in one.lanes)
    hint = "&emsp;Drag to move, and scroll with Ctrl to zoom. The toolbar has more."
    items = [models.Div(text=legend(exhibits[0].states, has_outliers) + hint, disable_math=True)]
    height = _TALL if sum(len(one.lanes) for one in exhibits) == 1 else _SHORT
    for exhibit in exhibits:
        items += _figures_of(exhibit, height)
        items += [
            models.Div(text=note, render_as_text=True, disable_math=True) for note in exhibit.notes
        ]
    page = models.Column(*items, sizing_mode="stretch_width", margin=10)
    text = import_extra("bokeh.embed", "view").file_html(page, "inline", "gfpop")
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def _figures_of(exhibit: Exhibit, height: int) -> list[Any]:
    from gfpop.plot.interactive.chart import Chart, models

    shared, figures = models.Range1d(*exhibit.window, bounds="auto"), []
    tips = models.ColumnDataSource({"x": exhibit.places, "tip": list(exhibit.tips)})
    for lane in exhibit.lanes:
        chart = Chart(exhibit.unit, exhibit.axis_title, shared, is_stacked=False)
        chart.draw([lane], exhibit.window, _WIDTH, height)
        figures.append(figure := chart.figure)
        unseen = figure.vspan("x", source=tips, line_alpha=0, line_width=8)
        wheel = models.WheelZoomTool(dimensions="width", modifiers="ctrl", maintain_focus=False)
        tip = '<div style="white-space: pre-line">@tip</div>'
        hover = models.HoverTool(tooltips=tip, renderers=[unseen], visible=False, limit=3)
        figure.add_tools("xpan", wheel, "box_zoom", "reset", "save", hover)
        figure.toolbar.active_scroll, figure.toolbar.active_drag = wheel, figure.tools[0]
        figure.update(sizing_mode="stretch_width", frame_height=height, toolbar_location="right")
        figure.xaxis.visible = lane is exhibit.lanes[-1]
    return figures
