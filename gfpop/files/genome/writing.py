"""Results as BED, bedGraph, narrowPeak and broadPeak."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, repeat
from operator import attrgetter
from typing import Any, TextIO

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.files.cells import spell
from gfpop.model.graph import summit_states
from gfpop.result.peaks import Peak, Peaks
from gfpop.result.regions import Regions
from gfpop.result.segmentation import Segmentation

_SPACE = re.compile(r"\s")


def write_fields(file: TextIO, rows: Iterable[tuple[Any, ...]]) -> None:
    """The genome formats have no quoting, and their readers split at any white space."""
    for row in rows:
        cells = list(map(spell, row))
        if _SPACE.search("".join(cells)):
            cells = [_SPACE.sub("_", cell) for cell in cells]
        file.write("\t".join(cells) + "\n")


def write_bed(
    results: Sequence[Segmentation], state: str | None, file: TextIO, last_column: int
) -> None:
    for result in results:
        write_fields(file, ((result.name, *s[:2], s[last_column]) for s in result.rows(state)))


def _is_on_a_log_scale(result: Segmentation) -> bool:
    return result.fit.model.loss.kind.is_distance and (
        result.is_signed or result.fit.means.min() <= 0
    )


def _peaks_of(results: list[Segmentation], state: str | None, as_difference: bool) -> list[Peak]:
    """Of results under one model, all at once, since an assembly has a great many."""
    first, counts = results[0].fit, np.array([len(result.starts) for result in results])
    starts, ends, summits, means, states = (
        np.concatenate(list(map(attrgetter(name), results)))
        for name in ("starts", "ends", "summits", "fit.means", "fit.states")
    )
    joined = first.segments._replace(starts=starts, states=states, numbers={"mean": means})
    owners = np.arange(len(results)).repeat(counts)
    has_left = np.diff(owners, prepend=-1) == 0
    has_right, widths = np.roll(has_left, -1), (ends - starts).astype(float)
    is_peak = joined.peaks(state) & (widths > 0)
    if state is None and not summit_states(first.model):  # it is above both neighbours
        is_peak &= has_left & has_right
    bases, total = (
        np.roll(v, 1) * has_left + np.roll(v, -1) * has_right for v in (widths, widths * means)
    )
    bases, loss = np.maximum(bases, 1), first.model.loss
    # Neighbours that hold nothing count as holding 1 between them, which keeps a ratio finite.
    folds = (
        np.abs(means - total / bases)
        if as_difference
        else means * bases / np.where(total > 0, total, 1)
    )
    with np.errstate(all="ignore"):
        gains = loss.kind.strength(means, widths, total, bases, loss.parameter)
    names = np.array([result.name for result in results], dtype=object)[owners]
    columns = (c[is_peak].tolist() for c in (names, starts, ends, summits, folds, gains))
    return [Peak._make((*row, 0, 0)) for row in zip(*columns, strict=True)]


def scores_by_rank(strengths: Floats) -> list[int]:
    """The formats' scores stop at 1000, which any fixed scale would reach on deep data."""
    ranks = np.searchsorted(np.sort(strengths), strengths, "right")
    scores: list[int] = (1000 * ranks // (len(ranks) + 1)).tolist()
    return scores


def names_of(peaks: Iterable[Peak]) -> Iterator[str]:
    """The summits of one peak share its number, and have a letter each."""
    for number, (_, group) in enumerate(groupby(peaks, lambda peak: peak[:3]), 1):
        size = len(list(group))
        for at in range(size):
            yield f"peak_{number}" + ("z" * (at // 26) + chr(ord("a") + at % 26)) * (size > 1)


def _write_peak_rows(
    file: TextIO, peaks: Sequence[Peak], significance: Iterable[Any], with_summit: bool
) -> None:
    scores = scores_by_rank(np.array([peak.gain for peak in peaks]))
    rows = (
        (*peak[:3], name, score, ".", f"{peak.enrichment:.6g}", *p_and_q)
        + (peak.summit - peak.start,) * with_summit
        for name, peak, score, p_and_q in zip(
            names_of(peaks), peaks, scores, significance, strict=False
        )
    )
    write_fields(file, rows)


def write_peaks(
    results: Sequence[Segmentation], state: str | None, file: TextIO, with_summit: bool
) -> None:
    peaks, as_difference = [], any(map(_is_on_a_log_scale, results))
    for _, alike in groupby(results, lambda result: id(result.fit.model)):
        peaks += _peaks_of(list(alike), state, as_difference)
    # A fit has no background to test against, which the formats write as -1.
    _write_peak_rows(file, peaks, repeat((-1, -1)), with_summit)


def write_called_peaks(peaks: Peaks, file: TextIO, with_summit: bool) -> None:
    significance = ((f"{peak.minus_log10_p:.6g}", f"{peak.minus_log10_q:.6g}") for peak in peaks)
    _write_peak_rows(file, list(peaks), significance, with_summit)


def write_called_bed(peaks: Peaks, file: TextIO) -> None:
    scored = zip(names_of(peaks), peaks, scores_by_rank(peaks.gains), strict=True)
    write_fields(file, ((*peak[:3], name, score) for name, peak, score in scored))


def write_region_bed(regions: Regions, file: TextIO) -> None:
    write_fields(file, (row[:4] for row in regions))


def write_called_bedgraph(peaks: Peaks, file: TextIO) -> None:
    write_fields(
        file,
        ((*peak[:3], peak.enrichment) for peak in {entry[:3]: entry for entry in peaks}.values()),
    )
