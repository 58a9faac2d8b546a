"""A signal and its fit, reduced to what a picture can show. It is small enough to send around."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Mask
from gfpop.errors import DataError
from gfpop.plot.subjects import Assessment, Fit, Signal
from gfpop.rows.coordinates import Coordinates
from gfpop.rows.labels import Label, LabelErrors, is_dated
from gfpop.rows.series import Series
from gfpop.rows.table import series_of
from gfpop.segments import Segments

COLUMNS = 2000  # more than a figure has pixels across
_DECAY_POINTS = 40
_TICKS = 6
MANY_ROWS = 300
_TRACE_STEP = 0.025  # of the range


class Rows(NamedTuple):
    """A Signal, made of plain values."""

    values: NDArray[Any]
    coordinates: Coordinates
    weights: NDArray[Any] | None = None
    exposure: NDArray[Any] | None = None
    columns: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Sketch:
    """The data span `low` to `high` between neighbouring `edges`, or are dots at `x`."""

    edges: Floats
    low: Floats
    high: Floats
    x: Floats | None
    means: dict[str, Floats]  # for each state in use, the points of a line that NaN breaks
    reaches: dict[str, Floats]  # of the band about each of those points, if there is one
    state_names: tuple[str, ...]
    title: str
    axis_titles: tuple[str, str]
    ticks: dict[float, str] | None  # where x is text
    is_time: bool  # whether x is in days since 1970
    errors: LabelErrors | None
    label_spans: list[tuple[float, float]]
    intervals: Floats  # in which the changes lie
    has_legend: bool = True
    curves: tuple[Floats, ...] = ()  # the points of lines that belong to no state
    curve_names: tuple[str, ...] = ()
    outliers: tuple[tuple[float, float], ...] = ()  # their points, which the data are without
    is_jagged: bool = False  # whether the means follow covariates from row to row
    # In place of the means, if they say nothing of the changes: each segment's sides and state.
    spans: tuple[tuple[float, float, str], ...] = ()
    is_waveform: bool = False
    band: Floats | None = None  # its x, its low side and its high side


def _in_days(times: NDArray[Any]) -> Floats:
    return np.asarray((times - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


def _axis_of(where: Coordinates, found: Segments) -> tuple[Floats, dict[float, str] | None, bool]:
    """Each sorted row's x as a number."""
    rows = np.arange(where.rows, dtype=float)
    places = None if found.positions is None else found.positions.places
    names = places if where.x is None else where.x[found.order]
    x = places if places is not None and places.dtype.kind != "m" else names
    if x is None or names is None:
        return rows, None, False
    if x.dtype.kind == "O" and all(isinstance(text, str) and "-" in text[4:5] for text in x[:1]):
        try:
            x = np.array([text.removesuffix("Z") for text in x], dtype="datetime64[us]")
        except (ValueError, AttributeError):
            x = names
    if x.dtype.kind in "iufM":
        is_time = x.dtype.kind == "M"
        numbers = _in_days(x) if is_time else x.astype(float)
        if (np.diff(numbers) >= 0).all():
            return numbers, None, is_time
    shown = np.unique(np.linspace(0, len(rows) - 1, _TICKS).astype(int))
    return rows, {float(row): str(names[row]) for row in shown}, False


def edges_of(
    where: Coordinates, found: Segments
) -> tuple[Floats | None, Floats, dict[float, str] | None, bool]:
    """The `x`, `edges`, `ticks` and `is_time` of a Sketch of every row."""
    if where.bounds is not None and where.probes is not None:
        return (where.bounds[:-1] + where.probes.ends) / 2, where.bounds.astype(float), None, False
    if where.bounds is not None:
        return None, where.bounds.astype(float), None, False
    x, ticks, is_time = _axis_of(where, found)
    return x, np.concatenate((x[:1], (x[:-1] + x[1:]) / 2, x[-1:])), ticks, is_time


def fitted_rows(signal: Signal, found: Segments) -> Series:
    """As the loss saw them."""
    series = series_of(signal.values, signal.weights, signal.exposure)
    if series.size != found.ends[-1]:
        raise DataError(f"the fit covers {found.ends[-1]} rows, but y has {series.size}")
    if series.width != found.width:
        raise DataError(f"the fit has {found.width} columns, but y has {series.width}")
    return series if found.model.assay is None else found.model.assay.restate(series)


