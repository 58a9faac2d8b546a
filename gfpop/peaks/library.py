"""One experiment, from reads or from coverage: its fragments, and their usual density."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.files.genome import formats
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.tracks import TrackOptions, require_bins, to_track
from gfpop.files.source import Source
from gfpop.fitting.penalty import coverage
from gfpop.fitting.penalty.automatic import estimate_noise
from gfpop.peaks.fragments import USUAL_LENGTH, Fragments, to_fragments
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series

_BLOCK = 5000
_TOWER = 30  # times the usual block: an organelle or a collapsed repeat
_LONGEST_GAP, _GAP_IN_SPACINGS = 50_000, 20  # a longer one is taken to be unmappable


class Binned(NamedTuple):
    """One chromosome's coverage, summed in bins from the one that holds `first`."""

    masses: NDArray[np.float32]
    first: int
    last: int


Pile = Fragments | Binned


class Library(NamedTuple):
    name: str
    piles: Mapping[str, Pile]
    mass: float  # of one fragment, in the unit of the piles
    length: float  # of a fragment
    bases: float  # on which fragments can lie
    density: float  # fragments on each of those
    account: list[str]  # what was done, for the summary


def read_library(
    source: Source, options: ReadOptions, width: int, is_control: bool = False
) -> Library:
    """Coverage is kept in bins of that `width`."""
    piles: Mapping[str, Pile]
    if (reader := formats.reader_of_reads(source)) is not None:
        found = reader(options)
        piles, length, account = to_fragments(source, found, options, estimates=not is_control)
        mass = 1.0
    else:
        piles, mass, length = _read_coverage(source, width, options)
        account = [f"coverage, in which a fragment of about {length:.0f} bases sums to {mass:.3g}"]
    bases, total = _territory(piles, mass, width)
    return Library(source.name, piles, mass, length, bases, total / bases, account)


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
        for chromosome, own in formats.each_with_rows(formats.main_ones_first(chromosomes)):
            if (pile := _binned(source, chromosome.name, own, width)) is None:
                continue
            piles[chromosome.name] = pile
            has_room = rows < formats.ROWS_SAMPLED and len(sampled) < formats.MOST_SAMPLED
            if has_room and (track := to_track(own, chromosome.selection)):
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
    require_bins(last - first, width)
    bounds, sums = np.empty(2 * len(values)), np.zeros(2 * len(values))
    bounds[::2], bounds[1::2], sums[1::2] = starts, ends, values * (ends - starts)
    reached = np.interp(
        np.arange(first - first % width, last + width, width), bounds, sums.cumsum()
    )
    return Binned((reached[1:] - reached[:-1]).clip(0).astype(np.float32), first, last)


def _blocks(pile: Pile, mass: float, width: int) -> tuple[Ints, Floats]:
    """The blocks that hold any fragment, and how many."""
    if isinstance(pile, Fragments):
        places, amounts = pile.starts.astype(np.int64), None
    else:
        places = pile.first + np.arange(len(pile.masses)) * width
        amounts = pile.masses / mass
    counts = np.bincount(places // _BLOCK - pile.first // _BLOCK, amounts)
    held = counts.nonzero()[0]
    return held + pile.first // _BLOCK, counts[held].astype(float)


def _territory(piles: Mapping[str, Pile], mass: float, width: int) -> tuple[float, float]:
    """The bases up to each chromosome's last fragment, less the long gaps, and the fragments on
    them, less the towers."""
    ordered = [piles[name] for name in sorted(piles)]
    blocks, by_pile = zip(*(_blocks(pile, mass, width) for pile in ordered), strict=True)
    counts, span = np.concatenate(by_pile), float(sum(pile.last for pile in ordered))
    gaps = np.concatenate(blocks)
    firsts = np.cumsum([0, *map(len, blocks[:-1])])
    leading, gaps = gaps[firsts], np.diff(gaps, prepend=0) - 1
    gaps[firsts] = leading
    longest = max(_LONGEST_GAP, _GAP_IN_SPACINGS * span / counts.sum())
    bases = span - float((gaps * float(_BLOCK) - longest).clip(0).sum())
    return bases, float(counts.clip(max=_TOWER * counts.mean()).sum())
