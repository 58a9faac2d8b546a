"""The candidate peaks of a part of the genome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.effort import Effort, Progress
from gfpop.files.genome.tracks import Region
from gfpop.model.spec import Model
from gfpop.peaks import background, overdispersion, summits
from gfpop.peaks.bins import Bins, sums_between
from gfpop.peaks.candidates import Candidates, overlapping, rings_about
from gfpop.peaks.fitting import Fitter, with_neighbours
from gfpop.peaks.fragments import Fragments
from gfpop.peaks.labels import obeying
from gfpop.peaks.library import Pile
from gfpop.peaks.overdispersion import Blocks, Tally
from gfpop.result.peaks import Outline, Steps
from gfpop.rows.labels import Label

_WIDE = 4000  # bases, from which a faint candidate is no narrow peak
_LONGEST_USUAL = 400  # bases of a fragment. Under coarser coverage, every window is wider


class Contig(NamedTuple):
    """A chromosome, or a piece of a long one."""

    number: int
    region: Region  # where peaks are wanted
    span: tuple[int, int]  # that is counted
    piles: list[Pile | None]  # of each input
    controls: list[Pile | None]
    excluded: Ints | None
    columns: int  # in a picture
    labels: Sequence[Label] = ()  # that its peaks must obey


class Found(NamedTuple):
    candidates: Candidates
    moments: Floats
    further_summits: dict[tuple[int, int], Ints]  # by the chromosome and the start
    outlines: list[Outline]
    signal: list[Steps]
    too_short: int  # chromosomes that no path of the graph fits


class Depth(NamedTuple):
    mass: float  # of a fragment, in the unit of its piles
    density: float  # fragments a base, in the background


@dataclass(frozen=True)
class Search:
    """What all the parts share."""

    fitter: Fitter
    broad: bool
    blocks: Blocks
    samples: list[Depth]
    controls: list[Depth]
    wants_summits: bool = False
    wants_signal: bool = False
    graph: Model | None = None  # for the sum of the inputs, which is what obeys labels

    @property
    def coarseness(self) -> float:
        return max(self.blocks.length / _LONGEST_USUAL, 1)

    @property
    def reach(self) -> int:
        """The bases beyond a region that its background rests on."""
        return int(background.WIDEST_WINDOW * self.coarseness)

    def run(self, contigs: list[Contig], threads: int | None, progress: Progress | None) -> Found:
        return _Part(self, contigs, Effort(threads, progress)).run()


class _Part:
    """`counts` and `expected` have a row for each input, and a column for each bin."""

    def __init__(self, search: Search, contigs: list[Contig], effort: Effort) -> None:
        self.search, self.contigs, self.effort = search, contigs, effort
        self.width, self.unit = search.blocks.width, search.blocks.width / search.coarseness
        spans, self.regions = (
            np.array([c.span for c in contigs]),
            np.array([c.region[1:] for c in contigs]),
        )
        self.bins = bins = Bins(spans, self.width, search.reach // self.width // 2 + 3)
        self.is_counted = bins.within(bins.starts, bins.ends)
        if any(contig.excluded is not None for contig in contigs):
            self.is_counted &= ~bins.touching([contig.excluded for contig in contigs])
        self.is_wanted = self.is_counted
        if (spans[:, 0] < self.regions[:, 0]).any() or (spans[:, 1] > self.regions[:, 1]).any():
            self.is_wanted = self.is_counted & bins.touching(list(self.regions[:, None]))
        self.counts, self.tally = (
            np.empty((len(search.samples), bins.size)),
            Tally(search.blocks, bins.size),
        )
        for at, depth in enumerate(search.samples):
            counted = bins.count(
                [contig.piles[at] for contig in contigs], depth.mass, search.blocks.first
            )
            self.counts[at] = counted.spread
            self.tally.add(counted)
        self.has_control = np.array([any(p is not None for p in c.controls) for c in contigs])
        self.control, self.moments = self._count_control()
        self.usual = np.array([[depth.density * self.width] for depth in search.samples])
        self.expected, self.lacks_control = self._background()

    def _count_control(self) -> tuple[Floats, Floats]:
        bins, blocks = self.bins, self.search.blocks
        if not self.has_control.any():
            return np.zeros(bins.size), np.zeros((overdispersion.LEVELS, 5))
        control, spreads = Tally(blocks, bins.size), []
        for at, depth in enumerate(self.search.controls):
            control.add(
                counted := bins.count(
                    [c.controls[at] for c in self.contigs], depth.mass, blocks.first
                )
            )
            spreads.append(counted.spread)
        total = sum(spreads[1:], spreads[0])
        total[~self.is_counted] = 0
        is_known = self.is_wanted & self._in_contigs(self.has_control)
        return total, overdispersion.moments(blocks, self.tally, control, is_known)

    def _in_contigs(self, chosen: Mask) -> Mask:
        return self.bins.within(self.bins.starts[chosen], self.bins.ends[chosen])

    def _background(self) -> tuple[Floats, Mask]:
        """Also where it rests on no control."""
        search = self.search
        if self.has_control.any():
            usual = sum(depth.density for depth in search.controls) * self.width
            folds = background.from_control(
                self.control, self.is_counted, usual, self.unit, search.broad
            )
        else:
            folds = np.ones(self.bins.size)
        expected, lacks = folds * self.usual, self._in_contigs(~self.has_control)
        if not self.has_control.all():
            np.copyto(
                expected, self.usual if search.broad else self._sample_background(), where=lacks
            )
        return expected, lacks

    def _sample_background(self, bins: slice = slice(None)) -> Floats:
        pairs = zip(self.counts[:, bins], self.usual[:, 0], strict=True)
        return np.array(
            [
                u * background.from_sample(row, self.is_counted[bins], u, self.unit)
                for row, u in pairs
            ]
        )

    def run(self) -> Found:
        bins, fit = self.bins, self.search.fitter.run
        self.counts[:, ~self.is_wanted] = 0
        is_peak, too_short = fit(self.counts, self.expected, bins.starts, bins.ends, self.effort)
        starts, ends = self._ranges(is_peak)
        if not self.search.broad and (is_faint := self._are_wide_and_faint(starts, ends)).any():
            starts, ends = self._refit_faint(is_peak, starts[is_faint], ends[is_faint])
        pooled = self.counts[0] if len(self.counts) == 1 else self.counts.sum(axis=0)
        if any(contig.labels for contig in self.contigs):
            starts, ends = self._obeying(pooled, starts, ends)
        found = self._describe(pooled, starts, ends)
        further = (
            self._further_summits(pooled, found, starts, ends) if self.search.wants_summits else {}
        )
        outlines, signal = self._pictures(pooled)
        return Found(
            found.chosen(found.starts < found.ends),
            self.moments,
            further,
            outlines,
            signal,
            too_short,
        )

    def _ranges(self, is_peak: Mask) -> tuple[Ints, Ints]:
        """Neighbouring segments of peak make one."""
        flips = np.flatnonzero(np.diff(is_peak & self.is_wanted, prepend=False))
        starts, ends = flips[::2], flips[1::2]
        is_high = self._enrichments(starts, ends) > 1
        return starts[is_high], ends[is_high]

    def _obeying(self, pooled: Floats, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        is_peak, fitter = self.bins.within(starts, ends), self.search.fitter
        fitter = replace(fitter, model=self.search.graph or fitter.model)
        for at, contig in enumerate(self.contigs):
            if contig.labels:
                rows = slice(self.bins.starts[at] - 1, self.bins.ends[at] + 1)
                places = np.arange(rows.start, rows.stop + 1)
                edges = self._to_bases(places, np.full(len(places), at))
                binned = pooled[rows], self.expected[:, rows].sum(axis=0), edges, contig.labels
                is_peak[rows] = obeying(is_peak[rows], *binned, fitter, self.effort)
        flips = np.flatnonzero(np.diff(is_peak & self.is_wanted, prepend=False))
        return flips[::2], flips[1::2]

    def _sums(self, rows: Floats, starts: Ints, ends: Ints) -> Floats:
        return np.array([sums_between(row, starts, ends) for row in rows]).T

    def _enrichments(self, starts: Ints, ends: Ints) -> Floats:
        """In the input where each is highest."""
        seen, expected = (self._sums(rows, starts, ends) for rows in (self.counts, self.expected))
        return np.asarray((seen / expected).max(axis=1))

    def _are_wide_and_faint(self, starts: Ints, ends: Ints) -> Mask:
        is_wide = (ends - starts) * self.unit > _WIDE
        return is_wide & (self._enrichments(starts, ends) < background.FAINT)

    def _refit_faint(self, is_peak: Mask, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """These stretches are background that the control does not show, but may hold sites."""
        stretches, reach = self.bins.within(starts, ends), self.search.reach // self.width
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            local = self._sample_background(slice(low := max(start - reach, 0), end + reach))
            before = self.expected[:, start:end]
            np.maximum(before, local[:, start - low : end - low], out=before)
        self.lacks_control |= stretches
        rows = with_neighbours(stretches)
        rows = np.append(rows, rows[-1] + 1)
        inside = (
            self.counts.take(rows, axis=1) * stretches[rows],
            self.expected.take(rows, axis=1),
        )
        places = np.searchsorted(rows, starts), np.searchsorted(rows, ends)
        is_peak[stretches] = self.search.fitter.run(*inside, *places, self.effort)[0][
            stretches[rows]
        ]
        starts, ends = self._ranges(is_peak)
        is_kept = ~self._are_wide_and_faint(starts, ends)
        return starts[is_kept], ends[is_kept]

    def _to_bases(self, places: Floats | Ints, owners: Ints) -> Ints:
        return np.asarray(self.bins.to_bases(places, owners).clip(*self.regions[owners].T))

    def _describe(self, pooled: Floats, starts: Ints, ends: Ints) -> Candidates:
        bins, owners = self.bins, self.bins.owners(starts)
        first, last = self._to_bases(starts, owners), self._to_bases(ends, owners)
        tops = self._to_bases(summits.highest(pooled, starts, ends), owners).clip(first, last - 1)
        means, limits = (
            self._sums(self.expected, starts, ends),
            (bins.starts[owners], bins.ends[owners]),
        )
        bases = np.zeros((len(starts), 3))
        control = bases
        if self.has_control.any():
            lows, highs = rings_about(starts, ends, limits)
            control, unknown = (
                sums_between(self.control, lows, highs),
                np.flatnonzero(~self.is_counted),
            )
            lost = np.searchsorted(unknown, highs) - np.searchsorted(unknown, lows)
            bases = (highs - lows - lost) * float(self.width)
        seen = self._sums(self.counts, starts, ends)
        least_expected = np.where(
            self.lacks_control[starts, None], means, np.outer(ends - starts, self.usual)
        )
        # Those of a cohort take most of its memory.
        stored = partial(np.asarray, dtype=np.float64 if len(self.counts) == 1 else np.float32)
        return Candidates(
            np.array([contig.number for contig in self.contigs])[owners],
            first,
            last,
            tops,
            stored(seen),
            stored(means),
            stored(least_expected),
            stored(self._overlaps(owners, first, last, seen)),
            control,
            bases * self.has_control[owners, None],
        )

    def _overlaps(self, owners: Ints, starts: Ints, ends: Ints, seen: Floats) -> Floats:
        """The fragments that touch each candidate. Of coverage, those that it has `seen`."""
        counts, (indexes, firsts) = seen.copy(), np.unique(owners, return_index=True)
        for index, (a, b) in zip(indexes, pairwise([*firsts, len(owners)]), strict=True):
            for at, pile in enumerate(self.contigs[index].piles):
                if isinstance(pile, Fragments):
                    counts[a:b, at] = overlapping(pile, starts[a:b], ends[a:b])
        return counts

    def _further_summits(
        self, pooled: Floats, found: Candidates, starts: Ints, ends: Ints
    ) -> dict[tuple[int, int], Ints]:
        further, per_fragment = {}, max(self.search.blocks.length / self.width, 1)
        for at in np.flatnonzero(ends - starts > 2 * per_fragment).tolist():
            if len(tops := summits.distinct(pooled, starts[at], ends[at], per_fragment)) > 1:
                owners = self.bins.owners(starts[at : at + 1]).repeat(len(tops))
                positions = self._to_bases(tops, owners).clip(found.starts[at], found.ends[at] - 1)
                further[int(found.contigs[at]), int(found.starts[at])] = positions
        return further

    def _pictures(self, pooled: Floats) -> tuple[list[Outline], list[Steps]]:
        outlines, signal = [], []
        expected = self.expected[0] if len(self.expected) == 1 else self.expected.sum(axis=0)
        for index, contig in enumerate(self.contigs):
            if not (contig.columns or self.search.wants_signal):
                continue
            start, end = self.bins.bins_of(self.regions[index], index)
            if contig.columns and start < end:
                cuts = np.unique(np.linspace(start, end, contig.columns + 1).astype(np.int64))
                tops, totals = (
                    way.reduceat(track[:end], cuts[:-1]) * self.search.blocks.length / self.width
                    for way, track in ((np.maximum, pooled), (np.add, expected))
                )
                edges = self._to_bases(cuts, np.full(len(cuts), index))
                outlines.append(
                    Outline(contig.region.chromosome, edges, tops, totals / np.diff(cuts))
                )
            if self.search.wants_signal and start < end:
                values = (pooled[start:end] / expected[start:end]).round(2).astype(np.float32)
                cuts = np.flatnonzero(np.diff(values, prepend=-1, append=-1))
                edges = self._to_bases(cuts + start, np.full(len(cuts), index))
                signal.append(
                    Steps(contig.region.chromosome, edges.astype(np.uint32), values[cuts[:-1]])
                )
        return outlines, signal