def sketch(
    signal: Signal,
    fit: Fit,
    errors: LabelErrors | None = None,
    found: Assessment | None = None,
    column: int = 0,
    is_whole: bool = False,
) -> Sketch:
    """`found` is in rows. The data are shown without what the segments share, unless it
    `is_whole`: then the fit is shown with them."""
    where, segments = signal.coordinates, fit.segments.with_seasons_apart().column(column)
    values, weights = fitted_rows(signal, fit.segments).columns()[column].at(segments.order)
    if weights is not None:
        values = np.where(weights > 0, values, np.nan)
    x, edges, ticks, is_time = edges_of(where, segments)
    middles, kind = (edges[:-1] + edges[1:]) / 2 if x is None else x, segments.model.loss.kind
    lines = (
        _lines(segments, edges, middles)
        if segments.covariates is None
        else _traces(segments, middles)
    )
    curves = []
    spans: tuple[tuple[float, float, str], ...] = ()
    if kind.is_of_segments:
        lines = {}, {}
        spans = tuple(
            zip(edges[segments.starts], edges[segments.ends], segments.states, strict=True)
        )
    elif is_whole:
        whole = segments.with_components(segments.curve())
        heights = np.outer([2, -2], kind.value_for(whole)) if kind.fits_squares else [whole]
        lines, curves = ({}, {}), [curve_of(middles, height) for height in heights]
    elif (parts := segments.components.total(kind.components_multiply)) is not None:
        values = values / kind.value_for(parts) if kind.components_multiply else values - parts
    labels = [] if errors is None else [_span_of(label, edges, is_time) for label in errors.labels]
    # A change may lie anywhere between two dots.
    sides = (edges, edges) if x is None else (np.roll(x, 1), x)
    intervals = (
        np.empty((0, 2)) if found is None else np.c_[sides[0][found.low], sides[1][found.high]]
    )
    is_outlier = outliers_among(fit)
    outliers = tuple(zip(middles[is_outlier].tolist(), values[is_outlier].tolist(), strict=True))
    low = high = values = np.where(is_outlier, np.nan, values)
    if len(values) > (COLUMNS if x is None else 5 * COLUMNS):
        edges, low, high = _ranges(edges, values)
        x = None
    changes = f"{len(segments.ends):,} segment{'s' * (len(segments.ends) != 1)}"
    penalty = f"penalty {fit.penalty:.5g}" if fit.penalty else None
    title = ", ".join(filter(None, (where.name, changes, penalty)))
    names, (across, up) = segments.model.state_names, where.titles
    titles = across, up if signal.exposure is None else f"{up} / exposure"
    return Sketch(
        edges,
        low,
        high,
        x,
        *lines,
        names,
        title,
        titles,
        ticks,
        is_time,
        errors,
        labels,
        intervals,
        curves=tuple(curves),
        outliers=outliers,
        spans=spans,
        is_waveform=kind.is_of_waves,
        is_jagged=segments.covariates is not None,
        band=None
        if found is None or not found.has_band or kind.is_of_segments or kind.fits_squares
        else _band_of(found, segments, column, middles),
    )


def _band_of(found: Assessment, segments: Segments, column: int, x: Floats) -> Floats:
    """Without what the segments share. It has a gap where it has no bound."""
    kind = segments.model.loss.kind
    sides = np.array(found.band()).reshape(2, len(x), -1)[:, segments.order, column]
    if (parts := segments.components.total(kind.components_multiply)) is not None:
        sides = sides / parts if kind.components_multiply else sides - parts
    low, high = np.where(np.isfinite(sides), sides, np.nan)
    if len(x) > 2 * COLUMNS:
        (edges, low, _), (_, _, high) = (
            _ranges(np.append(x, x[-1]), bound) for bound in (low, high)
        )
        x = edges[:-1]
    return np.array([x, low, high])


def outliers_among(fit: Fit) -> Mask:
    """For each sorted row."""
    return np.isin(fit.segments.order, fit.outliers)


def curve_of(x: Floats, y: Floats) -> Floats:
    """The points of a line through every row, or through the extremes of each column of pixels."""
    if len(x) <= 2 * COLUMNS:
        return np.asarray(np.c_[x, y])
    edges, low, high = _ranges(np.append(x, x[-1]), y)
    return np.asarray(np.c_[edges[:-1].repeat(2), np.c_[low, high].ravel()])


