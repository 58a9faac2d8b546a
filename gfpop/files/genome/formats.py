"""Telling tracks and reads by name or contents, and splitting a track into its chromosomes."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.errors import listing, unknown
from gfpop.files.genome import bam, bed, bedgraph, bigwig, sam, wide, wiggle
from gfpop.files.genome.alignments import Alignments
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.tracks import (
    Gaps,
    Region,
    Selection,
    TrackOptions,
    gap_of,
    parse_region,
    put_in_order,
    to_track,
)
from gfpop.files.source import Source, as_plain_file, stem_and_suffix, unpacked
from gfpop.model.spec import Model
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series

KINDS = "BAM, CRAM, BED, BEDPE, single-cell fragments, bedGraph, wiggle or bigWig"
ROWS_SAMPLED, MOST_SAMPLED = 500_000, 2000


class TrackFormat(NamedTuple):
    unpack: Callable[[Source, ExitStack], Source]
    # For each chromosome, what `read_rows` needs to find its rows, and its `share` of a task.
    list_chromosomes: Callable[[Source], Mapping[str, Any]]
    read_rows: Callable[[Source, Sequence[Any]], list[Records]]
    convert: Callable[[Source], Iterator[str]] | None = None  # to bedGraph
    has_columns: bool = False
    read_weights: Callable[[Source], Floats] | None = None  # see Selection


_BIGWIG = TrackFormat(unpacked, bigwig.list_chromosomes, bigwig.read_rows)
_BEDGRAPH = TrackFormat(as_plain_file, bedgraph.list_chromosomes, bedgraph.read_rows, None, True)
_WIGGLE = _BEDGRAPH._replace(convert=wiggle.as_bedgraph, has_columns=False)
_BY_SUFFIX = {".bw": _BIGWIG, ".bigwig": _BIGWIG, ".wig": _WIGGLE, ".wiggle": _WIGGLE}


def _packed_format(source: Source) -> TrackFormat | None:
    if known := _BY_SUFFIX.get(stem_and_suffix(source.name)[1]):
        return known
    return _BIGWIG if bigwig.recognises(source) else _WIGGLE if wiggle.recognises(source) else None


def is_packed_track(source: Source) -> bool:
    """Whether it is a track whose lines are no columns."""
    return _packed_format(source) is not None


def track_format(
    source: Source, column: str | None = None, is_table: bool = False
) -> TrackFormat | None:
    """`column` chooses the value. What the user treats as a table, and could be one, `is_table`."""
    suffix = stem_and_suffix(source.name)[1]
    if known := _packed_format(source):
        return known
    is_plain = suffix in (".bedgraph", ".bdg", ".bg") or bedgraph.recognises(source)
    if not is_plain and (is_table or not wide.recognises(source, column is not None)):
        return None
    at = wide.value_column(source, column)
    if at is None:
        return _BEDGRAPH
    weigher = wide.read_weights if wide.has_measurements(source) else None
    return _BEDGRAPH._replace(convert=partial(wide.as_bedgraph, at), read_weights=weigher)


def reader_of_alignments(source: Source) -> Callable[[Source, ReadOptions], Alignments] | None:
    """By its contents."""
    if (head := source.unpacked_head()).startswith(b"CRAM") and head[4:5] < b"\7":
        return sam.read_cram
    return bam.read if head.startswith(bam.MAGIC) else sam.read if sam.recognises(head) else None


def reader_of_reads(source: Source) -> Callable[[ReadOptions], Alignments] | None:
    """None if the file holds something else."""
    suffix = stem_and_suffix(source.name)[1]
    if reader := reader_of_alignments(source):
        return partial(reader, source)
    if suffix in (".bam", ".sam", ".cram"):
        return partial({".bam": bam.read, ".sam": sam.read, ".cram": sam.read_cram}[suffix], source)
    if suffix not in (".bedpe", ".tagalign") and track_format(source) is not None:
        return None
    dialect = bed.dialect_of(source, is_certain=suffix in (".bed", ".bedpe", ".tagalign"))
    return dialect and partial(bed.read, source, dialect)


def default_gaps(model: Model) -> Gaps:
    """Coverage tools leave zeros out."""
    return model.loss.kind.gaps


class Chromosome(NamedTuple):
    """One that is yet to be read. It is small enough to send to a worker."""

    source: Source
    format: TrackFormat
    place: Any
    selection: Selection

    @property
    def name(self) -> str:
        return self.selection.region.chromosome


def list_chromosomes(
    source: Source,
    format: TrackFormat,
    track: TrackOptions,
    gaps: Gaps | None,
    cleanup: ExitStack | None,
) -> list[Chromosome]:
    """`gaps` is the model's, if there is one. Under a count loss, any row counts at each base."""
    weights = format.read_weights(source) if format.read_weights and gaps != "zero" else None
    gaps = gaps or ("zero" if weights is None else "missing")
    source = replace(source, convert=format.convert)
    source = format.unpack(source, cleanup) if cleanup else source
    chromosomes = format.list_chromosomes(source)
    if not chromosomes:
        raise source.fault(None, "there are no rows")
    selections = (
        Selection(region, track.gaps or gaps, excluded, track.bin, weights)
        for region, excluded in regions_of(source, chromosomes, track)
    )
    return [Chromosome(source, format, chromosomes[s.region.chromosome], s) for s in selections]


