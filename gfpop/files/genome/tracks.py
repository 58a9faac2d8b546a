"""From one chromosome's rows to a Track: order, gaps, a region, exclusions and bins."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Records
from gfpop.base.atomic import PathLike, as_paths
from gfpop.base.memory import require_room
from gfpop.errors import DataError, listing, shorten
from gfpop.files.genome.bedlines import (
    LAST_POSITION,
    is_annotation,
    is_column_header,
    read_interval,
)
from gfpop.files.genome.scanner import survey, without_gaps
from gfpop.files.source import Source, open_source

Gaps = Literal["zero", "missing"]
_BYTES_A_BIN = 64


class Region(NamedTuple):
    chromosome: str
    start: int = 0
    end: int = LAST_POSITION


class Exclusions(NamedTuple):
    """Read once, for every input: they may come from a pipe."""

    name: str
    intervals: dict[str, Ints]  # by chromosome


@dataclass(frozen=True)
class TrackOptions:
    gaps: Gaps | None = None
    region: str | None = None
    exclude: Exclusions | None = None
    bin: int | None = None
    probes: bool | None = None


class Selection(NamedTuple):
    """What to make of one chromosome's rows."""

    region: Region
    gaps: Gaps
    excluded: Ints | None
    bin: int | None
    # If each row is one measurement, whatever its width: its weight, by its line in the file.
    weights: Floats | None = None


def parse_region(text: str, chromosomes: Collection[str]) -> Region:
    """`chr1`, or `chr1:1000-2000` in the track's own coordinates: from 0, without the end."""
    region = Region(text)
    if text not in chromosomes and ":" in text:
        match = re.fullmatch(r"(.+):(\d{1,15})-(\d{1,15})", text.replace(",", ""))
        if not match or int(match[2]) >= int(match[3]):
            raise DataError(
                f"the region {shorten(text)} is not like chr1:1000-2000, start before end"
            )
        region = Region(match[1], int(match[2]), int(match[3]))
    return region


def read_exclusions(paths: PathLike | Sequence[PathLike] | None) -> Exclusions | None:
    intervals: dict[str, list[tuple[int, int]]] = {}
    names = []
    for path in as_paths(paths):
        with open_source(path) as source:
            names.append(source.name)
            for name, interval in _intervals_in(source):
                intervals.setdefault(name, []).append(interval)
    arrays = {name: np.array(pairs, dtype=np.int64) for name, pairs in intervals.items()}
    return Exclusions(listing(names), arrays) if names else None


def _intervals_in(source: Source) -> Iterator[tuple[str, tuple[int, int]]]:
    is_first = True
    for line, text in enumerate(source.lines(), 1):
        fields = text.split()
        if is_annotation(fields) or (is_first and is_column_header(fields)):
            continue
        if len(fields) < 3:
            raise source.fault(line, f"expected chrom, start and end, but found {shorten(text)}")
        is_first = False
        yield fields[0], read_interval(source, line, *fields[1:3])


class _Runs(NamedTuple):
    """Rows without gaps: row i covers bounds[i] to bounds[i + 1]."""

    bounds: Ints
    values: Floats
    lines: Ints

    def cut_at(self, positions: Ints) -> "_Runs":
        inside = positions[(positions > self.bounds[0]) & (positions < self.bounds[-1])]
        bounds = np.concatenate((self.bounds, inside))
        bounds.sort(kind="stable")  # a merge; union1d would hash them, a hundred times slower
        bounds = bounds[np.append(True, bounds[1:] != bounds[:-1])]
        rows = np.searchsorted(self.bounds, bounds[:-1], side="right") - 1
        return _Runs(bounds, self.values[rows], self.lines[rows])


class Track(NamedTuple):
    """One chromosome, ready to fit. Row i covers bounds[i] to bounds[i + 1]."""

    name: str
    bounds: Ints
    values: Floats
    weights: Floats  # the observed bases of each row
    lines: Ints  # of each row in its file, or 0
    covered: Ints  # runs of observed bases: start, end
    is_binned: bool
    margin: float | None  # see Signal


def gap_of(rows: Records) -> int:
    """The usual gap between these rows, if they leave their zeros out. Otherwise 0."""
    gaps = rows["start"][1:] - rows["end"][:-1]
    gaps = gaps[gaps > 0]
    return int(gaps.sum()) // len(gaps) if len(gaps) and rows["value"].all() else 0


