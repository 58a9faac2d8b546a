"""Results as BED, bedGraph, narrowPeak and broadPeak."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

from gfpop.data.arrays import Floats
from gfpop.result.segmentation import Segmentation
from gfpop.text.cells import spell


def _write_fields(file: TextIO, rows: Iterable[tuple[Any, ...]]) -> None:
    """The genome formats have no quoting, and their readers split at any white space."""
    file.writelines("\t".join(re.sub(r"\s", "_", spell(c)) for c in row) + "\n" for row in rows)


def write_bed(
    results: Sequence[Segmentation], state: str | None, file: TextIO, last_column: int
) -> None:
    for result in results:
        _write_fields(file, ((result.name, *s[:2], s[last_column]) for s in result.rows(state)))


def enrichments(result: Segmentation) -> Floats:
    """Each segment's mean over that of its two neighbours together. Neighbours that hold nothing
    count as holding 1 between them, which keeps the ratio finite."""
    bases = np.pad((result.ends - result.starts).astype(float), 1)
    totals = bases * np.pad(result.fit.means, 1)
    beside_bases, beside_total = bases[:-2] + bases[2:], totals[:-2] + totals[2:]
    background = np.where(beside_total > 0, beside_total, 1) / np.maximum(beside_bases, 1)
    return np.asarray(result.fit.means / background)


def write_peaks(
    results: Sequence[Segmentation], state: str | None, file: TextIO, with_summit: bool
) -> None:
    number = 0
    for result in results:
        assert result.summits is not None
        columns = result.starts, result.ends, enrichments(result), result.summits - result.starts
        is_peak = result.peaks(state)
        for start, end, enrichment, summit in zip(
            *(c[is_peak].tolist() for c in columns), strict=True
        ):
            number += 1
            score = round(min(max(100 * enrichment, 0), 1000))
            # No p-value or q-value is computed, which the formats write as -1.
            row = (
                result.name,
                start,
                end,
                f"peak_{number}",
                score,
                ".",
                f"{enrichment:.6g}",
                -1,
                -1,
            )
            _write_fields(file, [(*row, summit) if with_summit else row])
