"""A column of data and its fit in full detail, from which any window is cut to the screen's size.

What is narrower than a pixel is merged into its least and greatest value, so no spike is lost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.assays import Assay
from gfpop.plot.interactive.ruler import Ruler, Span
from gfpop.plot.sketch import extremes_between, is_trace, knots_of, outliers_among
from gfpop.plot.subjects import Fit, Signal
from gfpop.rows.coordinates import Coordinates
from gfpop.rows.labels import LabelErrors
from gfpop.rows.table import series_of
from gfpop.segments import Segments

_MARKS_PER_PIXEL = 2  # with more, they are merged


class Frame(NamedTuple):
    """What a window shows. Each array has a column for each mark."""

    ranges: Floats = np.empty((4, 0))  # of the data: left, right, low, high
    dots: Floats = np.empty((2, 0))  # x, y
    trace: Floats = np.empty((2, 0))  # a line through the data, which NaN breaks
    means: Floats = np.empty((5, 0))  # strokes: x0, x1, y0, y1, the state's number
    spreads: Floats = np.empty((5, 0))  # thinner strokes
    changes: Floats = np.empty(0)
    outliers: Floats = np.empty((2, 0))


class Mark(NamedTuple):
    """A label. Its outcome is that of LabelErrors, or 0 while there is no fit."""

    span: Span
    annotation: str
    outcome: int

    @classmethod
    def of(cls, ruler: Ruler, errors: LabelErrors | None) -> list["Mark"]:
        pairs = [] if errors is None else zip(errors.labels, errors.outcomes.tolist(), strict=True)
        return [cls(ruler.span_of(label), label.annotation, outcome) for label, outcome in pairs]


class Lane(NamedTuple):
    heading: str
    frame: Frame
    marks: Sequence[Mark] = ()


def titles_of(signal: Signal) -> list[str]:
    """Of its columns."""
    count = 1 if signal.values.ndim == 1 else signal.values.shape[1]
    names = signal.columns or [f"column {number}" for number in range(count)]
    titles = [signal.coordinates.titles[1]] if count == 1 else names
    return [f"{title}{' / exposure' * (signal.exposure is not None)}" for title in titles]


def columns_of(signal: Signal, ruler: Ruler, assay: Assay | None = None) -> list[Floats]:
    """Sorted, as the loss sees them, and NaN where they are missing."""
    series = series_of(signal.values, signal.weights, signal.exposure)
    order = slice(None) if ruler.order is None else ruler.order
    columns = (series if assay is None else assay.restate(series)).columns()
    return [
        values if weights is None or weights.all() else np.where(weights > 0, values, np.nan)
        for values, weights in (column.at(order) for column in columns)
    ]


class Scene:
    def __init__(self, ruler: Ruler, values: Floats) -> None:
        self.ruler, self._values, self._of_fit, self._is_waveform = ruler, values, Frame(), False

    @classmethod
    def of_fit(
        cls, ruler: Ruler, values: Floats, where: Coordinates, fit: Fit, column: int
    ) -> "Scene":
        found, outliers = fit.segments.with_seasons_apart().column(column), Frame().outliers
        if len(fit.outliers):
            is_outlier = outliers_among(fit)
            outliers = np.array([ruler.middles[is_outlier], values[is_outlier]])
            values = np.where(is_outlier, np.nan, values)
        scene = cls(ruler, values)
        means, spreads = _strokes_of(found, ruler, where)
        changes = ruler.edges[found.starts[1:]]
        if (are_joined := found.are_joined()).any():
            changes = np.where(are_joined, knots_of(found, ruler.middles)[:, 0], changes)
        scene._of_fit = Frame(means=means, spreads=spreads, changes=changes, outliers=outliers)
        scene._is_waveform = found.model.loss.kind.is_of_waves
        return scene

    @property
    def changes(self) -> Floats:
        return self._of_fit.changes

    def frame(self, window: Span, pixels: int) -> Frame:
        whole, pixel = self._of_fit, (window[1] - window[0]) / pixels
        changes = whole.changes[slice(*np.searchsorted(whole.changes, window, "left"))]
        x, y = outliers = whole.outliers[:, slice(*np.searchsorted(whole.outliers[0], window))]
        if len(x) > pixels:
            left, _, low, high, _ = _merged(np.array([x, x, y, y, 0 * x]), window[0], pixel)
            outliers = np.array([np.tile(left, 2), np.append(low, high)])
        data = self._runs if self.ruler.dots is None else self._points
        return data(window, pixels)._replace(
            means=_within(whole.means, window, pixels),
            spreads=_within(whole.spreads, window, pixels),
            changes=changes[np.diff((changes - window[0]) // pixel, prepend=-1) > 0],
            outliers=outliers,
        )

    def _runs(self, window: Span, pixels: int) -> Frame:
        edges = self.ruler.edges
        low, high = max(window[0], edges[0]), min(window[1], edges[-1])
        if low >= high:
            return Frame()
        first, end = np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high)
        edges, values = edges[first : end + 1], self._values[first:end]
        if len(values) <= pixels:
            return Frame(trace=np.array([edges.clip(low, high).repeat(2)[1:-1], values.repeat(2)]))
        cuts = np.linspace(low, high, pixels + 1)
        return Frame(np.array([cuts[:-1], cuts[1:], *extremes_between(edges, values, cuts)]))

    def _points(self, window: Span, pixels: int) -> Frame:
        x = self.ruler.middles
        rows = slice(np.searchsorted(x, window[0]), np.searchsorted(x, window[1], "right"))
        x, values = x[rows], self._values[rows]
        if len(x) <= _MARKS_PER_PIXEL * pixels:
            points = np.array([x, values])
            is_line = self._is_waveform or is_trace(x, values)
            return Frame(trace=points) if is_line else Frame(dots=points)
        cuts = np.linspace(*window, pixels + 1)
        firsts = np.searchsorted(x, cuts[:-1])
        is_held = np.diff(firsts, append=len(x)) > 0
        low, high = (extreme.reduceat(values, firsts[is_held]) for extreme in (np.fmin, np.fmax))
        if self._is_waveform:  # each range meets the next, as a line would
            nexts = values[np.append(firsts[is_held][1:], -1)]
            low, high = np.fmin(low, nexts), np.fmax(high, nexts)
        return Frame(np.array([cuts[:-1][is_held], cuts[1:][is_held], low, high]))


def _strokes_of(found: Segments, ruler: Ruler, where: Coordinates) -> tuple[Floats, Floats]:
    """The `means` and `spreads` of a Frame, from left to right."""
    kind, none = found.model.loss.kind, Frame().means
    if kind.is_of_segments:
        return none, none
    states, lengths = np.zeros(len(found.starts)), found.ends - found.starts
    for number, name in enumerate(found.model.state_names):
        states[found.states == name] = number
    has_components = found.components.total(kind.components_multiply) is not None
    if found.kind.is_constant and not has_components:
        left, right = (
            (ruler.edges[found.starts], ruler.edges[found.ends])
            if where.bounds is None
            else where.bases(found.starts, found.ends)
        )
        means: Floats = np.array([left, right, *[found.numbers["mean"]] * 2, states])
        segments = np.arange(len(states))
    else:
        segments = np.arange(len(states)).repeat(lengths + 1)
        means = np.vstack((_curve(found, ruler), states[segments]))
    if kind.fits_squares:  # the mean is 0, and what is fitted is the spread about it
        reach, means[2:4] = 2 * kind.value_for(means[2:4]), 0
        return _either_side(means, reach), none
    reaches = [number.reach(values) for number, values in found.each_number() if number.reach]
    is_jagged = (
        has_components or found.covariates is not None
    )  # three such lines would hide the data
    return means, _either_side(means, reaches[0][segments]) if reaches and not is_jagged else none


def _curve(found: Segments, ruler: Ruler) -> Floats:
    """Strokes from row to row, and from each segment's outer rows to its knots or its edges."""
    x, y, lasts = ruler.middles, found.with_components(found.curve()), found.ends - 1
    knots = np.pad(knots_of(found, x), ((1, 1), (0, 0)), constant_values=np.nan).T
    if found.components.total(found.model.loss.kind.components_multiply) is not None:
        knots[1, 1:-1] = np.interp(knots[0, 1:-1], x, y)
    before = np.where(
        np.isnan(knots[:, :-1]), [ruler.edges[found.starts], y[found.starts]], knots[:, :-1]
    )
    after = np.where(np.isnan(knots[:, 1:]), [ruler.edges[found.ends], y[lasts]], knots[:, 1:])
    points = np.array([x, y])
    starts, ends = (
        np.insert(points, found.starts, before, 1),
        np.insert(points, found.ends, after, 1),
    )
    return np.array([starts[0], ends[0], starts[1], ends[1]])


