"""The picture of a whole genome: its chromosomes side by side, with probes and segments."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.plot.canvas import DATA_COLOUR, LITERAL, add_legend, colour, new_axes, use_plain_ticks
from gfpop.plot.columns import MOST_COLUMN_PANELS
from gfpop.plot.sketch import fitted_rows
from gfpop.plot.subjects import Fit, Segmentation, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS, _STRETCHES = 10_000, 200  # of a chromosome
_LEAST_NAMED = 1 / 150  # of the genome: a narrower chromosome has no room for its name
_LOWEST_LOG_RATIO = -2.5  # empty bins would flatten everything else
_NARROW = 1 / 45  # of the genome: the names of two such neighbours would touch
_COLOURS = {"loss": 0, "gain": 1, "neutral": 6, "unmethylated": 0, "low": 4, "methylated": 6}


class Strip(NamedTuple):
    """One chromosome, reduced to what the picture can show."""

    name: str
    sides: Floats  # of each segment, in bases
    states: NDArray[np.object_]
    means: Floats  # segments by columns
    dots: list[Floats]  # for each column: positions, and values
    titles: list[str]
    state_names: tuple[str, ...]
    sample: str
    floor: float  # lower values are drawn at it


def strip_of(signal: Signal, fit: Fit) -> Strip:
    where, found = signal.coordinates, fit.segments
    if where.bounds is None:
        raise DataError(f"{where.place} has no genome coordinates; draw it with plot_fit")
    ends = where.bounds[1:] if where.probes is None else where.probes.ends
    x, columns = (where.bounds[:-1] + ends) / 2, fitted_rows(signal, found).columns()
    return Strip(
        str(where.name),
        np.column_stack(where.bases(found.starts, found.ends)).astype(float),
        found.states,
        found.numbers["mean"].reshape(len(found.starts), -1),
        [_dots(x, *column.at(slice(None))) for column in columns[:MOST_COLUMN_PANELS]],
        [where.titles[1]] if found.width == 1 else found.titles,
        found.model.state_names,
        where.source if where.probes is None else where.probes.sample,
        -np.inf if found.model.assay is None else _LOWEST_LOG_RATIO,
    )


def _dots(x: Floats, values: Floats, weights: Floats | None) -> Floats:
    """Of many, an even sample and the extremes of each short stretch, so that no spike is lost."""
    rows = np.flatnonzero(np.isfinite(values) & (True if weights is None else weights > 0))
    if len(rows) > _MOST_DOTS:
        stretches = np.array_split(rows, _STRETCHES)
        extremes = [
            stretch[way(values[stretch])] for stretch in stretches for way in (np.argmin, np.argmax)
        ]
        rows = np.union1d(rows[:: -(-len(rows) // _MOST_DOTS)], extremes)
    return np.array([x[rows], values[rows]])


def plot_genome(results: Iterable[Fit | Segmentation], signals: Iterable[Signal]) -> "Figure":
    """Draws the chromosomes of a track side by side, with each segment's mean in its state's
    colour. The `signals` are those that gave the `results`, in the same order."""
    fits, given = [getattr(result, "fit", result) for result in results], list(signals)
    if len(fits) != len(given) or not fits:
        raise DataError(f"there are {len(fits)} results for {len(given)} signals")
    return plot_strips(list(map(strip_of, given, fits)))  # type: ignore[arg-type]


def plot_strips(strips: Sequence[Strip]) -> "Figure":
    first, count = strips[0], sum(len(strip.sides) for strip in strips)
    lows, highs = np.array([strip.sides[[0, -1], [0, 1]] for strip in strips]).T
    lengths = np.maximum(highs - lows, 1)
    borders = np.append(0, lengths.cumsum()) + (lows[0] if len(strips) == 1 else 0)
    panels = new_axes(13, 1.4 + 2.2 / len(first.dots), len(first.dots), shares_x=True)
    for column, axes in enumerate(panels):
        legend = _draw(axes, strips, borders[:-1] - lows, column)
        if column == 0 and len(first.state_names) > 1:
            add_legend(axes, list(legend.values()), list(legend))
        axes.set_ylabel(first.titles[column], **LITERAL)
        shaded = list(zip(borders[1:-1:2], lengths[1::2], strict=True))
        style = {"color": "#f0f0f0", "linewidth": 0, "zorder": 0}
        axes.broken_barh(shaded, (0, 1), transform=axes.get_xaxis_transform(), **style)
    title = f"{first.sample}, {count:,} segment{'s' * (count != 1)}"
    panels[0].set_title(title, loc="left", fontsize=10, **LITERAL)
    axes, margin = panels[-1], lengths.sum() / 300
    axes.set_xlim(borders[0] - margin, borders[-1] + margin)
    axes.set_xlabel("chromosome" if len(strips) > 1 else f"position on {first.name}", **LITERAL)
    if len(strips) == 1:
        use_plain_ticks(axes)
    else:
        named = np.flatnonzero(lengths >= _LEAST_NAMED * lengths.sum())
        names = [strips[at].name.removeprefix("chr") for at in named.tolist()]
        turn = 90 * (max(map(len, names), default=0) > 3)
        is_lowered = (lengths[named] < _NARROW * lengths.sum()) & (named % 2 == 1) & (turn == 0)
        names = [
            "\n" * int(lowered) + name for lowered, name in zip(is_lowered, names, strict=True)
        ]
        axes.set_xticks(
            (borders[:-1] + lengths / 2)[named], names, fontsize=8, rotation=turn, **LITERAL
        )
        axes.tick_params(axis="x", length=0)
    figure: Figure = axes.figure
    return figure


def _draw(axes: Any, strips: Sequence[Strip], shifts: Floats, column: int) -> dict[str, Any]:
    pairs = list(zip(strips, shifts, strict=True))
    x, y = np.hstack([strip.dots[column] + [[shift], [0]] for strip, shift in pairs])
    if y.min(initial=0) < (floor := strips[0].floor):
        y = y.clip(floor)
        axes.text(0.002, floor, "and below", fontsize=7, transform=axes.get_yaxis_transform())
    size = float(np.clip(120 / max(len(x), 1) ** 0.5, 1, 5))
    axes.plot(x, y, "o", color=DATA_COLOUR, markersize=size, markeredgewidth=0, rasterized=True)
    sides = np.vstack([strip.sides + shift for strip, shift in pairs])
    means = np.concatenate([strip.means[:, column] for strip in strips]).clip(floor)
    states, names, legend = (
        np.concatenate([strip.states for strip in strips]),
        strips[0].state_names,
        {},
    )
    for at, name in enumerate(names):
        if (is_own := states == name).any():
            # Its caps make a segment that is narrower than a pixel a square.
            across = np.column_stack((sides[is_own], np.full(np.count_nonzero(is_own), np.nan)))
            shade = colour(_COLOURS[name] if _COLOURS.keys() >= set(names) else at)
            style = {"linewidth": 2.5, "solid_capstyle": "projecting", "snap": False}
            [legend[name]] = axes.plot(
                across.ravel(), means[is_own].repeat(3), color=shade, **style
            )
    return legend
