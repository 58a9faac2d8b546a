"""Segmentation: a fit in the user's coordinates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit
from gfpop.rows.coordinates import Coordinates
from gfpop.segments import Segments


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A fit, and for each of its segments where it lies in the user's coordinates.

    On a track `starts` and `ends` are half-open genome coordinates, trimmed to the observed bases
    and equal if there are none. With an x column they are its values at the first and last row.
    """

    fit: Fit
    starts: NDArray[Any]
    ends: NDArray[Any]
    name: str | None = None  # of the chromosome or the group
    name_column: str | None = None
    summits: Ints | None = None  # on a track: the middle of each segment's highest row
    assessment: Assessment | None = None  # in the same coordinates
    is_signed: bool = False  # whether the track has values below 0, as log ratios do
    group: Mapping[str, str] | None = None  # its value in each column, if several make its name
    # On a track of probes: each segment's number of "probes" and their "weight", and if the file
    # has them, their mean "depth" and their "gene"s.
    annotations: Mapping[str, NDArray[Any]] | None = None
    sample: str | None = None  # its name in a .seg file

    @classmethod
    def of(cls, result: "Segmentation | Fit") -> "Segmentation":
        return cls(result, result.starts, result.ends) if isinstance(result, Fit) else result

    @property
    def segments(self) -> Segments:
        """Those of the fit, in rows."""
        return self.fit.segments

    @property
    def names(self) -> Mapping[str, str | None]:
        """The leading cells of its rows in a table, by heading."""
        return self.group or ({} if self.name_column is None else {self.name_column: self.name})

    @property
    def is_track(self) -> bool:
        return self.summits is not None

    def shown(self, state: str | None = None) -> NDArray[np.bool_]:
        """Which segments a report lists."""
        has_gaps = self.is_track and self.annotations is None
        shown = self.ends > self.starts if has_gaps else np.ones(len(self.fit), dtype=bool)
        return shown if state is None else shown & (self.fit.states == state)

    @property
    def probes(self) -> Ints | None:
        """How many each segment has, on a track of probes or sites."""
        return None if self.annotations is None else self.annotations["probes"]

    def cells(self) -> dict[str, NDArray[Any]]:
        """The columns of numbers in its table, by heading."""
        cells, probes = self.segments.cells(), self.probes
        return cells if probes is None or not self.fit.model.assay else cells | {"probes": probes}

    def rows(self, state: str | None = None) -> Iterator[tuple[Any, ...]]:
        """The start, end, state and numbers of each segment that a report lists."""
        columns = self.starts, self.ends, self.fit.states, *self.cells().values()
        shown = self.shown(state)
        return zip(*(column[shown].tolist() for column in columns), strict=True)

    def evidence(self, state: str | None = None) -> Iterator[tuple[Any, ...]]:
        """For each of `rows`, the evidence for the change that begins it, if any does."""
        found = self.assessment
        columns = [] if found is None else list(found.cells().values())
        by_segment = [
            ("NA",) * len(columns),
            *zip(*(column.tolist() for column in columns), strict=True),
        ]
        return (by_segment[i] if columns else () for i in np.flatnonzero(self.shown(state)))

    def peaks(self, state: str | None = None) -> NDArray[np.bool_]:
        """Which segments are peaks: those of `state`, or else of the states that are entered
        upwards and left only downwards. If there are none, those above both neighbours."""
        return self.shown() & self.segments.peaks(state)


def on_track(
    fit: Fit, track: Coordinates, values: Floats, weights: Floats | None = None
) -> Segmentation:
    assert track.bounds is not None
    values, probes = values if values.ndim == 1 else values[:, 0], track.probes
    starts, ends = track.bases(fit.starts, fit.ends)
    highest = _first_highest_rows(values, fit)
    middles = (track.bounds[highest] + (probes.ends if probes else track.bounds[1:])[highest]) // 2
    summits = np.minimum(np.maximum(middles, starts), ends - 1)
    is_signed = fit.model.loss.kind.is_like_a_log(values)
    return Segmentation(
        fit,
        starts,
        ends,
        track.name,
        "chrom",
        summits,
        is_signed=is_signed,
        annotations=probes and probes.annotations(fit.starts, fit.ends, weights),
        sample=probes and probes.sample,
    )


def _first_highest_rows(values: Floats, fit: Fit) -> Ints:
    is_top = values == np.fmax.reduceat(values, fit.starts).repeat(fit.ends - fit.starts)
    is_top[fit.ends - 1] = True  # a segment of missing rows has no other
    rows: Ints = is_top.nonzero()[0]
    return rows[rows.searchsorted(fit.starts)]