def _span_of(label: Label, edges: Floats, is_time: bool) -> tuple[float, float]:
    """Beside dates, a label of numbers counts rows."""
    sides = np.array(label[:2])
    if is_time:
        sides = (
            _in_days(sides) if is_dated(label) else np.interp(sides, np.arange(len(edges)), edges)
        )
    return float(sides[0]), float(sides[1])


def _ranges(edges: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    cuts = np.linspace(edges[0], edges[-1], COLUMNS + 1)
    return cuts, *extremes_between(edges, values, cuts)


def extremes_between(edges: Floats, values: Floats, cuts: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value of the rows that touch each column, so no spike is lost."""
    rows = (np.searchsorted(edges, cuts, side="right") - 1).clip(0, len(values) - 1)
    rows[0] = 0
    low, high = (
        extreme(extreme.reduceat(values, rows[:-1]), values[rows[1:]])
        for extreme in (np.fmin, np.fmax)
    )
    return low, high


def is_trace(x: Floats, y: Floats) -> bool:
    """Whether it moves so little from row to row that dots would hide its shape, as an ECG does."""
    if len(x) < MANY_ROWS or np.isnan(y).mean() > _TRACE_STEP or (np.diff(x) == 0).any():
        return False
    return bool(np.nanmean(np.abs(np.diff(y))) < _TRACE_STEP * (np.nanmax(y) - np.nanmin(y)))


def knots_of(found: Segments, x: Floats) -> Floats:
    """For each change, the point at which its joined segments meet, or else NaN."""
    lasts, segments = found.ends[:-1] - 1, np.arange(len(found.edges))
    before, after = (found.means_at(rows, segments) for rows in (lasts, lasts + 1))
    shares = np.zeros(len(lasts))
    if found.knot_shifts is not None:
        positions = found.positions
        runs = (
            positions.runs(positions.places[lasts + 1], positions.places[lasts]) if positions else 1
        )
        shares = found.knot_shifts / runs
    knots = np.c_[x[lasts] + shares * (x[lasts + 1] - x[lasts]), before + shares * (after - before)]
    return np.where(found.are_joined()[:, None], knots, np.nan)


def _lines(
    found: Segments, edges: Floats, x: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The `means` and `reaches` of a Sketch."""
    lines, reaches, kind = {}, {}, found.model.loss.kind
    knots = np.pad(knots_of(found, x), ((1, 1), (0, 0)), constant_values=np.nan)
    for state in found.model.states:
        if len(in_state := np.flatnonzero(found.states == state.name)) == 0:
            continue
        starts, ends = found.starts[in_state, None], found.ends[in_state, None]
        # A decay bends most at its start, so the points crowd there. A line may bend on its axis.
        is_flat = state.decay == 1 and not state.is_line
        points = 2 if is_flat else max(2, min(_DECAY_POINTS, 1_000_000 // len(starts)))
        shares = np.linspace(0, 1, points) ** (1 if state.is_line else 3)
        rows = starts + np.round((ends - starts) * shares).astype(np.int64)
        inside = np.minimum(rows, ends - 1)
        heights = found.means_at(inside.ravel(), in_state.repeat(points)).reshape(rows.shape)
        line = np.stack((x[inside] if state.is_line else edges[rows], heights), axis=-1)
        for side, knot in (0, knots[in_state]), (-1, knots[in_state + 1]):
            line[:, side] = np.where(np.isnan(knot), line[:, side], knot)
        broken = np.pad(line, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        lines[state.name] = broken = broken.reshape(-1, 2)
        if kind.fits_squares:  # the mean is 0, and what is fitted is the spread about it
            reaches[state.name] = 2 * kind.value_for(broken[:, 1])
            broken[:, 1] *= 0
        for number, values in found.each_number():
            if number.reach is not None:
                reaches[state.name] = number.reach(values[in_state]).repeat(points + 1)
    return lines, reaches


def _traces(found: Segments, x: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """As `_lines`, for means that differ at every row. A band would hide them."""
    means, lengths, lines = found.curve(), found.ends - found.starts, {}
    for name in dict.fromkeys(found.states.tolist()):
        state_means = np.where((found.states == name).repeat(lengths), means, np.nan)
        points, cuts = curve_of(x, state_means), x[found.starts[1:]]
        lines[name] = np.insert(points, np.searchsorted(points[:, 0], cuts), np.nan, axis=0)
    return lines, {}
