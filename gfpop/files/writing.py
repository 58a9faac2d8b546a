"""Results as tables and as genome tracks."""

import csv
import gzip
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TextIO

import numpy as np

from gfpop.atomic import PathLike, replacing
from gfpop.errors import DataError, ModelError, listing, unknown
from gfpop.files.saved import to_json
from gfpop.result import Fit
from gfpop.series import Floats
from gfpop.signals import Segmentation

Results = Sequence[Segmentation]


def _spell(cell: Any) -> str:
    """A number in the fewest digits that read back as it."""
    return repr(cell + 0.0).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _segments(result: Segmentation, state: str | None) -> Iterator[tuple[Any, ...]]:
    shown, fit = result.shown(state), result.fit
    columns = (
        column[shown].tolist() for column in (result.starts, result.ends, fit.states, fit.means)
    )
    return zip(*columns, strict=True)


def _disarm(cell: Any) -> str:
    """A leading apostrophe makes a spreadsheet keep text as text."""
    is_formula = isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell)
    return f"'{cell}" if is_formula else _spell(cell)


def table_writer(file: TextIO, delimiter: str) -> Any:
    """Ends lines with a line feed. The csv module quotes a carriage return inside a cell only if
    it writes one itself, so that is taken off afterwards."""
    lines = SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n"))
    return csv.writer(lines, delimiter=delimiter, lineterminator="\r\n")


def _write_table(
    results: Results, state: str | None, file: TextIO, delimiter: str, spell: Callable[[Any], str]
) -> None:
    writer = table_writer(file, delimiter)
    name_column = results[0].name_column
    header = ["start", "end", "state", "mean"]
    writer.writerow(map(spell, header if name_column is None else [name_column, *header]))
    for result in results:
        name = () if name_column is None else (result.name,)
        writer.writerows(map(spell, name + segment) for segment in _segments(result, state))


def _write_fields(file: TextIO, rows: Iterable[tuple[Any, ...]]) -> None:
    """The genome formats have no quoting, and their readers split at any white space."""
    file.writelines("\t".join(re.sub(r"\s", "_", _spell(c)) for c in row) + "\n" for row in rows)


def _write_bed(results: Results, state: str | None, file: TextIO, last_column: int) -> None:
    for result in results:
        _write_fields(
            file, ((result.name, *s[:2], s[last_column]) for s in _segments(result, state))
        )


def enrichments(result: Segmentation) -> Floats:
    """Each segment's mean over that of its two neighbours together. Neighbours that hold nothing
    count as holding 1 between them, which keeps the ratio finite."""
    bases = np.pad((result.ends - result.starts).astype(float), 1)
    totals = bases * np.pad(result.fit.means, 1)
    beside_bases, beside_total = bases[:-2] + bases[2:], totals[:-2] + totals[2:]
    background = np.where(beside_total > 0, beside_total, 1) / np.maximum(beside_bases, 1)
    return np.asarray(result.fit.means / background)


def _write_peaks(results: Results, state: str | None, file: TextIO, with_summit: bool) -> None:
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


def _write_json(results: Results, state: str | None, file: TextIO) -> None:
    file.write(to_json(results))


class Format(NamedTuple):
    write: Callable[[Results, str | None, TextIO], None]
    needs_track: bool = False


FORMATS = {
    "tsv": Format(partial(_write_table, delimiter="\t", spell=_spell)),
    "csv": Format(partial(_write_table, delimiter=",", spell=_disarm)),
    "json": Format(_write_json),
    "bed": Format(partial(_write_bed, last_column=2), needs_track=True),
    "bedGraph": Format(partial(_write_bed, last_column=3), needs_track=True),
    "narrowPeak": Format(partial(_write_peaks, with_summit=True), needs_track=True),
    "broadPeak": Format(partial(_write_peaks, with_summit=False), needs_track=True),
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


def write_to(file: TextIO, results: Results, format: str, state: str | None) -> None:
    if not results:
        raise DataError("there are no results to write")
    check_format(format, all(result.is_track for result in results))
    if state is not None and state not in (names := results[0].fit.model.state_names):
        raise ModelError(unknown("state", state, names))
    FORMATS[format].write(results, state, file)


def write(
    results: Fit | Segmentation | Iterable[Fit | Segmentation],
    path: PathLike,
    *,
    state: str | None = None,
    format: str | None = None,
) -> None:
    """Writes results in the format that the extension names, gzipped if `.gz` follows it.

    `state` keeps that state's segments, except in JSON, which always holds whole fits.
    """
    format = format or format_of(path)
    listed = [results] if isinstance(results, Fit | Segmentation) else results
    segmentations = [Segmentation.of(result) for result in listed]
    with replacing(path) as raw:
        is_gzip = Path(path).suffix.lower() == ".gz"
        stream = gzip.GzipFile(filename="", mode="wb", fileobj=raw, mtime=0) if is_gzip else raw
        with io.TextIOWrapper(stream, encoding="utf-8", newline="") as file:
            write_to(file, segmentations, format, state)
