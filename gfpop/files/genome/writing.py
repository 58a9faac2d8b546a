"""Results as BED, bedGraph, narrowPeak and broadPeak."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, repeat
from typing import Any, TextIO

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.files.cells import spell
from gfpop.result.peaks import Peak, Peaks
from gfpop.result.segmentation import Segmentation


def _write_fields(file: TextIO, rows: Iterable[tuple[Any, ...]]) -> None:
    """The genome formats have no quoting, and their readers split at any white space."""
    file.writelines("\t".join(re.sub(r"\s", "_", spell(c)) for c in row) + "\n" for row in rows)


def write_bed(
    results: Sequence[Segmentation], state: str | None, file: TextIO, last_column: int
) -> None:
    for result in results:
        _write_fields(file, ((result.name, *s[:2], s[last_column]) for s in result.rows(state)))


def _beside(result: Segmentation) -> tuple[Floats, Floats]:
    """The bases of each segment's two neighbours, and their sum over those."""
    bases = np.pad((result.ends - result.starts).astype(float), 1)
    totals = bases * np.pad(result.fit.means, 1)
    return np.maximum(bases[:-2] + bases[2:], 1), totals[:-2] + totals[2:]


def _is_on_a_log_scale(result: Segmentation) -> bool:
    return result.fit.model.loss.kind.is_distance and (
        result.is_signed or result.fit.means.min() <= 0
    )


def _enrichments(result: Segmentation, as_difference: bool) -> Floats:
    """Neighbours that hold nothing count as holding 1 between them, which keeps a ratio finite."""
    bases, total = _beside(result)
    if as_difference:
        return np.abs(result.fit.means - total / bases)
    return np.asarray(result.fit.means * bases / np.where(total > 0, total, 1))


def _strengths(result: Segmentation) -> Floats:
    """About what each segment gains over its neighbours, from the means alone."""
    loss, means, own = result.fit.model.loss, result.fit.means, result.ends - result.starts
    bases, total = _beside(result)
    with np.errstate(all="ignore"):
        return loss.kind.strength(means, own, total, bases, loss.parameter)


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
    _write_fields(file, rows)


def write_peaks(
    results: Sequence[Segmentation], state: str | None, file: TextIO, with_summit: bool
) -> None:
    peaks, as_difference = [], any(map(_is_on_a_log_scale, results))
    for result in results:
        if (is_peak := result.peaks(state)).any():
            assert result.summits is not None
            places = result.starts, result.ends, result.summits
            columns = (
                c[is_peak].tolist()
                for c in (*places, _enrichments(result, as_difference), _strengths(result))
            )
            peaks += [Peak._make((result.name, *row, 0, 0)) for row in zip(*columns, strict=True)]
    # A fit has no background to test against, which the formats write as -1.
    _write_peak_rows(file, peaks, repeat((-1, -1)), with_summit)


def write_called_peaks(peaks: Peaks, file: TextIO, with_summit: bool) -> None:
    significance = ((f"{peak.minus_log10_p:.6g}", f"{peak.minus_log10_q:.6g}") for peak in peaks)
    _write_peak_rows(file, list(peaks), significance, with_summit)


def write_called_bed(peaks: Peaks, file: TextIO) -> None:
    scored = zip(names_of(peaks), peaks, scores_by_rank(peaks.gains), strict=True)
    _write_fields(file, ((*peak[:3], name, score) for name, peak, score in scored))


def write_called_bedgraph(peaks: Peaks, file: TextIO) -> None:
    _write_fields(
        file, ((*peak[:3], peak.enrichment) for peak in {own[:3]: own for own in peaks}.values())
    )
