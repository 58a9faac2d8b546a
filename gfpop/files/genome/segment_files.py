"""Segments as .seg, which IGV and GISTIC read, and as CNVkit's .cns."""

from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np

from gfpop.errors import DataError, listing
from gfpop.files.genome.writing import write_fields
from gfpop.result.segmentation import Segmentation

_SEG_HEADINGS = ("ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean")


def _probes(result: Segmentation) -> Any:
    return result.fit.ends - result.fit.starts if result.probes is None else result.probes


def _means_by_column(result: Segmentation) -> tuple[dict[str, Any], dict[str, Any]]:
    """The log ratios and the allele fractions, by their columns' names."""
    segments, assay = result.segments, result.fit.model.assay
    means = dict(zip(segments.titles, result.fit.means.reshape(len(result.fit), -1).T, strict=True))
    fractions = [name for at, name in enumerate(means) if assay and assay.is_fraction(at)]
    return {k: v for k, v in means.items() if k not in fractions}, {k: means[k] for k in fractions}


def _shown(result: Segmentation, state: str | None, *columns: Any) -> Iterator[tuple[Any, ...]]:
    shown = result.shown(state)
    return zip(
        *(np.broadcast_to(column, shown.shape)[shown].tolist() for column in columns), strict=True
    )


def write_seg(results: Sequence[Segmentation], state: str | None, file: TextIO) -> None:
    """Its positions count from 1, and include the end. Each column of log ratios is a sample."""
    by_sample: dict[str, list[tuple[Any, ...]]] = {}
    seen = set()
    for result in results:
        ratios = _means_by_column(result)[0]
        for title, means in ratios.items():
            sample = title if len(ratios) > 1 else result.sample or "sample"
            if (sample, result.name) in seen:
                raise DataError(f"two samples are called {sample!r}; rename one of their files")
            seen.add((sample, result.name))
            starts = np.minimum(result.starts + 1, result.ends)
            columns = sample, result.name, starts, result.ends, _probes(result), means
            by_sample.setdefault(sample, []).extend(_shown(result, state, *columns))
    write_fields(file, [_SEG_HEADINGS, *(row for rows in by_sample.values() for row in rows)])


def write_cns(results: Sequence[Segmentation], state: str | None, file: TextIO) -> None:
    if len(samples := dict.fromkeys(str(entry.sample) for entry in results)) > 1:
        raise DataError(f"a .cns holds one sample, and these are {listing(samples)}; write a .seg")
    for at, result in enumerate(results):
        (ratios, fractions), known = _means_by_column(result), result.annotations or {}
        columns = {"chromosome": result.name, "start": result.starts, "end": result.ends}
        columns |= {"gene": known.get("gene", "-"), "log2": next(iter(ratios.values()))}
        columns |= dict(zip(["baf"], fractions.values(), strict=False))
        columns |= {key: known[key] for key in ("depth",) if key in known}
        columns |= {"probes": _probes(result), "weight": known.get("weight", _probes(result))}
        write_fields(file, [tuple(columns)] * (at == 0))
        write_fields(file, _shown(result, state, *columns.values()))
