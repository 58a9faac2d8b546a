"""Telling what kind of file an input is, and splitting it into parts that can be read alone."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from gfpop.atomic import PathLike
from gfpop.errors import DataError, listing, unknown
from gfpop.files import bedgraph, bigwig
from gfpop.files.cells import DecimalMark
from gfpop.files.source import Source, as_plain_file, open_source, stem_and_suffix, unpacked
from gfpop.files.tables import TableOptions, read_npy, read_text_table
from gfpop.files.tracks import (
    Gaps,
    Region,
    Selection,
    TrackOptions,
    parse_region,
    read_exclusions,
    to_signal,
)
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model
from gfpop.signals import Signal
from gfpop.solver.effort import whole_number

Kind = Literal["table", "npy", "bedGraph", "bigWig"]

_KIND_BY_SUFFIX: dict[str, Kind] = {
    ".csv": "table",
    ".npy": "npy",
    ".bedgraph": "bedGraph",
    ".bdg": "bedGraph",
    ".bg": "bedGraph",
    ".bw": "bigWig",
    ".bigwig": "bigWig",
}


def kind_of(source: Source) -> Kind:
    if kind := _KIND_BY_SUFFIX.get(stem_and_suffix(source.name)[1]):
        return kind
    head = source.head()
    if head.startswith(bigwig.MAGIC):
        return "bigWig"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    return "bedGraph" if bedgraph.looks_like_bedgraph(list(islice(source.lines(), 50))) else "table"


def default_gaps(model: Model) -> Gaps:
    """Coverage tools leave zeros out."""
    return "zero" if model.loss.kind.is_count else "missing"


@dataclass(frozen=True)
class TablePart:
    source: Source
    reader: Callable[[Source, TableOptions], list[Signal]]
    options: TableOptions

    def read(self) -> list[Signal]:
        return self.reader(self.source, self.options)


@dataclass(frozen=True)
class TrackPart:
    source: Source
    chromosome: bedgraph.Chromosome | str
    selection: Selection

    def read(self) -> list[Signal]:
        if isinstance(self.chromosome, str):
            rows = bigwig.read_rows(self.source, self.chromosome)
        else:
            rows = bedgraph.read_rows(self.source, self.chromosome)
        signal = to_signal(self.source, rows, self.selection)
        return [] if signal is None else [signal]


Part = TablePart | TrackPart


def list_parts(
    source: Source,
    table: TableOptions,
    track: TrackOptions,
    gaps: Gaps,
    cleanup: ExitStack | None = None,
) -> list[Part]:
    """`gaps` applies unless `track` says otherwise. With `cleanup`, a compressed track may be
    unpacked into a temporary file, which the parts then need."""
    kind = kind_of(source)
    is_track = kind in ("bedGraph", "bigWig")
    for option, value in vars(table if is_track else track).items():
        if value is not None:
            this, other = ("track", "tables") if is_track else ("table", "tracks")
            raise source.fault(None, f"this is a {this}, and --{option} is for {other}")
    if not is_track:
        return [TablePart(source, read_npy if kind == "npy" else read_text_table, table)]

    chromosomes: dict[str, bedgraph.Chromosome | str]
    if kind == "bigWig":
        source = unpacked(source, cleanup) if cleanup else source
        chromosomes = {name: name for name in bigwig.list_chromosomes(source)}
    else:
        source = as_plain_file(source, cleanup) if cleanup else source
        chromosomes = {found.name: found for found in bedgraph.list_chromosomes(source)}
    if not chromosomes:
        raise source.fault(None, "there are no rows")
    excluded = {} if track.exclude is None else read_exclusions(track.exclude)
    if excluded and not excluded.keys() & chromosomes.keys():
        reason = (
            f"{track.exclude} names {listing(excluded)}, but this track has {listing(chromosomes)}"
        )
        raise source.fault(None, reason)
    regions = [Region(name) for name in chromosomes]
    if track.region is not None:
        regions = [region := parse_region(track.region, chromosomes)]
        if region.chromosome not in chromosomes:
            raise source.fault(None, unknown("chromosome", region.chromosome, chromosomes))
    return [
        TrackPart(
            source,
            chromosomes[region.chromosome],
            Selection(region, track.gaps or gaps, excluded.get(region.chromosome), track.bin),
        )
        for region in regions
    ]


def nothing_observed(name: str) -> DataError:
    return DataError(f"{name}: no observed row is left to fit")


def read_signals(
    path: PathLike, table: TableOptions, track: TrackOptions, gaps: Gaps
) -> Iterator[Signal]:
    with ExitStack() as cleanup:
        source, is_empty = cleanup.enter_context(open_source(path)), True
        for part in list_parts(source, table, track, gaps, cleanup):
            for signal in part.read():
                is_empty = False
                yield signal
        if is_empty:
            raise nothing_observed(source.name)


def read(
    path: PathLike,
    model: ModelLike | None = None,
    *,
    column: str | None = None,
    weights: str | None = None,
    x: str | None = None,
    by: str | None = None,
    decimal: DecimalMark | None = None,
    gaps: Gaps | None = None,
    region: str | None = None,
    exclude: PathLike | None = None,
    bin: int | None = None,
) -> Iterator[Signal]:
    """Yields a table's column, or each of its groups, or a track's chromosomes one at a time.

    The options are those of `gfpop fit`. The loss of `model` decides what the gaps of a track hold,
    unless `gaps` does; with neither, they hold zeros.
    """
    for name, value, choices in (
        ("gaps", gaps, ("zero", "missing")),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None and value not in choices:
            raise DataError(unknown(f"value of {name}", value, choices))
    track = TrackOptions(gaps, region, exclude)
    if bin is not None:
        track = replace(track, bin=whole_number(bin, "bin", 1))
    fallback = "zero" if model is None else default_gaps(as_model(model))
    return read_signals(path, TableOptions(column, weights, x, by, decimal), track, fallback)
