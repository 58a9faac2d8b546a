"""Telling what kind of file an input is, and splitting it into parts that can be read alone."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import starmap
from typing import get_args

from gfpop.base.arrays import Records
from gfpop.base.atomic import PathLike
from gfpop.base.dates import DateOrder
from gfpop.base.effort import whole_number
from gfpop.errors import DataError, unknown
from gfpop.files import binary, workbook
from gfpop.files.cells import DecimalMark
from gfpop.files.genome import wide
from gfpop.files.genome.formats import (
    Chromosome,
    TrackFormat,
    default_gaps,
    each_with_rows,
    in_batches,
    is_packed_track,
    list_chromosomes,
    reader_of_alignments,
    reader_of_reads,
    sample_of,
    track_format,
    usual_gap,
)
from gfpop.files.genome.probe_layout import layout_of
from gfpop.files.genome.probes import ProbePart, from_runs, from_text
from gfpop.files.genome.tracks import Gaps, TrackOptions, read_exclusions, to_track
from gfpop.files.source import Source, open_source, stem_and_suffix
from gfpop.files.tables import ALL, TableOptions, as_names, one_or_several, read_text_table
from gfpop.fitting.signal import Signal
from gfpop.model.graph import counts_rows
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model
from gfpop.rows.sample import Sample

_FEW_CHROMOSOMES = 50

TableReader = Callable[[Source, TableOptions], list[Signal]]

_BY_SUFFIX: dict[str, TableReader] = {".csv": read_text_table, ".npy": binary.read_npy}
_BY_SUFFIX |= dict.fromkeys((".xlsx", ".xlsm"), workbook.read_workbook)
_BY_SUFFIX |= dict.fromkeys((".parquet", ".pq"), binary.read_parquet)
_BY_SUFFIX |= dict.fromkeys((".feather", ".arrow", ".arrows", ".ipc"), binary.read_feather)
_BY_MAGIC = {
    b"\x93NUMPY": binary.read_npy,
    b"PAR1\x15": binary.read_parquet,
    b"ARROW1": binary.read_feather,
    binary.ARROW_STREAM: binary.read_feather,
}


def _certain_table(source: Source) -> TableReader | None:
    if source.path.is_dir():
        return binary.read_parquet_folder
    if workbook.is_workbook(source):
        return workbook.read_workbook
    head = source.unpacked_head()
    by_magic = (reader for magic, reader in _BY_MAGIC.items() if head.startswith(magic))
    return _BY_SUFFIX.get(stem_and_suffix(source.name)[1]) or next(by_magic, None)


def is_certainly_a_table(source: Source) -> bool:
    return _certain_table(source) is not None


def _track_format(source: Source, table: TableOptions) -> TrackFormat | None:
    """Text whose columns the user names is never taken for reads."""
    if reader_of_alignments(source) or (not table.named() and reader_of_reads(source)):
        raise source.fault(
            None, "these are reads, not values: to call their peaks, use gfpop peaks"
        )
    if isinstance(table.column, tuple) or table.column == ALL:
        return None
    return track_format(
        source, table.column, is_table=replace(table, column=None) != TableOptions()
    )


@dataclass(frozen=True)
class TablePart:
    source: Source
    reader: TableReader
    options: TableOptions
    is_small = False

    def read(self) -> list[Signal]:
        return self.reader(self.source, self.options)


@dataclass(frozen=True)
class TrackPart:
    """One large chromosome, or a run of small ones."""

    chromosomes: Sequence[Chromosome]
    usual_gap: int
    sample: Sample | None = None

    @property
    def is_small(self) -> bool:
        return len(self.chromosomes) > _FEW_CHROMOSOMES

    def read(self) -> list[Signal]:
        return list(filter(None, starmap(self.signal_of, each_with_rows(self.chromosomes))))

    def signal_of(self, chromosome: Chromosome, rows: Records) -> Signal | None:
        track = to_track(rows, chromosome.selection, self.usual_gap)
        return track and Signal.of_track(track, chromosome.source.name, self.sample)


Part = TablePart | TrackPart | ProbePart


def _probe_parts(
    source: Source,
    table: TableOptions,
    track: TrackOptions,
    model: Model | None,
    cleanup: ExitStack | None,
) -> list[ProbePart] | None:
    """None if the rows are no probes or sites."""
    assay = None if model is None else model.assay
    is_asked = bool(track.probes or assay)
    as_runs = "--bin" if track.bin else "--gaps zero" if track.gaps == "zero" else None
    is_table = replace(table, column=None, weights=None, decimal=None) != TableOptions()
    if track.probes and (as_runs or is_table):
        other = as_runs or "the options of a table, other than --column and --weights"
        raise source.fault(None, f"--probes does not go with {other}")
    if as_runs or is_table or reader_of_alignments(source):
        return None
    if is_packed_track(source):
        kind = _track_format(source, table) if is_asked else None
        return kind and from_runs(list_chromosomes(source, kind, track, "missing", cleanup), assay)
    has_one_column = not isinstance(table.column, tuple) and table.column != ALL
    is_counted = model and default_gaps(model) == "zero" and not counts_rows(model)
    counts_bases = is_counted and has_one_column and track.gaps is None and not is_asked
    is_track = (counts_bases or not has_one_column) and wide.recognises(source, True)
    if counts_bases and is_track:  # under a count loss, an interval counts at each of its bases
        return None
    if (layout := layout_of(source, table, assay, is_asked, is_track)) is None:
        if track.probes:
            raise source.fault(None, "--probes needs columns that are called chrom and position")
        return None
    return from_text(source, layout, table, track, assay)


def list_parts(
    source: Source,
    table: TableOptions,
    track: TrackOptions,
    model: Model | None,
    cleanup: ExitStack | None = None,
) -> list[Part]:
    """The `model` decides what `track` leaves open. With `cleanup`, a compressed track may be
    unpacked into a temporary file, which the parts then need."""
    reader, gaps = _certain_table(source), None if model is None else default_gaps(model)
    if reader in (None, read_text_table) and (
        parts := _probe_parts(source, table, track, model, cleanup)
    ):
        return list(parts)
    kind = None if reader else _track_format(source, table)
    if table.sheet is not None and reader is not workbook.read_workbook:
        raise source.fault(None, "this is no workbook, and has no --sheet")
    is_track = kind is not None
    for option, value in vars(table if is_track else track).items():
        if value is not None and option != "column":
            this, other = ("track", "tables") if is_track else ("table", "tracks")
            flag = option.replace("_", "-")
            raise source.fault(None, f"this is a {this}, and --{flag} is for {other}")
    if kind is None:
        return [TablePart(source, reader or read_text_table, table)]
    if table.column is not None and not kind.has_columns:
        raise source.fault(None, "this track has one value, and --column is for tables")
    chromosomes = list_chromosomes(source, kind, track, gaps, cleanup)
    gap = usual_gap(chromosomes)
    return [TrackPart(batch, gap) for batch in in_batches(chromosomes)]


def sample_of_parts(parts: Sequence[Part]) -> Sample | None:
    """The groups of a table are series of their own, and share none."""
    return sample_of([c for part in parts if isinstance(part, TrackPart) for c in part.chromosomes])


def nothing_observed(name: str) -> DataError:
    return DataError(f"{name}: no observed row is left to fit")


def read_signals(
    path: PathLike, table: TableOptions, track: TrackOptions, model: Model | None
) -> Iterator[Signal]:
    with ExitStack() as cleanup:
        source, is_empty = cleanup.enter_context(open_source(path)), True
        parts = list_parts(source, table, track, model, cleanup)
        sample = sample_of_parts(parts)
        for part in parts:
            informed = replace(part, sample=sample) if isinstance(part, TrackPart) else part
            for signal in informed.read():
                for remark in signal.remarks * is_empty:
                    warnings.warn(f"{source.name}: {remark}", UserWarning, stacklevel=2)
                is_empty = False
                yield signal
        if is_empty:
            raise nothing_observed(source.name)


def reading_needs(model: Model) -> tuple[object, ...]:
    """Two models with the same needs read a file alike."""
    return model.assay, default_gaps(model), counts_rows(model)


def readers_by_name(parts: Sequence[Part]) -> dict[str | None, Callable[[], list[Signal]]]:
    """For each chromosome or group, a call that returns its signal, if it has any rows."""
    readers: dict[str | None, Callable[[], list[Signal]]] = {}
    sample = sample_of_parts(parts)
    for part in parts:
        if isinstance(part, TablePart):
            readers |= {signal.name: [signal].copy for signal in part.read()}
        elif isinstance(part, TrackPart):
            for chromosome in part.chromosomes:
                readers[chromosome.name] = replace(
                    part, chromosomes=[chromosome], sample=sample
                ).read
        else:
            readers |= {
                chromosome[0]: replace(part, chromosomes=[chromosome]).read
                for chromosome in part.chromosomes
            }
    return readers


def read(
    path: PathLike,
    model: ModelLike | None = None,
    *,
    column: str | Sequence[str] | None = None,
    weights: str | Sequence[str] | None = None,
    exposure: str | None = None,
    x: str | None = None,
    by: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    adjust_for: str | Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    dates: DateOrder | None = None,
    sheet: str | None = None,
    gaps: Gaps | None = None,
    region: str | None = None,
    exclude: PathLike | Sequence[PathLike] | None = None,
    bin: int | None = None,
    probes: bool = False,
) -> Iterator[Signal]:
    """Yields a table's column, or each of its groups, or a track's chromosomes one at a time.

    The options are those of `gfpop fit`; `column` may be a list, or "all", `weights` a list of
    as many, and `by` a list too. The loss of `model` decides what the gaps of a track hold,
    unless `gaps` does; with neither, they hold zeros. With `probes`, or under a model with an
    assay, each row with a chromosome and a position is one probe, as in a copy-number table.
    """
    for name, value, choices in (
        ("gaps", gaps, ("zero", "missing")),
        ("decimal", decimal, (".", ",")),
        ("dates", dates, get_args(DateOrder)),
    ):
        if value is not None and value not in choices:
            raise DataError(unknown(f"value of {name}", value, choices))
    track = TrackOptions(gaps, region, read_exclusions(exclude), probes=probes or None)
    if bin is not None:
        track = replace(track, bin=whole_number(bin, "bin", 1))
    return read_signals(
        path,
        TableOptions(
            one_or_several(column),
            one_or_several(weights),
            x,
            one_or_several(by),
            decimal,
            exposure,
            dates,
            sheet,
            as_names(covariates),
            as_names(adjust_for),
        ),
        track,
        None if model is None else as_model(model),
    )
