"""A track of probes or sites: from a file's columns to a Signal for each chromosome."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.files.genome.formats import Chromosome, each_with_rows, regions_of
from gfpop.files.genome.probe_layout import Layout, Unit, is_usual_name
from gfpop.files.genome.probe_text import Columns, Scan
from gfpop.files.genome.tracks import Region, TrackOptions
from gfpop.files.source import Source, stem_and_suffix
from gfpop.files.tables import TableOptions
from gfpop.fitting.genome import Genome
from gfpop.fitting.signal import Signal
from gfpop.model.assays import Assay
from gfpop.rows.probes import Probes
from gfpop.rows.sample import WINDOW_ROWS, WINDOWS

_PROBES_IN_A_TASK = 20_000


class Measured(NamedTuple):
    """What the values of a file are."""

    source: str
    names: tuple[str, ...]
    unit: Unit
    title: str

    @property
    def sample(self) -> str:
        is_own = len(self.names) == 1 and not is_usual_name(self.names[0])
        return (
            self.names[0] if is_own and self.unit == "as it is" else stem_and_suffix(self.source)[0]
        )

    def rows(
        self, columns: Columns, which: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats | None]:
        """The values and the weights, as a fit takes them."""
        values = columns["values"][which].astype(float, copy=False)
        weights = (
            columns["weights"][which].astype(float, copy=False) if "weights" in columns else None
        )
        if self.unit == "share or percent":
            values = values / 100
        elif self.unit != "as it is" and weights is not None:
            values = values / np.where(weights > 0, weights, np.nan)
        if weights is not None and weights.shape[1] == 1:
            weights = weights[:, 0]
        return values[:, 0] if values.shape[1] == 1 else values, weights


@dataclass(frozen=True)
class ProbePart:
    """One large chromosome, or a run of small ones."""

    chromosomes: Sequence[tuple[str, Columns]]
    measured: Measured
    genome: Genome | None = None
    remarks: tuple[str, ...] = ()
    is_small = False

    def read(self) -> list[Signal]:
        return [self._signal(name, columns) for name, columns in self.chromosomes]

    def _signal(self, name: str, columns: Columns) -> Signal:
        measured, starts = self.measured, columns["start"].astype(np.int64)
        ends = np.maximum.accumulate(starts + columns["width"].astype(np.int64))
        starts[1:] = np.maximum(starts[1:], ends[:-1])  # where two overlap, the later gives way
        return Signal(
            *measured.rows(columns),
            name,
            np.append(starts, ends[-1]),
            source=measured.source,
            titles=("position", measured.title),
            lines=columns.get("line"),
            remarks=self.remarks,
            columns=measured.names if len(measured.names) > 1 else None,
            probes=Probes(ends, measured.sample, columns.get("gene"), columns.get("depth")),
            genome=self.genome,
        )


def from_text(
    source: Source, layout: Layout, table: TableOptions, track: TrackOptions, assay: Assay | None
) -> list[ProbePart]:
    scan = Scan(source, layout, table.decimal)
    found = {name: _in_order(columns) for name, columns in scan.chromosomes()}
    if not found:
        raise source.fault(None, "there are no rows")
    chosen = [
        (region.chromosome, _selected(found.pop(region.chromosome), region, excluded))
        for region, excluded in regions_of(source, found, track)
    ]
    return _parts(source, chosen, layout.names, layout.unit, assay, scan.remarks)


def from_runs(chromosomes: Sequence[Chromosome], assay: Assay | None) -> list[ProbePart]:
    """Each row of a wiggle or a bigWig is taken for a probe."""
    chosen = []
    for chromosome, rows in each_with_rows(chromosomes):
        columns = {"start": rows["start"], "width": rows["end"] - rows["start"]}
        columns |= {"values": rows["value"][:, None], "line": rows["line"]}
        selection = chromosome.selection
        chosen.append((chromosome.name, _selected(columns, selection.region, selection.excluded)))
    unit: Unit = "share or percent" if assay and assay.counts_reads else "as it is"
    return _parts(chromosomes[0].source, chosen, ("value",), unit, assay, [])


def _taken(columns: Columns, rows: Ints) -> Columns:
    return {role: column[rows] for role, column in columns.items()}


def _in_order(columns: Columns) -> Columns:
    if (columns["start"][1:] >= columns["start"][:-1]).all():
        return columns
    return _taken(columns, np.argsort(columns["start"], kind="stable"))


def _selected(columns: Columns, region: Region, excluded: Ints | None) -> Columns:
    """The probes that hold a value, that touch the region, and whose middle is not excluded."""
    is_kept = ~np.isnan(columns["values"]).all(axis=1)
    if "line" not in columns and "weights" in columns:  # a site without a read
        is_kept &= columns["weights"].any(axis=1)
    if region != Region(region.chromosome) or excluded is not None:
        starts = columns["start"].astype(np.int64)
        ends = starts + columns["width"].astype(np.int64)
        is_kept &= (ends > region.start) & (starts < region.end)
        if excluded is not None:
            middles = (starts + ends) // 2
            opened, closed = (np.sort(side).searchsorted(middles, "right") for side in excluded.T)
            is_kept &= opened <= closed
        starts, ends = starts.clip(*region[1:]), ends.clip(*region[1:])
        columns = columns | {"start": starts, "width": ends - starts}
    return columns if is_kept.all() else _taken(columns, np.flatnonzero(is_kept))


def _settled_unit(unit: Unit, chromosomes: Iterable[Columns]) -> Unit:
    """Where the layout leaves it open, any value above 1 shows that they are no shares."""
    if unit not in ("count or share", "share or percent"):
        return unit
    return unit if any((table["values"] > 1).any() for table in chromosomes) else "as it is"


def _parts(
    source: Source,
    chromosomes: list[tuple[str, Columns]],
    names: tuple[str, ...],
    unit: Unit,
    assay: Assay | None,
    remarks: list[str],
) -> list[ProbePart]:
    chromosomes = [(name, table) for name, table in chromosomes if _holds_weight(table)]
    title = "methylation" if unit != "as it is" else assay.title if assay else names[0]
    unit = _settled_unit(unit, (table for _, table in chromosomes))
    if unit == "count or share" and any((table["values"] % 1).any() for _, table in chromosomes):
        raise source.fault(
            None, f"{names[0]} holds neither shares from 0 to 1, nor counts of reads"
        )
    measured = Measured(source.name, names, unit, title)
    shared = (
        _genome_of([table for _, table in chromosomes], measured) if len(chromosomes) > 1 else None
    )
    first = ProbePart([], measured, shared, tuple(remarks))
    return [replace(first, chromosomes=batch) for batch in _in_batches(chromosomes)] or [first]


def _holds_weight(columns: Columns) -> bool:
    return bool(len(columns["start"]) and ("weights" not in columns or columns["weights"].any()))


def _in_batches(chromosomes: list[tuple[str, Columns]]) -> Iterator[list[tuple[str, Columns]]]:
    batch, probes = [], 0
    for name, columns in chromosomes:
        batch.append((name, columns))
        if (probes := probes + len(columns["start"])) >= _PROBES_IN_A_TASK:
            yield batch
            batch, probes = [], 0
    yield from filter(None, [batch])


def _genome_of(chromosomes: list[Columns], measured: Measured) -> Genome:
    sizes = [len(table["start"]) for table in chromosomes]
    period, first, pieces = max(sum(sizes) // WINDOWS, WINDOW_ROWS), 0, []
    for size, columns in zip(sizes, chromosomes, strict=True):
        pieces.append(
            measured.rows(
                columns, np.flatnonzero(np.arange(first, first + size) % period < WINDOW_ROWS)
            )
        )
        first += size
    values, weights = zip(*pieces, strict=True)
    return Genome(np.concatenate(values), None if weights[0] is None else np.concatenate(weights))