def regions_of(
    source: Source, names: Collection[str], track: TrackOptions
) -> list[tuple[Region, Ints | None]]:
    """What is wanted of a track with these chromosomes, and what is excluded there."""
    excluded = {} if track.exclude is None else track.exclude.intervals
    if track.exclude and excluded and excluded.keys().isdisjoint(names):
        reason = f"names {listing(excluded)}, but this track has {listing(names)}"
        raise source.fault(None, f"{track.exclude.name} {reason}")
    regions = [Region(name) for name in names]
    if track.region is not None:
        regions = [region := parse_region(track.region, names)]
        if region.chromosome not in names:
            raise source.fault(None, unknown("chromosome", region.chromosome, names))
    return [(region, excluded.get(region.chromosome)) for region in regions]


def usual_gap(chromosomes: Sequence[Chromosome]) -> int:
    """In bases, if the track leaves its zeros out. Otherwise 0."""
    if len(chromosomes) > 1 and chromosomes[0].selection.gaps == "zero":
        for _, rows in islice(each_with_rows(main_ones_first(chromosomes)), MOST_SAMPLED):
            if (gap := gap_of(rows)) or (rows["value"] == 0).any():
                return gap
    return 0


def in_batches(chromosomes: Sequence[Chromosome]) -> Iterator[list[Chromosome]]:
    """A large one alone, and small ones together: they cost less than opening their file."""
    batch: list[Chromosome] = []
    shares = 0.0
    for chromosome in chromosomes:
        if (shares := shares + chromosome.place.share) > 1 and batch:
            yield batch
            batch, shares = [], chromosome.place.share
        batch.append(chromosome)
    yield from filter(None, [batch])


def each_with_rows(chromosomes: Sequence[Chromosome]) -> Iterator[tuple[Chromosome, Records]]:
    for batch in in_batches(chromosomes):
        source, places = batch[0].source, [chromosome.place for chromosome in batch]
        found = zip(batch, batch[0].format.read_rows(source, places), strict=True)
        yield from [
            (listed, put_in_order(source, rows, listed.name, listed.selection.weights is not None))
            for listed, rows in found
        ]


def main_ones_first(chromosomes: Sequence[Chromosome]) -> list[Chromosome]:
    """They have the shortest names, which are the same in every format and order."""
    return sorted(chromosomes, key=lambda chromosome: (len(chromosome.name), chromosome.name))


def sample_of(chromosomes: Sequence[Chromosome]) -> Sample | None:
    """The main ones stand for the rest. None if there is only one, or no row."""
    if len(chromosomes) < 2:
        return None
    read, rows = [], 0
    for chromosome, records in each_with_rows(main_ones_first(chromosomes)):
        if (track := to_track(records, chromosome.selection)) is not None:
            read.append(Series(track.values, track.weights))
            if (rows := rows + len(track.values)) >= ROWS_SAMPLED or len(read) == MOST_SAMPLED:
                break
    return Sample.of_parts(read) if read else None
