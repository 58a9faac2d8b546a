"""The formats of a track, and splitting one into chromosomes that can be read alone."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from gfpop.data.arrays import Records
from gfpop.data.sample import Sample
from gfpop.data.series import Series
from gfpop.errors import listing, unknown
from gfpop.genome import bedgraph, bigwig
from gfpop.genome.tracks import (
    Gaps,
    Region,
    Selection,
    Track,
    TrackOptions,
    parse_region,
    read_exclusions,
    to_track,
)
from gfpop.model.spec import Model
from gfpop.text.source import Source, as_plain_file, stem_and_suffix, unpacked

_ROWS_SAMPLED, _MOST_SAMPLED = 500_000, 2000


class TrackFormat(NamedTuple):
    suffixes: tuple[str, ...]
    recognises: Callable[[Source], bool]
    unpack: Callable[[Source, ExitStack], Source]
    # For each chromosome's name, what `read_rows` needs to find its rows.
    list_chromosomes: Callable[[Source], Mapping[str, Any]]
    read_rows: Callable[[Source, Any], Records]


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


def format_by_contents(source: Source) -> TrackFormat | None:
    return next((known for known in TRACK_FORMATS if known.recognises(source)), None)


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

    def read(self) -> Track | None:
        return to_track(self.source, self.format.read_rows(self.source, self.place), self.selection)


def list_chromosomes(
    source: Source, format: TrackFormat, track: TrackOptions, gaps: Gaps, cleanup: ExitStack | None
) -> list[Chromosome]:
    source = format.unpack(source, cleanup) if cleanup else source
    chromosomes = format.list_chromosomes(source)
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
        Chromosome(
            source,
            format,
            chromosomes[region.chromosome],
            Selection(region, track.gaps or gaps, excluded.get(region.chromosome), track.bin),
        )
        for region in regions
    ]


def sample_of(chromosomes: Sequence[Chromosome]) -> Sample | None:
    """None if there is only one, or no row. Those with the shortest names stand for the rest: they
    are the main ones, and the same in every format and order."""
    if len(chromosomes) < 2:
        return None
    read, rows = [], 0
    for chromosome in sorted(chromosomes, key=lambda c: (len(c.name), c.name)):
        if (track := chromosome.read()) is not None:
            read.append(Series(track.values, track.weights))
            if (rows := rows + len(track.values)) >= _ROWS_SAMPLED or len(read) == _MOST_SAMPLED:
                break
    return Sample.of_parts(read) if read else None
