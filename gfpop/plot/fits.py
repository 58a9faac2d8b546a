"""The picture of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.plot.canvas import (
    DATA_COLOUR,
    LABEL_COLOURS,
    LITERAL,
    OUTLIER_COLOUR,
    WRONG,
    add_legend,
    colour,
    matplotlib_part,
    new_axes,
    new_panels,
    use_plain_ticks,
)
from gfpop.plot.columns import HeatMap, draw_heat_map, sketches_of
from gfpop.plot.sketch import COLUMNS, MANY_ROWS, Rows, Sketch, is_trace
from gfpop.plot.subjects import Assessment, Fit, Segmentation, Signal
from gfpop.rows.coordinates import Coordinates, coordinates_of
from gfpop.rows.labels import Label, LabelErrors
from gfpop.rows.table import series_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATES_IN_LEGEND = 12
_UPRIGHT_LETTERS = 14  # that fit beside a column's panel


def plot_fit(
    fit: Fit | Segmentation,
    y: ArrayLike | Signal,
    *,
    labels: Sequence[Label] | None = None,
    intervals: Assessment | None = None,
    exposure: ArrayLike | None = None,
    ax: Any = None,
) -> "Figure":
    """Draws the data, and each segment's mean in its state's colour.

    A Signal is drawn in its own coordinates, and a pandas Series along its index. `labels` are
    shaded, and outlined where the fit gets them wrong. With the fit's `exposure`, the data are
    drawn as rates. `intervals`, from gfpop.assess, add each change's place and the band.
    `ax` is an Axes to draw on.

    Up to eight columns get a panel each, and more a heat map. For them `ax` is a list of Axes,
    one a column, or one Axes for the heat map. What the segments share is taken out of the data.
    Unless `ax` is given, it gets panels of its own, and so do coefficients and correlations.
    """
    drawn: Fit = getattr(fit, "fit", fit)  # type: ignore[arg-type]
    rows, segments, errors = _rows_of(y, drawn), drawn.segments, None
    if exposure is not None:
        rows = rows._replace(exposure=np.asanyarray(exposure))
    if labels is not None:
        errors = rows.coordinates.errors(segments.starts, segments.ends, segments.peaks(), labels)
    panels = None if ax is None else list(np.ravel(ax))
    if panels and len(panels) not in (1, segments.width):
        raise DataError(f"the fit has {segments.width} columns, but ax has {len(panels)} Axes")
    most = len(panels) if panels else None
    return plot_sketches(sketches_of(rows, drawn, errors, intervals, most), panels)


def _rows_of(y: Any, fit: Fit) -> Rows:
    if coordinates := coordinates_of(y):
        return Rows(y.values, coordinates, y.weights, y.exposure)
    series, segments = series_of(y), fit.segments
    values, plain = series.chunk(0, series.size)[0], Coordinates(series.size)
    up = str((series.width == 1 and getattr(y, "name", None)) or "value")
    index = fit.index if series.index is None else series.index
    if (positions := segments.positions) is not None:
        x = positions.places[np.argsort(segments.order)]
        across = positions.name or (positions.step and getattr(index, "name", None)) or "x"
        return Rows(values, plain._replace(x=x, titles=(str(across), up)))
    if index is None or len(index) != series.size:
        return Rows(values, plain)
    if getattr(index, "tz", None) is not None:
        index = index.tz_localize(None)
    return Rows(values, plain._replace(x=np.asarray(index), titles=(str(index.name or ""), up)))


def plot_sketches(
    sketches: Sequence[Sketch | HeatMap], panels: Sequence[Any] | None = None
) -> "Figure":
    are_columns = sum(getattr(one, "has_legend", True) for one in sketches) == 1 < len(sketches)
    if not panels and are_columns:
        panels = new_axes(10, 0.9 + 1.8 / len(sketches) ** 0.5, len(sketches), shares_x=True)
    panels = panels or new_panels(len(sketches))
    for axes, picture in zip(panels, sketches, strict=True):
        if isinstance(picture, HeatMap):
            draw_heat_map(axes, picture)
            _draw_axis(
                axes, replace(picture.axis, axis_titles=(picture.axis.axis_titles[0], "column"))
            )
        else:
            draw_sketch(axes, picture)
        if (
            are_columns
            and max(len(one.axis_titles[1]) for one in sketches if isinstance(one, Sketch))
            > _UPRIGHT_LETTERS
        ):
            axes.yaxis.label.set(
                rotation=0, horizontalalignment="right", verticalalignment="center"
            )
    figure: Figure = panels[0].figure
    return figure


def _narrow(points: Floats, edges: Floats) -> Floats:
    """A point of each piece of a line that may be too short to be drawn."""
    is_drawn = np.pad(~np.isnan(points[:, 1]), 1)
    firsts, ends = np.flatnonzero(np.diff(is_drawn)).reshape(-1, 2).T
    widths = points[ends - 1, 0] - points[firsts, 0]
    return np.asarray(points[firsts[widths <= 2 * (edges[-1] - edges[0]) / COLUMNS]])


def draw_sketch(axes: Any, picture: Sketch) -> None:
    if picture.x is not None and (picture.is_waveform or is_trace(picture.x, picture.low)):
        axes.plot(picture.x, picture.low, color=DATA_COLOUR, linewidth=0.9)
    elif picture.x is not None:
        size = 5 if len(picture.x) < MANY_ROWS else 2.5
        axes.plot(picture.x, picture.low, ".", color=DATA_COLOUR, markersize=size)
    else:
        x, low, high = (
            np.repeat(picture.edges, 2)[1:-1],
            *np.repeat([picture.low, picture.high], 2, axis=1),
        )
        axes.fill_between(x, low, high, color=DATA_COLOUR, linewidth=0.7)
    curves = [
        axes.plot(*points.T, color=colour(number), linewidth=1.2)[0]
        for number, points in enumerate(picture.curves)
    ]
    if picture.curve_names:
        add_legend(axes, curves, picture.curve_names)
    legend: dict[Any, str] = {}
    for name, points in picture.means.items():
        shade = colour(picture.state_names.index(name))
        [line] = axes.plot(
            *points.T,
            color=shade,
            linewidth=0.9 if picture.is_jagged else 2.2,
            solid_capstyle="projecting",
        )
        x, means = points.T
        if len(narrow := _narrow(points, picture.edges)):
            axes.plot(*narrow.T, "s", color=shade, markersize=2.5)
        if (reach := picture.reaches.get(name)) is not None:
            axes.fill_between(x, means - reach, means + reach, color=shade, alpha=0.2, linewidth=0)
        if len(legend) < _STATES_IN_LEGEND:
            legend[line] = name
    if picture.band is not None:
        limits = axes.get_ylim()
        style = {"color": "#333333", "alpha": 0.3, "linewidth": 0, "zorder": 2}
        legend[axes.fill_between(*picture.band, **style)] = "band of the mean"
        axes.set_ylim(limits)
    legend |= _draw_spans(axes, picture)
    if picture.outliers:
        legend[_draw_outliers(axes, picture.outliers)] = "outlier"
    if picture.errors is not None:
        legend |= draw_labels(axes, picture.errors, picture.label_spans)
    if len(picture.intervals):
        spans = [(low, high - low) for low, high in picture.intervals]
        style = {"color": "#f0e44288", "linewidth": 0.8, "transform": axes.get_xaxis_transform()}
        legend[axes.broken_barh(spans, (0, 1), zorder=0.5, **style)] = "place of a change"
    if picture.has_legend:
        add_legend(axes, list(legend), list(legend.values()))
    _draw_axis(axes, picture)


def _draw_spans(axes: Any, picture: Sketch) -> dict[Any, str]:
    """In the colour of its state, lighter and darker by turns."""
    handles = {}
    for name in dict.fromkeys(name for *_, name in picture.spans):
        spans = [
            (i, low, high) for i, (low, high, state) in enumerate(picture.spans) if state == name
        ]
        shade = matplotlib_part("colors").to_rgb(colour(picture.state_names.index(name)))
        bars = axes.broken_barh(
            [(low, high - low) for _, low, high in spans],
            (0, 1),
            facecolors=[(*shade, 0.04 if i % 2 else 0.2) for i, *_ in spans],
            edgecolors=[shade],
            transform=axes.get_xaxis_transform(),
            zorder=0.4,
        )
        handles[bars] = name
    return dict(list(handles.items())[:_STATES_IN_LEGEND])


def _draw_outliers(axes: Any, points: Sequence[tuple[float, float]]) -> Any:
    """One that would flatten everything else is shown at the edge, by an arrowhead."""
    (x, y), (low, high) = np.transpose(points), axes.get_ylim()
    style = {"color": OUTLIER_COLOUR, "markersize": 5, "linestyle": "none"}
    [crosses] = axes.plot(x, y, marker="x", **style)
    is_near = np.abs(y - (low + high) / 2) <= high - low
    pad = (high - low) / 20
    limits = (y[is_near] - pad).min(initial=low), (y[is_near] + pad).max(initial=high)
    for is_past, edge, marker in ((y < limits[0], 0.015, "v"), (y > limits[1], 0.985, "^")):
        edges = np.full(np.count_nonzero(is_past), edge)
        axes.plot(x[is_past], edges, marker=marker, transform=axes.get_xaxis_transform(), **style)
    axes.set_ylim(limits)
    return crosses


def _draw_axis(axes: Any, picture: Sketch) -> None:
    if picture.ticks is not None:
        axes.set_xticks(list(picture.ticks), list(picture.ticks.values()), **LITERAL)
    elif picture.is_time:
        dates = matplotlib_part("dates")
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        use_plain_ticks(axes)
    axes.margins(x=0.01)
    axes.set_title(picture.title, loc="left", fontsize=10, **LITERAL)
    axes.set_xlabel(picture.axis_titles[0], **LITERAL)
    axes.set_ylabel(picture.axis_titles[1], **LITERAL)


def draw_labels(axes: Any, errors: LabelErrors, spans: list[tuple[float, float]]) -> dict[Any, str]:
    handles = {}
    for label, outcome, span in zip(errors.labels, errors.outcomes.tolist(), spans, strict=True):
        shade = LABEL_COLOURS[label.annotation]
        handles[label.annotation] = axes.axvspan(*span, color=shade, zorder=0)
        if outcome:
            name, style = WRONG[outcome]
            handles[name] = axes.axvspan(*span, fill=False, linestyle=style, zorder=3)
    return {handle: name for name, handle in handles.items()}
