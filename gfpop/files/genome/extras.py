"""What goes with called peaks: their table of counts, and the track of their enrichment."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from gfpop.base.atomic import PathLike, replacing
from gfpop.base.effort import whole_number
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError, import_extra, listing, shorten
from gfpop.files.genome.alignments import LAST_BASE
from gfpop.files.genome.writing import names_of
from gfpop.files.source import open_source, stem_and_suffix
from gfpop.files.text import disarm, table_writer, text_file
from gfpop.result.peaks import Peaks

_BIGWIG, _BEDGRAPH = (".bw", ".bigwig"), (".bedgraph", ".bdg", ".bg")
_SIGNATURE = (0x888FFC26).to_bytes(4, "little")  # that also ends a bigWig
_MOST_CHROMOSOMES = 65_535  # the library puts all their names in one node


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
        name.rstrip("abcdefghijklmnopqrstuvwxyz"): counts
        for name, counts in zip(names_of(peaks), peaks.counts.tolist(), strict=True)
    }
    is_csv = stem_and_suffix(path)[1] == ".csv"
    with text_file(path) as file:
        writer = table_writer(file, "," if is_csv else "\t")
        writer.writerow(["peak", *map(disarm if is_csv else str, _titles(peaks.samples))])
        writer.writerows([name, *counts] for name, counts in rows.items())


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


def read_sizes(path: PathLike) -> dict[str, int]:
    """From lines that begin with a chromosome and its length, as in a .fai or chrom.sizes file."""
    sizes = {}
    with open_source(path) as source:
        for number, line in enumerate(source.lines(), 1):
            if not (cells := line.split()) or cells[0].startswith("#"):
                continue
            if (
                len(cells) < 2
                or not re.fullmatch(r"[1-9][0-9]{0,9}", cells[1])
                or int(cells[1]) > LAST_BASE
            ):
                raise source.fault(
                    number, f"expected a chromosome and its length, not {shorten(line.strip())}"
                )
            sizes[cells[0]] = int(cells[1])
    return sizes


def write_signal(
    peaks: Peaks, path: PathLike, sizes: Mapping[str, int] | PathLike | None = None
) -> None:
    """Writes the enrichment over the background along the genome, as bigWig or bedGraph. The peaks
    must come from `call_peaks(..., signal=True)`.

    A bigWig states each chromosome's length. `sizes` gives them, or names a file that does. By
    default they are those of a BAM file's header, or else end at the last read."""
    check_signal_path(path)
    if not peaks.signal:
        raise DataError("these peaks have no signal; call them with signal=True")
    if stem_and_suffix(path)[1] in _BEDGRAPH:
        with text_file(path, is_genomic=True) as text:
            text.writelines(f"{c}\t{a}\t{b}\t{value:.6g}\n" for c, a, b, value in _rows(peaks))
        return
    lengths = dict(peaks.sizes or {}) if sizes is None else _checked_sizes(peaks, sizes)
    if len(lengths) > _MOST_CHROMOSOMES:
        raise DataError(
            f"{path}: {len(lengths):,} chromosomes are too many for a bigWig, which is written "
            f"with {_MOST_CHROMOSOMES:,} at most; write .bedGraph"
        )
    with temporary_folder() as folder, replacing(path) as file:
        if not _write_bigwig(draft := folder / "signal.bw", lengths, peaks):
            raise DataError(
                f"{path}: the bigWig came out incomplete; is the disk of {folder.parent} full?"
            )
        with draft.open("rb") as whole:
            shutil.copyfileobj(whole, file)


def _checked_sizes(peaks: Peaks, sizes: Mapping[str, int] | PathLike) -> dict[str, int]:
    given = sizes if isinstance(sizes, Mapping) else read_sizes(sizes)
    for chrom, edges, _ in peaks.signal:
        if chrom not in given:
            raise DataError(f"the chromosomes' sizes lack {chrom}; they have {listing(given, 4)}")
        if given[chrom] < edges[-1]:
            raise DataError(
                f"{chrom} has {given[chrom]:,} bases by the sizes, but reads up to {edges[-1]:,}"
            )
    return {steps.chrom: whole_number(given[steps.chrom], "a size", 1) for steps in peaks.signal}


def _write_bigwig(path: Path, sizes: dict[str, int], peaks: Peaks) -> bool:
    """Whether it reads back whole, since the library does not tell of every failed write."""
    library = import_extra("pybigtools", "bigwig")
    try:
        library.open(str(path), "w").write(sizes, _rows(peaks))
        with path.open("rb") as file:
            file.seek(-len(_SIGNATURE), os.SEEK_END)
            if file.read() != _SIGNATURE:
                return False
        with closing(library.open(str(path))) as written:
            covered = written.info()["summary"]["basesCovered"]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # as which a panic of Rust arrives
        return False
    return bool(covered == sum(int(np.diff(steps.edges).clip(0).sum()) for steps in peaks.signal))
