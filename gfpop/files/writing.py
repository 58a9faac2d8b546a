"""Results as tables and as genome tracks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from gfpop.base.atomic import PathLike
from gfpop.errors import DataError, ModelError, listing, unknown
from gfpop.files.cells import spell
from gfpop.files.genome import segment_files
from gfpop.files.genome import writing as genome
from gfpop.files.text import disarm, table_writer, text_file
from gfpop.result.fit import Fit
from gfpop.result.peaks import Peak, Peaks
from gfpop.result.regions import Regions
from gfpop.result.segmentation import Segmentation

Results = Sequence[Segmentation]


def table_of(
    results: Results | Peaks | Regions, state: str | None = None
) -> Iterator[tuple[Any, ...]]:
    """The header, and then a row for each segment, peak or region."""
    if isinstance(results, Peaks):
        yield from (Peak._fields, *results)
        return
    if isinstance(results, Regions):
        yield from (tuple(results.cells()), *results)
        return
    named = tuple(results[0].names)
    is_assessed = all(result.assessment is not None for result in results)
    first = results[0].assessment
    evidence = first.cells() if is_assessed and first is not None else {}
    headings = results[0].cells().keys()
    if any(
        entry.cells().keys() != headings
        or (
            is_assessed
            and entry.assessment is not None
            and entry.assessment.cells().keys() != evidence.keys()
        )
        or (len(named) > 1 and tuple(entry.names) != named)
        for entry in results
    ):
        raise DataError("these fits have different columns or numbers, so no one table holds them")
    yield (*named, "start", "end", "state", *headings, *evidence)
    for result in results:
        names = tuple(result.names.values()) if len(named) > 1 else (result.name,) * len(named)
        for row, more in zip(result.rows(state), result.evidence(state), strict=True):
            yield names + row + more * is_assessed


def _write_table(
    results: Results | Peaks | Regions,
    state: str | None,
    file: TextIO,
    delimiter: str,
    show: Callable[[Any], str],
) -> None:
    table_writer(file, delimiter).writerows(map(show, row) for row in table_of(results, state))


def _write_json(results: Results, state: str | None, file: TextIO) -> None:
    from gfpop.files.saved import to_json  # on demand, which keeps the command's start light

    file.write(to_json(results))


def _write_peak_json(peaks: Peaks, file: TextIO) -> None:
    from gfpop.files.saved import peaks_to_json

    file.write(peaks_to_json(peaks))


class Format(NamedTuple):
    write: Callable[[Results, str | None, TextIO], None]
    write_peaks: Callable[[Peaks, TextIO], None] | None
    needs_track: bool = False
    write_regions: Callable[[Regions, TextIO], None] | None = None


def _table_format(delimiter: str, show: Callable[[Any], str]) -> Format:
    write = partial(_write_table, delimiter=delimiter, show=show)

    def write_all(rows: Peaks | Regions, file: TextIO) -> None:
        write(rows, None, file)

    return Format(write, write_all, write_regions=write_all)


def _peak_format(with_summit: bool) -> Format:
    return Format(
        partial(genome.write_peaks, with_summit=with_summit),
        partial(genome.write_called_peaks, with_summit=with_summit),
        needs_track=True,
    )


FORMATS = {
    "tsv": _table_format("\t", spell),
    "csv": _table_format(",", disarm),
    "json": Format(_write_json, _write_peak_json),
    "bed": Format(
        partial(genome.write_bed, last_column=2),
        genome.write_called_bed,
        True,
        genome.write_region_bed,
    ),
    "bedGraph": Format(
        partial(genome.write_bed, last_column=3), genome.write_called_bedgraph, True
    ),
    "narrowPeak": _peak_format(with_summit=True),
    "broadPeak": _peak_format(with_summit=False),
    "seg": Format(segment_files.write_seg, None, True),
    "cns": Format(segment_files.write_cns, None, True),
}
_SUFFIXES = {name.lower(): name for name in FORMATS} | {
    "txt": "tsv",
    "bdg": "bedGraph",
    "bg": "bedGraph",
}


def format_of(path: PathLike) -> str:
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix.lstrip(".")
    if suffix not in _SUFFIXES:
        raise DataError(f"{path}: the extension chooses the format; use one of {listing(FORMATS)}")
    return _SUFFIXES[suffix]


def check_format(name: str, is_track: bool) -> None:
    if name not in FORMATS:
        raise DataError(unknown("format", name, FORMATS))
    if FORMATS[name].needs_track and not is_track:
        raise DataError(f"{name} needs the genome coordinates of a track; write tsv, csv or json")


def peak_writer(format: str) -> Callable[[Peaks, TextIO], None]:
    check_format(format, is_track=True)
    if (writer := FORMATS[format].write_peaks) is None:
        raise DataError(f"{format} holds segments, and not peaks; write narrowPeak or tsv")
    return writer


def region_writer(format: str) -> Callable[[Regions, TextIO], None]:
    check_format(format, is_track=True)
    if (writer := FORMATS[format].write_regions) is None:
        raise DataError(f"{format} cannot hold regions that differ; write tsv, csv or bed")
    return writer


def write_to(
    file: TextIO, results: Results | Peaks | Regions, format: str, state: str | None
) -> None:
    if isinstance(results, Regions):
        region_writer(format)(results, file)
        return
    if isinstance(results, Peaks):
        peak_writer(format)(results, file)
        return
    if not results:
        raise DataError("there are no results to write")
    check_format(format, all(result.is_track for result in results))
    if state is not None and state not in (names := results[0].fit.model.state_names):
        raise ModelError(unknown("state", state, names))
    FORMATS[format].write(results, state, file)


def write(
    results: Fit | Segmentation | Peaks | Regions | Iterable[Fit | Segmentation],
    path: PathLike,
    *,
    state: str | None = None,
    format: str | None = None,
) -> None:
    """Writes results in the format that the extension names, gzipped if `.gz` follows it: the
    genome formats as BGZF, which tabix takes.

    `state` keeps that state's segments, except in JSON, which always holds whole fits.
    """
    format = format or format_of(path)
    listed = [results] if isinstance(results, Fit | Segmentation) else results
    written = (
        listed if isinstance(listed, Peaks | Regions) else [Segmentation.of(one) for one in listed]
    )
    with text_file(path, FORMATS[format].needs_track if format in FORMATS else False) as file:
        write_to(file, written, format, state)
