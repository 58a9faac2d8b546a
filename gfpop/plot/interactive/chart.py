"""Frames as one Bokeh figure. All its lanes share the glyphs, so 27 cost little more than one."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.errors import import_extra
from gfpop.plot.canvas import COLOURS, DATA_COLOUR, LABEL_COLOURS, OUTLIER_COLOUR, WRONG, colour
from gfpop.plot.interactive.ruler import Span, Unit
from gfpop.plot.interactive.scene import Lane, heights_of

models, plotting = (import_extra(f"bokeh.{name}", "view") for name in ("models", "plotting"))
_graphics = import_extra("bokeh.models.text", "view")

WRONG_COLOUR, _INK = "#c1121f", "#333333"
_HEADING_PIXELS, _FOOT_PIXELS, _LETTER_PIXELS = 22, 8, 6
_TICK_PIXELS, _LEAST_LABEL_PIXELS = 45, 3
_FEW_CHANGES = 60  # more would hide the data, and are marked at the foot of their lane
_STATES_IN_LEGEND = 12
_BOX, _POINT, _STROKE = ("left", "right", "bottom", "top"), ("x", "y"), ("x0", "x1", "y0", "y1")
_FIELDS = {
    "labels": (*_BOX, "fill", "outline", "dash"),
    "changes": _STROKE,
    "ranges": _BOX,
    "trace": _POINT,
    "dots": _POINT,
    "spreads": (*_STROKE, "state"),
    "means": (*_STROKE, "state"),
    "outliers": (*_POINT, "marker"),
    "captions": (*_POINT, "text", "colour"),
    "headings": ("y", "text"),
}


def literal(text: str) -> Any:
    """Bokeh would read dollars as mathematics."""
    return _graphics.PlainText(text=text)


def legend(states: Sequence[str], has_outliers: bool) -> str:
    """As HTML."""
    entries = [(colour(i), "\u25ac", name) for i, name in enumerate(states[:_STATES_IN_LEGEND])]
    entries += [(OUTLIER_COLOUR, "\u2715", "outlier")] * has_outliers
    return "&emsp;".join(
        f'<span style="color:{shade}">{sign}</span>&nbsp;{html.escape(name)}'
        for shade, sign, name in entries
    )


class Chart:
    """With `is_stacked`, lane i lies between the heights -i and -i - 1, and is scaled to what its
    window holds. Otherwise there is one lane, at its own heights."""

    def __init__(self, unit: Unit, title: str, x_range: Any, is_stacked: bool) -> None:
        self._is_stacked = is_stacked
        self.figure = figure = plotting.figure(
            x_range=x_range,
            y_range=(-1, 0),
            x_axis_type="datetime" if unit == "times" else "linear",
            x_axis_label=literal(title),
            tools="",
            toolbar_location=None,
            min_border_left=64,
            min_border_right=32,
            lod_threshold=None,
        )
        figure.toolbar.logo, figure.grid.visible = None, False
        figure.axis.axis_label_text_font_style, figure.axis.minor_tick_line_color = "normal", None
        if unit in ("bases", "rows"):
            figure.xaxis.formatter = models.NumeralTickFormatter(format="0,0")
            figure.xaxis.ticker.min_interval = 1
        if is_stacked:
            figure.yaxis.ticker = []
        self._sources = {
            name: models.ColumnDataSource({field: [] for field in fields}, name=name)
            for name, fields in _FIELDS.items()
        }
        self._sent: dict[str, list[bytes]] = {}
        self._add_glyphs()

    def _add_glyphs(self) -> None:
        figure, sources = self.figure, self._sources
        by_state = {
            "field": "state",
            "transform": models.LinearColorMapper(COLOURS, low=0, high=len(COLOURS)),
        }
        box, stroke = ({field: field for field in fields} for fields in (_BOX, _STROKE))
        outline = {"line_color": "outline", "line_dash": "dash", "line_width": 2}
        figure.quad(**box, **outline, fill_color="fill", fill_alpha=0.6, source=sources["labels"])
        figure.segment(**stroke, color=_INK, alpha=0.3, source=sources["changes"])
        # Outlines take most of the time, and only a picture that is not drawn anew needs them.
        edge = None if self._is_stacked else DATA_COLOUR
        figure.quad(**box, fill_color=DATA_COLOUR, line_color=edge, source=sources["ranges"])
        figure.line("x", "y", color="#909090", source=sources["trace"])
        figure.scatter("x", "y", color="#a0a0a0", size=3, source=sources["dots"])
        figure.segment(**stroke, color=by_state, source=sources["spreads"])
        thick = {"line_width": 2.5, "line_cap": "round"}
        figure.segment(**stroke, **thick, color=by_state, source=sources["means"])
        crosses = {"marker": "marker", "color": OUTLIER_COLOUR, "size": 7}
        figure.scatter("x", "y", **crosses, source=sources["outliers"])
        small = {"text_font_size": "11px", "text_baseline": "top"}
        figure.text(**small, text_color="colour", x_offset=4, source=sources["captions"])
        figure.hspan("y", line_color="#dddddd", source=sources["headings"])
        # Placed in pixels, the headings stay where they are when the data move.
        headings = models.LabelSet(x=5, x_units="screen", y="y", y_offset=-4, text="text", **small)
        headings.update(source=sources["headings"], text_color=_INK, background_fill_color="white")
        figure.add_layout(headings)

    def draw(self, lanes: Sequence[Lane], window: Span, width: int, height: int) -> None:
        """The width and the height are those inside the axes, in pixels."""
        cells: dict[str, list[Sequence[Any]]] = {name: [] for name in _FIELDS}
        ticks: dict[float, str] = {}
        height, pixel = (
            max(height // len(lanes), 2 * _HEADING_PIXELS),
            (window[1] - window[0]) / width,
        )
        for index, lane in enumerate(lanes):
            scale = _Scale(heights_of(lane.frame), height, index if self._is_stacked else None)
            ticks |= scale.ticks()
            for name, columns in _cells_of(lane, scale, window, pixel):
                cells[name].append(columns)
        for name, parts in cells.items():
            self._send(name, [np.concatenate(column) for column in zip(*parts, strict=True)])
        self.figure.y_range.update(start=scale.bottom, end=0 if self._is_stacked else scale.top)
        if self._is_stacked:
            self.figure.yaxis[0].ticker.ticks = list(ticks)
            self.figure.yaxis[0].major_label_overrides = ticks

    def _send(self, name: str, columns: Sequence[Any]) -> None:
        """Unless the browser has them already."""
        if (contents := [column.tobytes() for column in columns]) != self._sent.get(name):
            self._sent[name], fields = contents, _FIELDS[name]
            sent = [column.tolist() if column.dtype.kind == "U" else column for column in columns]
            self._sources[name].data = dict(zip(fields, sent or [[] for _ in fields], strict=True))


class _Scale:
    """From a lane's values to heights in the figure, with room for its heading."""

    def __init__(self, heights: Span, pixels: int, index: int | None) -> None:
        self._low, self._high = heights
        self._room = pixels - _HEADING_PIXELS - _FOOT_PIXELS
        step = (self._high - self._low) / self._room
        self._floor = self._low - _FOOT_PIXELS * step
        self.bottom = self._floor if index is None else -index - 1.0
        self.pixel = step if index is None else 1 / pixels
        self.outline = 0.0 if index is None else 0.5  # in pixels, where none is drawn
        self.top, self._factor = self.bottom + pixels * self.pixel, self.pixel / step

    def __call__(self, values: Floats) -> Floats:
        return self.bottom + (values - self._floor) * self._factor

    def ticks(self) -> dict[float, str]:
        least = (self._high - self._low) / max(self._room / _TICK_PIXELS, 2)
        steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[np.argmax(steps >= least * 0.8)]
        values = step * np.arange(np.ceil(self._low / step), np.floor(self._high / step) + 1)
        # An axis finds a tick's text by its height, which must survive the way to the browser.
        heights = self(values).round(9).tolist()
        return {y: f"{value + 0.0:,.9g}" for y, value in zip(heights, values, strict=True)}

    def pinned(self, values: Floats) -> tuple[Floats, Any]:
        """An outlier that would flatten everything else is shown at the edge, by an arrowhead."""
        beyond = [values > self._high, values < self._low]
        markers = np.select(beyond, ["triangle", "inverted_triangle"], "x")
        return self(values.clip(self._low, self._high)), markers


