"""From alignments to fragments: duplicates are capped, and single reads extended.

With the chromosomes end to end and well apart, each read is one whole number, so all are sorted
at once. Every step then works on a slice at a time, and writes over those numbers.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints
from gfpop.errors import listing
from gfpop.files.genome.alignments import REVERSE, WHOLE, Alignments
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions
from gfpop.files.source import Source
from gfpop.peaks.length import estimate_length

USUAL_LENGTH, _CUT_LENGTH = 200, 100
_TO_CUT = 4, -5  # from a fragment's start and end to the middle of the transposase's site
# A key is a place, and below it a fragment's length, or one of these for a single read's 5' end.
_BITS, _FORWARD, _REVERSE = 14, LONGEST_FRAGMENT + 1, LONGEST_FRAGMENT + 2
_LOW = (1 << _BITS) - 1
_SLICE, _MOST_FOR_LENGTH = 1 << 15, 1 << 20
_CROWDED, _BY_CHANCE = 0.05, 1e-5  # reads at a place and strand; the share of places over the cap
_LENGTHS_IN_USE = 50  # about how many a library's fragments are spread over


class Fragments(NamedTuple):
    """Of one chromosome, in order of their starts."""

    sides: NDArray[np.uint32]  # a start and an end for each
    first: int
    last: int  # of the bases that they cover

    @property
    def starts(self) -> NDArray[np.uint32]:
        return self.sides[:, 0]


class Extended(NamedTuple):
    fragments: dict[str, Fragments]
    length: float
    mass: float  # how many of them one molecule gives
    account: list[str]
    molecules: dict[str, Fragments]  # the whole fragments, if `fragments` holds their cuts


class _Genome(NamedTuple):
    offsets: Ints  # by the file's own number
    lasts: Ints
    bases: int  # from each chromosome's first read to its last


def to_fragments(
    source: Source, found: Alignments, options: ReadOptions, estimates: bool = True
) -> Extended:
    if not any(map(len, found.batches)):
        causes = listing(f"{n:,} {reason}" for reason, n in found.left_out.items() if n)
        hint = "; see --min-quality" * (found.left_out["of low quality"] > 0)
        raise source.fault(None, f"no usable read: {causes or 'there are none'}{hint}")
    singles = np.concatenate([b["length"][b["strand"] != WHOLE][:1000] for b in found.batches[:8]])
    read_length = int(np.median(singles)) if len(singles) else 0
    keys, wholes = _take_keys(found, genome := _genome_of(found))
    usable = len(keys)
    crowding = (usable - wholes) / 2 / genome.bases + wholes / _LENGTHS_IN_USE / genome.bases
    length, how = 0, ""
    if options.cuts:
        length = options.fragment_length or _CUT_LENGTH
        how = f"each cut of the transposase counts, spread over {length} bases"
    elif wholes < usable:
        length, how = _length(keys if estimates else None, crowding, read_length, options)
    cap = options.max_duplicates or ("all" if found.is_single_cell else _by_chance(crowding))
    keys = keys if cap == "all" else _capped(keys, cap)

    found.left_out["duplicates"], used = usable - len(keys), len(keys)
    causes = listing(f"{n:,} {reason}" for reason, n in found.left_out.items() if n)
    account = [
        f"{found.kind}: {used:,} of {found.seen:,} {'fragments' if wholes else 'reads'} used"
    ]
    account[0] += f"; left out: {causes}" if causes else ""
    if options.max_duplicates is None and cap not in (1, "all"):
        account[0] += f" (up to {cap} at a place, as chance gives this deep: --max-duplicates)"
    molecules = {}
    if options.cuts:
        whole, keys = keys, _cuts(keys, length, is_shifted=found.is_single_cell)
        if wholes:
            _rewrite(whole, lambda chunk: _extended(chunk, length))
            whole.sort()
            molecules = _by_chromosome(whole, found.names, genome)
    elif wholes < usable:
        _rewrite(keys, lambda chunk: _extended(chunk, length))
    if length:
        keys.sort()
    usual = sum(int((chunk & _LOW).sum()) for chunk in _slices(keys)) / len(keys)
    if estimates:
        account.append(how or f"fragments are {usual:.0f} bases long on average")
    mass = len(keys) / used
    return Extended(_by_chromosome(keys, found.names, genome), usual, mass, account, molecules)


def _slices(keys: Ints) -> Iterator[Ints]:
    return (keys[at : at + _SLICE] for at in range(0, len(keys), _SLICE))


def _rewrite(keys: Ints, change: Callable[[Ints], Ints]) -> None:
    for chunk in _slices(keys):
        chunk[:] = change(chunk)


def _genome_of(found: Alignments) -> _Genome:
    """In order of the names, so that that of the file does not matter."""
    firsts, lasts = np.full(len(found.names), 1 << 32), np.zeros(len(found.names), np.int64)
    for batch in filter(len, found.batches):
        contigs, starts = batch["contig"].astype(np.int64), batch["start"].astype(np.int64)
        runs = np.flatnonzero(np.diff(contigs, prepend=-1))
        np.minimum.at(firsts, contigs[runs], np.minimum.reduceat(starts, runs))
        np.maximum.at(lasts, contigs[runs], np.maximum.reduceat(starts + batch["length"], runs))
    order, offsets = np.argsort(np.array(found.names, dtype=object)), np.empty_like(lasts)
    offsets[order] = (
        np.cumsum(lasts[order] + 2 * LONGEST_FRAGMENT) - lasts[order] - LONGEST_FRAGMENT
    )
    return _Genome(offsets, lasts, int((lasts - firsts).clip(0).sum()))


def _take_keys(found: Alignments, genome: _Genome) -> tuple[Ints, int]:
    """Sorted, and equal for duplicates. Also how many are of whole fragments."""
    keys, wholes = np.empty(end := sum(map(len, found.batches)), np.int64), 0
    while found.batches:
        batch = found.batches.pop()
        strands, lengths = batch["strand"].copy(), batch["length"].astype(np.int64)
        is_reverse, is_whole = strands == REVERSE, strands == WHOLE
        places = genome.offsets.take(batch["contig"]) + batch["start"] + lengths * is_reverse
        lows = np.where(is_whole, lengths, is_reverse + np.int64(_FORWARD))
        keys[end - len(batch) : end] = places << _BITS | lows
        end, wholes = end - len(batch), wholes + int(np.count_nonzero(is_whole))
    keys.sort()
    return keys, wholes


def _by_chance(crowding: float) -> int:
    """The most reads that chance puts at one place."""
    if crowding < _CROWDED:
        return 1
    spread = math.sqrt(-2 * math.log(_BY_CHANCE) * crowding)
    return math.ceil(crowding + spread - math.log(_BY_CHANCE) / 3)


def _capped(keys: Ints, most: int) -> Ints:
    is_kept, end = np.ones(len(keys), bool), 0
    np.not_equal(keys[most:], keys[: max(len(keys) - most, 0)], out=is_kept[most:])
    for at in range(0, len(keys), _SLICE):
        chunk = keys[at : at + _SLICE][is_kept[at : at + _SLICE]]
        keys[end : (end := end + len(chunk))] = chunk
    return keys[:end]


def _extended(keys: Ints, length: int) -> Ints:
    lows = keys & _LOW
    starts = (keys >> _BITS) - length * (lows == _REVERSE)
    return np.asarray(starts << _BITS | np.where(lows >= _FORWARD, length, lows))


def _cuts(keys: Ints, length: int, is_shifted: bool) -> Ints:
    """A single-cell file has its ends at the cuts already."""
    places, lows = keys >> _BITS, keys & _LOW
    to_left, to_right = (0, 0) if is_shifted else _TO_CUT
    lefts = places[lows != _REVERSE] + to_left
    rights = (places + np.where(lows == _REVERSE, 0, lows))[lows != _FORWARD] + to_right
    return np.asarray(np.concatenate((lefts, rights)) - length // 2 << _BITS | length)


def _length(
    keys: Ints | None, crowding: float, read_length: int, options: ReadOptions
) -> tuple[int, str]:
    estimate = None
    if keys is not None and options.fragment_length is None:
        # Where most places hold a read, only how many shows a site, so the reads are thinned.
        some = keys[:: math.ceil(crowding / _CROWDED)][:_MOST_FOR_LENGTH]
        some = _capped(some.copy(), 1)
        ends = (some[some & _LOW == side] >> _BITS for side in (_FORWARD, _REVERSE))
        estimate = estimate_length(next(ends), next(ends), read_length)
    if options.fragment_length is not None:
        length, why = options.fragment_length, "as asked"
    elif estimate:
        length, why = estimate, "estimated from the two strands"
    else:
        length = min(max(USUAL_LENGTH, read_length), LONGEST_FRAGMENT)
        why = "assumed: too few reads pile up to estimate the fragment length (--fragment-length)"
    return length, f"single reads are extended to fragments of {length} bases, {why}"


def _by_chromosome(keys: Ints, names: list[str], genome: _Genome) -> dict[str, Fragments]:
    """No fragment passes the last read: BED does not say where a chromosome ends."""
    order = np.argsort(genome.offsets)
    offsets, lasts = genome.offsets[order], genome.lasts[order]
    firsts = np.append(np.searchsorted(keys, offsets - LONGEST_FRAGMENT << _BITS), len(keys))
    pairs = keys.view(np.uint32).reshape(-1, 2)
    for at in range(0, len(keys), _SLICE):
        chunk = keys[at : at + _SLICE]
        counts = np.diff(firsts.clip(at, at + len(chunk)))
        starts, last = (chunk >> _BITS) - offsets.repeat(counts), lasts.repeat(counts)
        ends = np.minimum(starts + (chunk & _LOW), last).clip(1)
        pairs[at : at + _SLICE, 0], pairs[at : at + _SLICE, 1] = starts.clip(0, ends - 1), ends
    rows = zip(order.tolist(), firsts.tolist(), firsts[1:].tolist(), lasts.tolist(), strict=False)
    return {
        names[number]: Fragments(pairs[a:b], int(pairs[a, 0]), last)
        for number, a, b, last in rows
        if a < b
    }
