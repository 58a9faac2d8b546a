"""Telling tracks and reads by name or contents, and splitting a track into its chromosomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import groupby, islice
from typing import Any, NamedTuple

from gfpop.data.arrays import Records
from gfpop.data.sample import Sample
from gfpop.data.series import Series
from gfpop.errors import listing, unknown
from gfpop.genome import bedgraph, bigwig
from gfpop.genome.reads import bam, bed
from gfpop.genome.reads.alignments import Alignments
from gfpop.genome.reads.options import ReadOptions
from gfpop.genome.tracks import (
    Gaps,
    Region,
    Selection,
    TrackOptions,
    parse_region,
    put_in_order,
    to_track,
)
from gfpop.model.spec import Model
from gfpop.text.source import Source, as_plain_file, stem_and_suffix, unpacked

KINDS = "BAM, BED, BEDPE, single-cell fragments, bedGraph or bigWig"
_READ_TOGETHER = 500
ROWS_SAMPLED, MOST_SAMPLED = 500_000, 2000


class TrackFormat(NamedTuple):
    suffixes: tuple[str, ...]
    recognises: Callable[[Source], bool]
    unpack: Callable[[Source, ExitStack], Source]
    # For each chromosome's name, what `read_rows` needs to find its rows, and `is_small`.
    list_chromosomes: Callable[[Source], Mapping[str, Any]]
    read_rows: Callable[[Source, Sequence[Any]], list[Records]]


TRACK_FORMATS = (
    TrackFormat(
        (".bw", ".bigwig"), bigwig.recognises, unpacked, bigwig.list_chromosomes, bigwig.read_rows
    ),
    TrackFormat(
        (".bedgraph", ".bdg", ".bg"),
        bedgraph.recognises,
        as_plain_file,
        bedgraph.list_chromosomes,
        bedgraph.read_rows,
    ),
)


def format_by_name(source: Source) -> TrackFormat | None:
    suffix = stem_and_suffix(source.name)[1]
    return next((known for known in TRACK_FORMATS if suffix in known.suffixes), None)


def track_format(source: Source) -> TrackFormat | None:
    by_contents = (known for known in TRACK_FORMATS if known.recognises(source))
    return format_by_name(source) or next(by_contents, None)


def reader_of_reads(source: Source) -> Callable[[ReadOptions], Alignments] | None:
    """None if the file holds something else."""
    suffix = stem_and_suffix(source.name)[1]
    if suffix in (".bam", ".sam", ".cram") or bam.recognises(source):
        return partial(bam.read, source)
    if suffix not in (".bedpe", ".tagalign") and track_format(source) is not None:
        return None
    dialect = bed.dialect_of(source, is_certain=suffix in (".bed", ".bedpe", ".tagalign"))
    return dialect and partial(bed.read, source, dialect)


def default_gaps(model: Model) -> Gaps:
    """Coverage tools leave zeros out."""
    return "zero" if model.loss.kind.is_count else "missing"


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
    source: Source, format: TrackFormat, track: TrackOptions, gaps: Gaps, cleanup: ExitStack | None
) -> list[Chromosome]:
    source = format.unpack(source, cleanup) if cleanup else source
    chromosomes = format.list_chromosomes(source)
    if not chromosomes:
        raise source.fault(None, "there are no rows")
    excluded = {} if track.exclude is None else track.exclude.intervals
    if track.exclude and excluded and not excluded.keys() & chromosomes.keys():
        reason = f"names {listing(excluded)}, but this track has {listing(chromosomes)}"
        raise source.fault(None, f"{track.exclude.name} {reason}")
    regions = [Region(name) for name in chromosomes]
    if track.region is not None:
        regions = [region := parse_region(track.region, chromosomes)]
        if region.chromosome not in chromosomes:
            raise source.fault(None, unknown("chromosome", region.chromosome, chromosomes))
    return [
        Chromosome(
            source,
            format,
            chromosomes[region.chromosome],
            Selection(region, track.gaps or gaps, excluded.get(region.chromosome), track.bin),
        )
        for region in regions
    ]


def in_batches(chromosomes: Sequence[Chromosome]) -> Iterator[list[Chromosome]]:
    """A large one alone, and small ones together: they cost less than opening their file."""
    for is_small, alike in groupby(chromosomes, lambda chromosome: chromosome.place.is_small):
        while batch := list(islice(alike, _READ_TOGETHER if is_small else 1)):
            yield batch


def each_with_rows(chromosomes: Sequence[Chromosome]) -> Iterator[tuple[Chromosome, Records]]:
    for batch in in_batches(chromosomes):
        source, places = batch[0].source, [chromosome.place for chromosome in batch]
        found = zip(batch, batch[0].format.read_rows(source, places), strict=True)
        yield from [(own, put_in_order(source, rows, own.name)) for own, rows in found]


def main_ones_first(chromosomes: Sequence[Chromosome]) -> list[Chromosome]:
    """They have the shortest names, which are the same in every format and order."""
    return sorted(chromosomes, key=lambda chromosome: (len(chromosome.name), chromosome.name))


def sample_of(chromosomes: Sequence[Chromosome]) -> Sample | None:
    """The main ones stand for the rest. None if there is only one, or no row."""
    if len(chromosomes) < 2:
        return None
    read, rows = [], 0
    for chromosome, own in each_with_rows(main_ones_first(chromosomes)):
        if (track := to_track(own, chromosome.selection)) is not None:
            read.append(Series(track.values, track.weights))
            if (rows := rows + len(track.values)) >= ROWS_SAMPLED or len(read) == MOST_SAMPLED:
                break
    return Sample.of_parts(read) if read else None
