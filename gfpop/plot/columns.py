"""Several columns: a panel for each, or a heat map of many."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.plot.canvas import LITERAL, OUTLIER_COLOUR
from gfpop.plot.sketch import Sketch, curve_of, edges_of, outliers_among, sketch
from gfpop.plot.subjects import Assessment, Fit, Signal
from gfpop.rows.labels import LabelErrors
from gfpop.rows.periods import spelled
from gfpop.rows.table import series_of
from gfpop.segments import Segments

MOST_COLUMN_PANELS = 8
_MOST_CELLS_ACROSS, _MOST_NAMES, _MOST_CHANGES = 250, 24, 300
_MOST_STEPS = 6  # lines in a panel of coefficients
_DEEPEST = 2.5  # deviations


@dataclass(frozen=True, eq=False)
class HeatMap:
    axis: Sketch  # of the first column, for its titles, ticks, labels and intervals
    edges: Floats
    cells: Floats  # a row for each column, in deviations from its mean
    changes: Floats
    names: list[str]


def sketches_of(
    signal: Signal,
    fit: Fit,
    errors: LabelErrors | None = None,
    found: Assessment | None = None,
    most: int | None = None,
) -> list[Sketch | HeatMap]:
    """One for each panel. What the segments share gets its own, and so do their coefficients,
    unless there are at `most` so many."""
    panels = _of_columns(signal, fit, errors, found, most or MOST_COLUMN_PANELS)
    segments = fit.segments.with_seasons_apart()
    components = {
        name: component
        for name, component in segments.components._asdict().items()
        if component is not None
    }
    if len(seasons := fit.segments.each_season()) > 1:
        del components["season"]
        components = {
            f"season {spelled(period)}": component for period, component in seasons.items()
        } | components
    vectors = dict(_vectors_of(segments))
    last = panels[-1]
    if most is not None or not (vectors or (components and isinstance(last, Sketch))):
        return panels
    last, is_heat_map = (last, False) if isinstance(last, Sketch) else (last.axis, True)
    across, up = last.axis_titles
    if is_heat_map:
        components = {}
    elif segments.width == 1 and components:
        whole = sketch(signal, fit, is_whole=True)
        panels = [
            replace(whole, axis_titles=("", up), has_legend=False),
            replace(last, title="", axis_titles=("", "adjusted")),
        ]
    else:
        panels[-1] = replace(last, axis_titles=("", up))
    x, edges, *_ = edges_of(signal.coordinates, segments)
    x = (edges[:-1] + edges[1:]) / 2 if x is None else x
    bare = replace(
        last,
        x=x[:0],
        low=x[:0],
        means={},
        errors=None,
        intervals=x[:0],
        title="",
        has_legend=False,
        outliers=(),
        band=None,
    )
    below = []
    for name, component in components.items():
        curves = tuple(curve_of(x, line) for line in component.reshape(len(x), -1).T)
        below.append(replace(bare, curves=curves, axis_titles=("", name)))
    sides = np.c_[edges[segments.starts], edges[segments.ends]].ravel()
    for name, steps in vectors.items():
        curves = tuple(np.c_[sides, values.repeat(2)] for values in steps.values())
        below.append(replace(bare, curves=curves, curve_names=tuple(steps), axis_titles=("", name)))
    below[-1] = replace(below[-1], axis_titles=(across, below[-1].axis_titles[1]))
    return panels + below


def _vectors_of(segments: Segments) -> Iterator[tuple[str, dict[str, Floats]]]:
    """The numbers that a segment has several of in a column: those of each that change most."""
    for number, values in segments.each_number():
        if number.axis is None or not values.any():
            continue
        title = number.name
        if number.axis == "columns":
            sds = np.sqrt(np.diagonal(values, axis1=1, axis2=2))
            title, values = "correlation", values / sds[:, :, None] / sds[:, None, :]
        cells = {
            heading.partition("_")[2] if number.axis != "lags" else heading: series
            for heading, series in segments.cells_of(number, values).items()
        }
        shown = sorted(cells, key=lambda name: -np.nan_to_num(np.ptp(cells[name])))[:_MOST_STEPS]
        if shown:
            yield title, {name: series for name, series in cells.items() if name in shown}


def _of_columns(
    signal: Signal, fit: Fit, errors: LabelErrors | None, found: Assessment | None, most: int
) -> list[Sketch | HeatMap]:
    first, segments = sketch(signal, fit, errors, found), fit.segments
    if segments.width == 1:
        return [first]
    if segments.width > most:
        return [_heat_map(signal, fit, first)]
    panels: list[Sketch | HeatMap] = []
    for column, name in enumerate(segments.titles):
        panel = sketch(signal, fit, errors, found, column) if column else first
        across = panel.axis_titles[0] * (column == segments.width - 1)
        up = name if segments.columns.names else f"column {name}"
        titles = across, up + " / exposure" * (signal.exposure is not None)
        panels.append(
            replace(
                panel, title=panel.title * (column == 0), axis_titles=titles, has_legend=column == 0
            )
        )
    return panels


def _heat_map(signal: Signal, fit: Fit, axis: Sketch) -> HeatMap:
    segments, rows = fit.segments, signal.coordinates.rows
    cuts = np.linspace(0, rows, min(rows, _MOST_CELLS_ACROSS) + 1).astype(np.int64)
    cells, is_kept = [], ~outliers_among(fit)
    for column in series_of(signal.values, signal.weights, signal.exposure).columns():
        values, weights = column.at(segments.order)
        is_seen = is_kept & ~np.isnan(values) & (True if weights is None else weights > 0)
        seen = values[is_seen] if is_seen.any() else np.zeros(1)
        deviations = np.where(is_seen, (values - seen.mean()) / (seen.std() or 1), 0)
        counts = np.add.reduceat(is_seen, cuts[:-1], dtype=np.int64)
        cells.append(np.add.reduceat(deviations, cuts[:-1]) / np.where(counts, counts, np.nan))
    edges = edges_of(signal.coordinates, segments)[1]
    return HeatMap(axis, edges[cuts], np.array(cells), edges[segments.starts[1:]], segments.titles)


def draw_heat_map(axes: Any, picture: HeatMap) -> None:
    count, sizes = len(picture.names), np.abs(picture.cells[~np.isnan(picture.cells)])
    deepest = min(np.quantile(sizes, 0.99), _DEEPEST) or 1.0
    style = {"cmap": "RdBu_r", "vmin": -deepest, "vmax": deepest, "rasterized": True}
    mesh = axes.pcolormesh(picture.edges, np.arange(count + 1) - 0.5, picture.cells, **style)
    axes.figure.colorbar(mesh, ax=axes, pad=0.01, label="deviations from the column's mean")
    width = 1.2 if len(picture.changes) <= _MOST_CHANGES else 0.2
    axes.vlines(picture.changes, -0.5, count - 0.5, color="black", linewidth=width)
    places = [x for x, _ in picture.axis.outliers]
    axes.plot(places, np.full(len(places), -0.5), "x", color=OUTLIER_COLOUR, clip_on=False)
    shown = range(0, count, -(-count // _MOST_NAMES))
    axes.set_yticks(list(shown), [picture.names[i] for i in shown], fontsize=8, **LITERAL)
    axes.set_ylim(count - 0.5, -0.5)
