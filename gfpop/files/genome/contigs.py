"""Laying short chromosomes end to end, so that they are read as one."""

from collections.abc import Sequence

import numpy as np

from gfpop.base.arrays import Records
from gfpop.files.genome.formats import Chromosome
from gfpop.files.genome.scanner import TRACK_ROW_DTYPE
from gfpop.files.genome.tracks import Region, Selection, to_track
from gfpop.fitting.contigs import Contigs
from gfpop.fitting.signal import Signal

_MOST_ROWS = 500  # with more, a fit has shortcuts of its own


def _is_plain(selection: Selection) -> bool:
    has_no_options = selection.excluded is None and selection.weights is None and not selection.bin
    return has_no_options and selection.region == Region(selection.region.chromosome)


def end_to_end(found: Sequence[tuple[Chromosome, Records]], usual_gap: int) -> Contigs | None:
    """Those that are short, and are taken whole. Their rows are in order."""
    found = [
        (c, rows) for c, rows in found if 0 < len(rows) <= _MOST_ROWS and _is_plain(c.selection)
    ]
    if not found:
        return None
    rows = np.frombuffer(
        bytearray().join(records.view(np.uint8).data for _, records in found), TRACK_ROW_DTYPE
    )
    counts = np.array([len(records) for _, records in found])
    firsts, starts, ends = counts.cumsum() - counts, rows["start"], rows["end"]
    lengths = ends[firsts + counts - 1] - starts[firsts]
    shifts = lengths.cumsum() - lengths - starts[firsts]
    starts += shifts.repeat(counts)
    ends += shifts.repeat(counts)
    source, gaps = found[0][0].source.name, found[0][0].selection.gaps
    if (track := to_track(rows, Selection(Region("", 0, int(ends[-1])), gaps, None, None))) is None:
        return None
    cuts = np.searchsorted(track.bounds, np.append(starts[firsts], ends[-1]))
    margins = np.where(np.diff(cuts) > counts, 0.0, usual_gap or np.nan)
    margins[np.logical_or.reduceat(rows["value"] == 0, firsts) | (gaps != "zero")] = np.nan
    names = [chromosome.name for chromosome, _ in found]
    return Contigs(Signal.of_track(track, source), names, cuts, shifts, margins)