def _either_side(strokes: Floats, reach: Floats) -> Floats:
    both = strokes.repeat(2, axis=1)
    both[2:4, ::2] += reach
    both[2:4, 1::2] -= reach
    return both


def _within(strokes: Floats, window: Span, pixels: int) -> Floats:
    """Cut to the window. Each is at least a pixel wide."""
    pixel = (window[1] - window[0]) / pixels
    first, end = (
        np.searchsorted(strokes[1], window[0]),
        np.searchsorted(strokes[0], window[1], "right"),
    )
    strokes = strokes[:, first:end]
    if strokes.shape[1] > _MARKS_PER_PIXEL * pixels:
        is_narrow = strokes[1] - strokes[0] < pixel
        strokes = np.hstack(
            (strokes[:, ~is_narrow], _merged(strokes[:, is_narrow], window[0], pixel))
        )
    x0, x1, y0, y1, states = strokes
    left, right = x0.clip(*window), x1.clip(*window)
    with np.errstate(invalid="ignore"):
        slopes = (y1 - y0) / np.where(x1 > x0, x1 - x0, np.inf)
        heights = y0 + slopes * (left - x0), y1 + slopes * (right - x1)
    return np.array([left, np.maximum(right, left + pixel), *heights, states])


def _merged(strokes: Floats, origin: float, pixel: float) -> Floats:
    """One upright stroke for each state in each pixel."""
    x0, _, y0, y1, states = strokes
    columns = ((x0 - origin) / pixel).clip(0).astype(np.int64)
    firsts = np.flatnonzero(np.diff(columns, prepend=-1) | (np.diff(states, prepend=-1) != 0))
    count = int(states.max(initial=0)) + 1
    keys, slots = np.unique(columns[firsts] * count + states[firsts], return_inverse=True)
    low, high = np.full((2, len(keys)), np.nan)
    for extreme, heights in (np.fmin, low), (np.fmax, high):
        extreme.at(heights, slots, extreme.reduceat(extreme(y0, y1), firsts))
    left = origin + keys // count * pixel
    return np.array([left, left + pixel, low, high, keys % count])


def heights_of(frame: Frame) -> Span:
    """The least and the greatest that it shows, apart from outliers."""
    of_data, of_fit = (
        (frame.ranges[2:], frame.dots[1], frame.trace[1]),
        (frame.means, frame.spreads),
    )
    heights = np.concatenate((*of_data, *(strokes[2:4] for strokes in of_fit)), axis=None)
    heights = heights[np.isfinite(heights)]
    low, high = (float(heights.min()), float(heights.max())) if len(heights) else (0.0, 1.0)
    margin = max(abs(low) / 10, 1) * (low == high)
    return low - margin, high + margin
