"""What goes with called peaks: their table of counts, and the track of their enrichment."""

import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gfpop.base.atomic import PathLike, replacing
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError, import_extra
from gfpop.files.genome.writing import names_of
from gfpop.files.source import stem_and_suffix
from gfpop.files.text import disarm, table_writer, text_file
from gfpop.result.peaks import Peaks

_BIGWIG, _BEDGRAPH = (".bw", ".bigwig"), (".bedgraph", ".bdg", ".bg")


def _titles(samples: tuple[str, ...]) -> list[str]:
    """The files' stems, or their whole paths where those are alike."""
    stems = [stem_and_suffix(sample)[0] for sample in samples]
    times = Counter(stems)
    return [stem if times[stem] == 1 else path for stem, path in zip(stems, samples, strict=True)]


def write_counts(peaks: Peaks, path: PathLike) -> None:
    """Writes the fragments of each input in each peak, as DESeq2 and edgeR read them: a row a peak,
    named as in its narrowPeak file. It has commas if it is called .csv, and otherwise tabs."""
    if peaks.counts is None:
        raise DataError("these peaks were stored without their counts; call them again")
    rows = {
        name.rstrip("abcdefghijklmnopqrstuvwxyz"): own
        for name, own in zip(names_of(peaks), peaks.counts.tolist(), strict=True)
    }
    is_csv = stem_and_suffix(path)[1] == ".csv"
    with text_file(path) as file:
        writer = table_writer(file, "," if is_csv else "\t")
        writer.writerow(["peak", *map(disarm if is_csv else str, _titles(peaks.samples))])
        writer.writerows([name, *own] for name, own in rows.items())


def check_signal_path(path: PathLike) -> None:
    suffix = stem_and_suffix(path)[1]
    if suffix in _BIGWIG and Path(path).suffix.lower() == suffix:
        import_extra("pybigtools", "bigwig")
    elif suffix not in _BEDGRAPH:
        raise DataError(f"{path}: a signal is written as .bw, .bigWig, .bedGraph or .bedGraph.gz")


def _rows(peaks: Peaks) -> Iterator[tuple[str, int, int, float]]:
    """By name, as the genome browsers' tools ask."""
    for chrom, edges, values in sorted(peaks.signal, key=lambda steps: steps.chrom):
        kept = np.flatnonzero(edges[1:] > edges[:-1])
        rows = edges[kept].tolist(), edges[kept + 1].tolist(), values[kept].tolist()
        yield from ((chrom, *row) for row in zip(*rows, strict=True))


def write_signal(peaks: Peaks, path: PathLike) -> None:
    """Writes the enrichment over the background along the genome, as bigWig or bedGraph. The peaks
    must come from `call_peaks(..., signal=True)`."""
    check_signal_path(path)
    if not peaks.signal:
        raise DataError("these peaks have no signal; call them with signal=True")
    if stem_and_suffix(path)[1] in _BEDGRAPH:
        with text_file(path, is_genomic=True) as text:
            text.writelines(f"{c}\t{a}\t{b}\t{value:.6g}\n" for c, a, b, value in _rows(peaks))
        return
    with temporary_folder() as folder, replacing(path) as file:
        draft = folder / "signal.bw"
        import_extra("pybigtools", "bigwig").open(str(draft), "w").write(
            dict(peaks.sizes or {}), _rows(peaks)
        )
        with draft.open("rb") as whole:
            shutil.copyfileobj(whole, file)
