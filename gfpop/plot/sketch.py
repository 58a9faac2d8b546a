"""A signal and its fit, reduced to what a picture can show. It is small enough to send around."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.data.arrays import Floats
from gfpop.data.labels import Label, LabelErrors, is_dated
from gfpop.data.series import Series
from gfpop.errors import DataError
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit
from gfpop.signals.signal import Signal

COLUMNS = 2000  # more than a figure has pixels across
_DECAY_POINTS = 40
_TICKS = 6


@dataclass(frozen=True, eq=False)
class Sketch:
    """The data span `low` to `high` between neighbouring `edges`, or are dots at `x`."""

    edges: Floats
    low: Floats
    high: Floats
    x: Floats | None
    means: dict[str, Floats]  # for each state in use, the points of a line that NaN breaks
    state_names: tuple[str, ...]
    title: str
    axis_titles: tuple[str, str]
    ticks: dict[float, str] | None  # where x is text
    is_time: bool  # whether x is in days since 1970
    errors: LabelErrors | None
    label_spans: list[tuple[float, float]]
    intervals: Floats  # in which the changes lie


def _in_days(times: NDArray[Any]) -> Floats:
    return np.asarray((times - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


def _axis_of(signal: Signal, fit: Fit) -> tuple[Floats, dict[float, str] | None, bool]:
    """Each sorted row's x as a number."""
    rows = np.arange(len(signal), dtype=float)
    names = fit.x if signal.x is None else signal.x[fit.order]
    x = fit.x if fit.x is not None and fit.x.dtype.kind != "m" else names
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


def sketch(
    signal: Signal, fit: Fit, errors: LabelErrors | None = None, found: Assessment | None = None
) -> Sketch:
    """`found` is in rows."""
    if len(signal) != fit.ends[-1]:
        raise DataError(f"the fit covers {fit.ends[-1]} rows, but y has {len(signal)}")
    values, weights = Series(signal.values, signal.weights, signal.exposure).at(fit.order)
    if weights is not None:
        values = np.where(weights > 0, values, np.nan)
    x: Floats | None
    if signal.bounds is not None:
        x, edges, ticks, is_time = None, signal.bounds.astype(float), None, False
    else:
        x, ticks, is_time = _axis_of(signal, fit)
        edges = np.concatenate((x[:1], (x[:-1] + x[1:]) / 2, x[-1:]))
    means = _mean_lines(fit, edges)
    labels = [] if errors is None else [_span_of(label, edges, is_time) for label in errors.labels]
    # A change may lie anywhere between two dots.
    sides = (edges, edges) if x is None else (np.roll(x, 1), x)
    intervals = (
        np.empty((0, 2)) if found is None else np.c_[sides[0][found.low], sides[1][found.high]]
    )
    low = high = values
    if len(values) > (COLUMNS if x is None else 5 * COLUMNS):
        edges, low, high = _ranges(edges, values)
        x = None
    changes = f"{len(fit):,} segment{'s' * (len(fit) != 1)}"
    penalty = f"penalty {fit.penalty:.5g}" if fit.penalty else None
    title = ", ".join(filter(None, (signal.name, changes, penalty)))
    names, (across, up) = fit.model.state_names, signal.titles
    titles = across, up if signal.exposure is None else f"{up} / exposure"
    return Sketch(
        edges, low, high, x, means, names, title, titles, ticks, is_time, errors, labels, intervals
    )


def _span_of(label: Label, edges: Floats, is_time: bool) -> tuple[float, float]:
    """Beside dates, a label of numbers counts rows."""
    sides = np.array(label[:2])
    if is_time:
        sides = (
            _in_days(sides) if is_dated(label) else np.interp(sides, np.arange(len(edges)), edges)
        )
    return float(sides[0]), float(sides[1])


def _ranges(edges: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and greatest value of the rows that touch each column, so no spike is lost."""
    columns = np.linspace(edges[0], edges[-1], COLUMNS + 1)
    rows = (np.searchsorted(edges, columns, side="right") - 1).clip(0, len(values) - 1)
    rows[0] = 0
    low, high = (
        extreme(extreme.reduceat(values, rows[:-1]), values[rows[1:]])
        for extreme in (np.fmin, np.fmax)
    )
    return columns, low, high


def _mean_lines(fit: Fit, edges: Floats) -> dict[str, Floats]:
    lines = {}
    for state in fit.model.states:
        own: NDArray[Any] = fit.states == state.name
        if not own.any():
            continue
        starts, ends, means = fit.starts[own, None], fit.ends[own, None], fit.means[own, None]
        # A decay bends most at its start, so the points crowd there.
        points = 2 if state.decay == 1 else max(2, min(_DECAY_POINTS, 1_000_000 // len(starts)))
        rows = starts + np.round((ends - starts) * np.linspace(0, 1, points) ** 3).astype(np.int64)
        heights = state.mean_after(means, np.minimum(rows, ends - 1) - starts)
        line = np.stack((edges[rows], heights), axis=-1)
        lines[state.name] = np.pad(line, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(
            -1, 2
        )
    return lines