def _cells_of(
    lane: Lane, scale: _Scale, window: Span, pixel: float
) -> Iterable[tuple[str, Sequence[Any]]]:
    frame = lane.frame
    yield "headings", ([scale.top], [lane.heading])
    left, right, low, high = frame.ranges
    across, up = scale.outline * pixel, scale.outline * scale.pixel
    yield "ranges", (left - across, right + across, scale(low) - up, scale(high) + up)
    yield "dots", (frame.dots[0], scale(frame.dots[1]))
    yield "trace", (np.append(frame.trace[0], np.nan), np.append(scale(frame.trace[1]), np.nan))
    yield "outliers", (frame.outliers[0], *scale.pinned(frame.outliers[1]))
    for name, strokes in ("means", frame.means), ("spreads", frame.spreads):
        yield name, (*strokes[:2], *scale(strokes[2:4]), strokes[4] % len(COLOURS) + 0.5)
    x = frame.changes
    is_tall = len(x) <= _FEW_CHANGES or not frame.means.size
    reach = scale.top if is_tall else scale.bottom + _FOOT_PIXELS / 2 * scale.pixel
    yield "changes", (x, x, np.full(len(x), scale.bottom), np.full(len(x), reach))
    for (left, right), annotation, outcome in lane.marks:
        if right < window[0] or left > window[1]:
            continue
        left = max(left, window[0] - _LEAST_LABEL_PIXELS * pixel)
        right = min(
            max(right, left + _LEAST_LABEL_PIXELS * pixel), window[1] + _LEAST_LABEL_PIXELS * pixel
        )
        fill, (fault, dash) = LABEL_COLOURS[annotation], WRONG.get(outcome, ("", "solid"))
        sides = left, right, scale.bottom + 2 * scale.pixel, scale.top - 2 * scale.pixel
        yield "labels", [[cell] for cell in (*sides, fill, WRONG_COLOUR if fault else fill, dash)]
        texts = (f"{annotation}: {fault}", fault) if fault else (annotation,)
        if fitting := [text for text in texts if _LETTER_PIXELS * len(text) * pixel < right - left]:
            y = scale.top - _HEADING_PIXELS * scale.pixel
            yield "captions", ([left], [y], fitting[:1], [WRONG_COLOUR if fault else _INK])
