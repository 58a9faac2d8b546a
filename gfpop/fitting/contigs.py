"""Many short tracks at once. They get the fits that they would alone, for far less Python."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.errors import DataError
from gfpop.fitting.signal import Signal
from gfpop.model.graph import counts_rows, has_levels, has_outliers
from gfpop.model.spec import Model, pending, support_of
from gfpop.result.fit import Fit, to_fit
from gfpop.result.glimpse import Glimpse, Rows
from gfpop.result.segmentation import Segmentation, on_track
from gfpop.rows.series import Series
from gfpop.segments import Optima, Optimum


class Contigs(NamedTuple):
    """Tracks that have been shifted, so that they abut."""

    whole: Signal
    names: list[str]
    cuts: Ints  # the first row of each, and the end
    shifts: Ints  # what was added to each one's positions
    margins: Floats  # as that of a Signal, or NaN


def can_fit_together(model: Model, penalty: object) -> bool:
    is_settled = isinstance(penalty, float) and penalty < math.inf and not pending(model)
    is_settled = is_settled and model.assay is None
    return is_settled and not (counts_rows(model) or has_levels(model) or has_outliers(model))


def fit_together(contigs: Contigs, model: Model, penalty: float) -> dict[str, Segmentation]:
    """Those that are left out must be fitted alone, which also says what is wrong with them."""
    values, weights, cuts = contigs.whole.values, contigs.whole.weights, contigs.cuts
    assert weights is not None
    has_margin = ~np.isnan(contigs.margins) & bool(model.start or model.end)
    places = np.column_stack((cuts[:-1], cuts[1:]))[has_margin].ravel()
    margins = contigs.margins[has_margin].repeat(2)
    wide = Series(np.insert(values, places, 0), np.insert(weights, places, margins))
    try:
        wide.check(support_of(model))
    except DataError:
        return {}
    wide_cuts = cuts + 2 * np.append(0, has_margin.cumsum())
    if (found := engines.solve_each(model, wide, wide_cuts, penalty)) is None:
        return {}
    is_sound = ~np.isnan(found.losses) & np.logical_or.reduceat(~np.isnan(values), cuts[:-1])
    is_added = np.insert(np.zeros(len(values), bool), places, True)
    is_sound &= ~(has_margin & (contigs.margins == 0) & _lacks_gaps(found, wide, is_added))
    results = _split(contigs, _narrowed(found, is_added), penalty)
    pairs = zip(contigs.names, results, is_sound.tolist(), strict=True)
    return {name: result for name, result, is_kept in pairs if is_kept and result is not None}


def _lacks_gaps(found: Optima, wide: Series, is_added: Mask) -> Mask:
    """Whether an outermost segment has rows, but no zero: margins.py then tries other margins."""
    starts, is_zero = found.segments.starts, wide.chunk(0, wide.size)[0] == 0
    lacks = ~np.logical_or.reduceat(is_zero & ~is_added, starts)
    lacks &= np.logical_or.reduceat(~is_added, starts)
    at_an_end = lacks[found.firsts[:-1]] | lacks[found.firsts[1:] - 1]
    return np.asarray(at_an_end & (np.diff(found.firsts) > 1))


def _narrowed(found: Optima, is_added: Mask) -> Optima:
    """Without the rows of the margins, and the segments that hold no other."""
    wide, rows = found.segments, np.append(0, np.cumsum(~is_added))
    starts, ends = rows[wide.starts], rows[wide.ends]
    kept = np.flatnonzero(starts < ends)
    segments = wide._replace(
        starts=starts[kept],
        ends=ends[kept],
        states=wide.states[kept],
        edges=wide.edges[kept[1:] - 1],
        tied=wide.tied[kept[1:] - 1],
        numbers={"mean": wide.numbers["mean"][kept]},
    )
    return found._replace(segments=segments, firsts=np.searchsorted(kept, found.firsts))


def _split(contigs: Contigs, found: Optima, penalty: float) -> Iterator[Segmentation | None]:
    """None for one with a segment on no observed base, whose place depends on its neighbours."""
    (whole, names, cuts, shifts, _), firsts = contigs, found.firsts
    values, weights, counts = whole.values, whole.weights, np.diff(firsts)
    assert weights is not None
    joined = to_fit(Optimum(found.segments, 0, 0, 0, found.stats[0]), penalty)
    located, model = on_track(joined, whole.coordinates, values), joined.model
    assert located.summits is not None
    starts, ends = (rows - cuts[:-1].repeat(counts) for rows in (joined.starts, joined.ends))
    lefts, rights, summits = (
        positions - shifts.repeat(counts)
        for positions in (located.starts, located.ends, located.summits)
    )
    lows, highs = (way.reduceat(values, cuts[:-1]) for way in (np.fmin, np.fmax))
    is_placed, is_signed = np.logical_and.reduceat(lefts < rights, firsts[:-1]), lows < 0
    columns = (firsts, firsts[1:], cuts, cuts[1:], found.losses, found.costs, found.changes)
    facts = (highs - lows, is_placed, is_signed & located.is_signed)
    for name, stats, a, b, low, high, loss, cost, changes, extent, is_kept, has_signs in zip(
        names, found.stats, *(array.tolist() for array in (*columns, *facts)), strict=False
    ):
        path = starts[a:b], ends[a:b], joined.means[a:b], joined.states[a:b]
        moves = joined.edges[a : b - 1], joined.tied[a : b - 1]
        glimpse = Glimpse(rows := Rows(values[low:high], weights[low:high]), rows, extent)
        fit = Fit(*path, *moves, loss, cost, penalty, changes, stats, model, None, glimpse)
        places = lefts[a:b], rights[a:b], name, "chrom", summits[a:b]
        yield Segmentation(fit, *places, None, has_signs) if is_kept else None
