"""One experiment, from reads or from coverage: its fragments, and their usual density."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.files.genome import formats
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions
from gfpop.files.genome.tracks import TrackOptions, require_bins, to_track
from gfpop.files.source import Source
from gfpop.peaks.fragments import USUAL_LENGTH, Fragments, to_fragments
from gfpop.penalty import coverage
from gfpop.penalty.automatic import estimate_noise
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series

_BLOCK = 5000
_STRAY = 0.02  # of the usual density
_TOWER = 30  # times the usual block: an organelle or a collapsed repeat
_LONGEST_GAP, _GAP_IN_SPACINGS = 50_000, 20  # a longer one is taken to be unmappable


class Binned(NamedTuple):
    """One chromosome's coverage, summed in bins from the one that holds `first`."""

    masses: NDArray[np.float32]
    first: int
    last: int


Pile = Fragments | Binned


def part_of(pile: Pile, start: int, end: int, width: int) -> Pile:
    """All that may touch these bases, and perhaps a little more."""
    if start <= pile.first and pile.last <= end:
        return pile
    if isinstance(pile, Binned):
        first, last = (max(at // width - pile.first // width, 0) for at in (start, end + width))
        return Binned(pile.masses[first:last], pile.first + first * width, pile.last)
    rows = slice(*(bisect_left(pile.starts, at) for at in (max(start - LONGEST_FRAGMENT, 0), end)))
    return pile._replace(sides=pile.sides[rows])


class Library(NamedTuple):
    name: str
    piles: Mapping[str, Pile]
    mass: float  # of one fragment, in the unit of the piles
    length: float  # of a fragment
    bases: float  # on which fragments can lie
    density: float  # fragments on each of those
    account: list[str]  # what was done, for the summary
    fragments: float  # in all
    sizes: Mapping[str, int] = {}  # of the chromosomes, if the file says
    molecules: Mapping[str, Pile] = {}  # the whole fragments, if the piles hold their cuts


def read_library(
    source: Source, options: ReadOptions, width: int, is_control: bool = False
) -> Library:
    """Coverage is kept in bins of that `width`."""
    piles: Mapping[str, Pile]
    sizes: dict[str, int] = {}
    molecules: Mapping[str, Pile] = {}
    if (reader := formats.reader_of_reads(source)) is not None:
        found = reader(options)
        piles, length, mass, account, molecules = to_fragments(
            source, found, options, not is_control
        )
        sizes = found.sizes
    elif options.cuts:
        raise source.fault(None, "--cuts needs reads, and coverage does not show their ends")
    else:
        piles, mass, length = _read_coverage(source, width, options)
        account = [f"coverage, in which a fragment of about {length:.0f} bases sums to {mass:.3g}"]
    bases, usual, total = _territory(piles, mass, width)
    return Library(
        source.name,
        piles,
        mass,
        length,
        bases,
        usual / bases,
        account,
        total,
        sizes,
        {} if is_control else molecules,
    )


def _read_coverage(
    source: Source, width: int, options: ReadOptions
) -> tuple[dict[str, Binned], float, float]:
    format = formats.track_format(source)
    if format is None:
        raise source.fault(None, f"neither reads nor coverage; peaks come from {formats.KINDS}")
    piles, rows = {}, 0
    sampled: list[Series] = []
    with ExitStack() as cleanup:
        chromosomes = formats.list_chromosomes(source, format, TrackOptions(), "zero", cleanup)
        for chromosome, records in formats.each_with_rows(formats.main_ones_first(chromosomes)):
            if (pile := _binned(source, chromosome.name, records, width)) is None:
                continue
            piles[chromosome.name] = pile
            has_room = rows < formats.ROWS_SAMPLED and len(sampled) < formats.MOST_SAMPLED
            if has_room and (track := to_track(records, chromosome.selection)):
                sampled.append(Series(track.values, track.weights))
                rows += len(track.values)
    if not piles:
        raise source.fault(None, "no usable read: the coverage is 0 everywhere")
    mass, length = _fragment_of(Sample.of_parts(sampled))
    return piles, mass, options.fragment_length or length


def _fragment_of(sample: Sample) -> tuple[float, float]:
    """Counts that are no pile have no fragments, but vary as if they had some of this mass."""
    runs = coverage.as_runs(sample)
    if fragment := coverage.fragment_of(*runs):
        return fragment.mass, fragment.length
    least, cell = float(runs[0][runs[0] > 0].min(initial=math.inf)), coverage.cell_of(runs[1])
    noise = estimate_noise(sample.values, weights=sample.weights, loss="poisson")
    mass = coverage.unit_of_few_runs(*runs) or noise or (least if least < math.inf else 1.0)
    return mass, max(cell, USUAL_LENGTH)


def _binned(source: Source, name: str, rows: Records, width: int) -> Binned | None:
    if (is_bad := (rows["value"] < 0) | (rows["value"] > 1e25)).any():
        start, _, value, line = rows[is_bad.argmax()].tolist()
        reason = f"{name}:{start} holds {value:g}, but coverage is from 0 to 1e25"
        raise source.fault(line, f"{reason}; for log ratios, use gfpop fit peak --loss gaussian")
    is_covered = rows["value"] > 0
    starts, ends, values = (rows[column][is_covered] for column in ("start", "end", "value"))
    if len(values) == 0:
        return None
    first, last = int(starts[0]), int(ends[-1])
    require_bins(last - first, width, "Use a larger --bin")
    bounds, sums = np.empty(2 * len(values)), np.zeros(2 * len(values))
    bounds[::2], bounds[1::2], sums[1::2] = starts, ends, values * (ends - starts)
    reached = np.interp(
        np.arange(first - first % width, last + width, width), bounds, sums.cumsum()
    )
    return Binned((reached[1:] - reached[:-1]).clip(0).astype(np.float32), first, last)


def _blocks(pile: Pile, mass: float, width: int) -> tuple[Ints, Floats]:
    """The blocks that hold any fragment, and how many."""
    places: NDArray[np.integer[Any]]
    if isinstance(pile, Fragments):
        places, amounts = pile.starts, None
    else:
        places = pile.first + np.arange(len(pile.masses)) * width
        amounts = pile.masses / mass
    counts = np.bincount(places // _BLOCK - pile.first // _BLOCK, amounts)
    held = counts.nonzero()[0]
    return held + pile.first // _BLOCK, counts[held] / (mass if amounts is None else 1)


def _territory(piles: Mapping[str, Pile], mass: float, width: int) -> tuple[float, float, float]:
    """The bases up to each chromosome's last fragment, less the long gaps; the fragments on them,
    less the towers; and all fragments. A chromosome with only stray reads counts for nothing."""
    found = [(*_blocks(piles[name], mass, width), piles[name].last) for name in sorted(piles)]
    totals = np.array([counts.sum() for _, counts, _ in found])
    densities = totals / [last for *_, last in found]
    order = np.argsort(densities)
    spread = np.cumsum(np.array([len(blocks) for blocks, *_ in found])[order])
    usual = densities[order[np.searchsorted(spread, spread[-1] / 2)]]
    blocks, by_pile, lasts = zip(*compress(found, densities >= _STRAY * usual), strict=True)
    counts, span = np.concatenate(by_pile), float(sum(lasts))
    gaps = np.concatenate(blocks)
    firsts = np.cumsum([0, *map(len, blocks[:-1])])
    leading, gaps = gaps[firsts], np.diff(gaps, prepend=0) - 1
    # An extract lies further along its chromosome than it is wide, and nothing before it counts.
    widths = np.array(lasts) - leading * _BLOCK
    is_extract = leading * _BLOCK > np.maximum(widths, _LONGEST_GAP)
    span -= float(leading[is_extract].sum() * _BLOCK)
    gaps[firsts] = leading * ~is_extract
    longest = max(_LONGEST_GAP, _GAP_IN_SPACINGS * span / counts.sum())
    bases = span - float((gaps * float(_BLOCK) - longest).clip(0).sum())
    return bases, float(counts.clip(max=_TOWER * counts.mean()).sum()), float(totals.sum())