def to_track(rows: Records, selection: Selection, usual_gap: int = 0) -> Track | None:
    """The rows are in order. None if the selection leaves no observed base."""
    if len(rows) == 0:
        return None
    found, filler = survey(rows), 0.0 if selection.gaps == "zero" else np.nan
    runs = _clip(_Runs(*without_gaps(rows, found.gaps, filler)), selection.region)
    if selection.excluded is not None and len(runs.values):
        runs = _exclude(runs, selection.excluded)
    is_observed = np.zeros(len(runs.values) + 2, dtype=bool)
    is_observed[1:-1] = ~np.isnan(runs.values)
    covered = runs.bounds[is_observed[1:] != is_observed[:-1]].reshape(-1, 2)
    if len(covered) == 0:
        return None
    weights, densities = np.empty(len(runs.values)), None
    np.subtract(runs.bounds[1:], runs.bounds[:-1], out=weights)
    if selection.weights is not None:
        densities = np.zeros(len(selection.weights))
        densities[rows["line"]] = selection.weights[rows["line"]] / (rows["end"] - rows["start"])
        weights *= densities[runs.lines]
    if selection.bin is not None:
        runs, weights = _bin(runs, selection.bin, densities)
    name, is_binned = selection.region.chromosome, selection.bin is not None
    margin = None
    is_whole = runs.bounds[0] == rows["start"][0] and runs.bounds[-1] == rows["end"][-1]
    if selection.gaps == "zero" and is_whole and not found.zeros:
        margin = 0 if found.gaps else usual_gap or None
    return Track(name, runs.bounds, runs.values, weights, runs.lines, covered, is_binned, margin)


def put_in_order(source: Source, rows: Records, name: str, may_overlap: bool = False) -> Records:
    """Where rows `may_overlap`, the later one gives way."""
    if (found := survey(rows)).empty:
        found = survey(rows := rows[rows["end"] > rows["start"]])
    if not found.overlaps:
        return rows
    rows = rows[np.argsort(rows["start"], kind="stable")]
    if may_overlap:
        rows["start"][1:] = np.maximum(rows["start"][1:], np.maximum.accumulate(rows["end"])[:-1])
        return rows[rows["end"] > rows["start"]]
    if (overlaps := rows["start"][1:] < rows["end"][:-1]).any():
        at = int(overlaps.argmax())
        first, second = sorted(rows[at : at + 2].tolist(), key=lambda row: row[3])
        other = f"{first[0]}-{first[1]}" + (f" on line {first[3]}" if first[3] else "")
        raise source.fault(second[3], f"{name}:{second[0]}-{second[1]} overlaps {other}")
    return rows


def _clip(runs: _Runs, region: Region) -> _Runs:
    if region.start <= runs.bounds[0] and runs.bounds[-1] <= region.end:
        return runs
    first = int(np.searchsorted(runs.bounds[1:], region.start, side="right"))
    last = int(np.searchsorted(runs.bounds[:-1], region.end))
    bounds = runs.bounds[first : last + 1].clip(region.start, region.end)
    return _Runs(bounds, runs.values[first:last], runs.lines[first:last])


def _exclude(runs: _Runs, intervals: Ints) -> _Runs:
    intervals = intervals[intervals[:, 0] < intervals[:, 1]]
    runs = runs.cut_at(intervals.ravel())
    opened, closed = (
        np.searchsorted(np.sort(side), runs.bounds[:-1], "right") for side in intervals.T
    )
    runs.values[opened > closed] = np.nan
    return runs


def require_bins(bases: int, size: int, cure: str = "Use a larger --bin, or a --region") -> None:
    what = f"{bases // size:,} bins of {size}"
    require_room(bases // size * _BYTES_A_BIN, what, cure)


def _bin(runs: _Runs, size: int, densities: Floats | None) -> tuple[_Runs, Floats]:
    """Bins lie at multiples of the size. Each holds the mean of its observed bases, and weighs
    as many."""
    first, last = int(runs.bounds[0]), int(runs.bounds[-1])
    require_bins(last - first, size)
    size = min(size, last + 1)
    bounds = np.arange(first - first % size, last + size, size).clip(first, last)
    runs = runs.cut_at(bounds)
    starts = np.searchsorted(runs.bounds, bounds[:-1])
    bases = np.where(np.isnan(runs.values), 0.0, np.diff(runs.bounds))
    if densities is not None:
        bases *= densities[runs.lines]
    weights = np.add.reduceat(bases, starts)
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.add.reduceat(np.where(bases > 0, runs.values * bases, 0), starts) / weights
    return _Runs(bounds, means, np.zeros(len(means), dtype=np.int64)), weights
