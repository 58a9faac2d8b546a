"""From alignments to fragments: duplicates are capped, and single reads extended."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints, Records
from gfpop.errors import listing
from gfpop.files.genome.alignments import FORWARD, REVERSE, WHOLE, Alignments
from gfpop.files.genome.read_options import LONGEST_FRAGMENT, ReadOptions
from gfpop.files.source import Source
from gfpop.peaks.length import estimate_length

USUAL_LENGTH = 200
_LENGTH_BITS = LONGEST_FRAGMENT.bit_length()


class Fragments(NamedTuple):
    """Of one chromosome, in order of their starts."""

    starts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    first: int
    last: int  # of the bases that they cover


class Extended(NamedTuple):
    fragments: dict[str, Fragments]
    length: float
    account: list[str]


def to_fragments(
    source: Source, found: Alignments, options: ReadOptions, estimates: bool = True
) -> Extended:
    reads = found.take()
    if len(reads) == 0:
        causes = listing(f"{n:,} {reason}" for reason, n in found.left_out.items() if n)
        hint = "; see --min-quality" * (found.left_out["of low quality"] > 0)
        raise source.fault(None, f"no usable read: {causes or 'there are none'}{hint}")
    # With the chromosomes end to end and well apart, all of them are sorted and searched at once.
    lasts = np.zeros(len(found.names), np.int64)
    np.maximum.at(lasts, reads["contig"], reads["end"].astype(np.int64))
    offsets = np.cumsum(lasts + 2 * LONGEST_FRAGMENT) - lasts - LONGEST_FRAGMENT
    singles = reads[:: len(reads) // 10_000 + 1]
    singles = singles[singles["strand"] != WHOLE]
    read_length = int(np.median(singles["end"] - singles["start"])) if len(singles) else 0

    cap = options.max_duplicates or ("all" if found.is_single_cell else 1)
    forward, reverse, whole = (_keys(reads, offsets, side) for side in (FORWARD, REVERSE, WHOLE))
    usable, length, how = len(reads), 0, ""
    del reads
    if len(forward) + len(reverse):
        ends = _capped(forward, 1), _capped(reverse, 1)
        length, how = _length(ends if estimates else None, read_length, options)
        del ends
    if cap != "all":
        forward, reverse, whole = (_capped(keys, cap) for keys in (forward, reverse, whole))
    forward, reverse = forward << _LENGTH_BITS | length, reverse - length << _LENGTH_BITS | length
    keys = np.concatenate((forward, reverse, whole))
    del forward, reverse
    keys.sort(kind="stable")

    found.left_out["duplicates"] = usable - len(keys)
    causes = listing(f"{n:,} {reason}" for reason, n in found.left_out.items() if n)
    noun = "reads" if len(whole) == 0 else "fragments"
    account = [f"{found.kind}: {len(keys):,} of {found.seen:,} {noun} used"]
    account[0] += f"; left out: {causes}" if causes else ""
    usual = float((keys & (1 << _LENGTH_BITS) - 1).mean())
    if estimates:
        account.append(how or f"fragments are {usual:.0f} bases long on average")
    return Extended(_by_chromosome(keys, found.names, offsets, lasts), usual, account)


def _keys(reads: Records, offsets: Ints, strand: int) -> Ints:
    """Sorted, and equal for duplicates: a read's 5' end, or a fragment's start and length."""
    own = reads["strand"] == strand
    keys: Ints = offsets[reads["contig"][own]] + reads["end" if strand == REVERSE else "start"][own]
    if strand == WHOLE:
        keys = keys << _LENGTH_BITS | (reads["end"][own] - reads["start"][own])
    keys.sort(kind="stable")
    return keys


def _capped(keys: Ints, most: int) -> Ints:
    kept = np.ones(len(keys), bool)
    kept[most:] = keys[most:] != keys[: max(len(keys) - most, 0)]
    return keys[kept]


def _length(
    ends: tuple[Ints, Ints] | None, read_length: int, options: ReadOptions
) -> tuple[int, str]:
    if options.fragment_length is not None:
        length, why = options.fragment_length, "as asked"
    elif ends and (estimate := estimate_length(*ends, read_length)):
        length, why = estimate, "estimated from the two strands"
    else:
        length = min(max(USUAL_LENGTH, read_length), LONGEST_FRAGMENT)
        why = "assumed: too few reads pile up to estimate the fragment length (--fragment-length)"
    return length, f"single reads are extended to fragments of {length} bases, {why}"


def _by_chromosome(
    keys: Ints, names: list[str], offsets: Ints, lasts: Ints
) -> dict[str, Fragments]:
    """No fragment passes the last read: BED does not say where a chromosome ends."""
    firsts = np.searchsorted(keys, offsets - LONGEST_FRAGMENT << _LENGTH_BITS)
    counts = np.diff(firsts, append=len(keys))
    starts = (keys >> _LENGTH_BITS) - np.repeat(offsets, counts)
    keys &= (1 << _LENGTH_BITS) - 1
    keys += starts
    ends = np.minimum(keys, np.repeat(lasts, counts), out=keys).astype(np.uint32)
    lefts = starts.clip(0, None, out=starts).astype(np.uint32)
    rows = zip(names, firsts.tolist(), counts.tolist(), lasts.tolist(), strict=True)
    return {
        name: Fragments(lefts[at : at + count], ends[at : at + count], int(lefts[at]), last)
        for name, at, count, last in rows
        if count
    }
