"""The candidate peaks of some chromosomes: a fit of their fragments, over their background."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask, Records
from gfpop.base.effort import Effort, Progress, taking_turns
from gfpop.errors import InfeasibleError
from gfpop.files.genome.tracks import Region
from gfpop.fitting.problem import Problem
from gfpop.model.graph import counts_rows
from gfpop.model.spec import Model
from gfpop.peaks import background
from gfpop.peaks.bins import Bins
from gfpop.peaks.library import Pile
from gfpop.peaks.significance import CANDIDATE_DTYPE
from gfpop.result.peaks import Outline
from gfpop.result.segmentation import Segmentation
from gfpop.rows.series import Series

_OUTLINE_COLUMNS = 2000
_FEW_ROWS = 500


class Contig(NamedTuple):
    number: int
    region: Region  # where peaks are wanted
    pile: Pile
    control: Pile | None
    excluded: Ints | None
    is_drawn: bool


class Found(NamedTuple):
    candidates: Records
    outlines: list[Outline]
    too_short: int  # chromosomes that no path of the graph fits


@dataclass(frozen=True)
class Search:
    """What all the chromosomes of a sample share."""

    model: Model
    penalty: float
    state: str | None
    broad: bool
    width: int
    length: float
    mass: float
    density: float
    control: tuple[float, float] | None  # its mass and density

    def run(self, contigs: list[Contig], threads: int | None, progress: Progress | None) -> Found:
        reach = background.WIDEST_WINDOW
        spans = np.array([(c.pile.first, c.pile.last) for c in contigs])
        regions = np.array([c.region[1:] for c in contigs])
        spans = spans.clip(regions[:, :1] - reach, regions[:, 1:] + reach)
        bins = Bins(spans, self.width, reach // self.width // 2 + 3)
        counts = bins.count([contig.pile for contig in contigs], self.mass)
        known = bins.within(bins.starts, bins.ends)
        if any(contig.excluded is not None for contig in contigs):
            known &= ~bins.touching([contig.excluded for contig in contigs])
        expected = self._background(contigs, bins, counts, known)
        if (spans[:, 0] < regions[:, 0]).any() or (spans[:, 1] > regions[:, 1]).any():
            known &= bins.touching(list(regions[:, None]))
        counts *= known

        is_peak, too_short = self._fit(bins, counts, expected, Effort(threads, progress))
        found = _describe(bins, counts, expected, is_peak & known)
        own = found["chrom"]
        for side in ("start", "end", "summit"):
            found[side] = found[side].clip(regions[own, 0], regions[own, 1] - (side == "summit"))
        found["chrom"] = np.array([contig.number for contig in contigs])[own]
        outlines = [
            self._outline(contig, index, bins, counts, expected)
            for index, contig in enumerate(contigs)
            if contig.is_drawn
        ]
        return Found(found[found["start"] < found["end"]], outlines, too_short)

    def _background(self, contigs: list[Contig], bins: Bins, counts: Floats, known: Mask) -> Floats:
        usual, folds = self.density * self.width, np.ones(bins.size)
        lacks = np.array([contig.control is None for contig in contigs])
        if self.control is not None and not lacks.all():
            mass, density = self.control
            seen = bins.count([contig.control for contig in contigs], mass)
            folds = background.from_control(
                seen, known, density * self.width, self.width, self.broad
            )
        if lacks.any() and not self.broad:
            own = background.from_sample(counts, known, usual, self.width)
            np.copyto(folds, own, where=bins.within(bins.starts[lacks], bins.ends[lacks]))
        folds *= usual
        return folds

    def _fit(
        self, bins: Bins, counts: Floats, expected: Floats, effort: Effort
    ) -> tuple[Mask, int]:
        """Each chromosome gets an empty bin at either end, so that a peak may reach them."""
        begins_row = np.ones(bins.size, bool)
        if not counts_rows(self.model):  # a run of empty bins is then one row
            begins_row[1:] = (counts[1:] > 0) | (counts[:-1] > 0)
            begins_row[np.add.outer([-1, 0], bins.starts)] = True
            begins_row[np.add.outer([0, 1], bins.ends)] = True
        firsts = np.flatnonzero(begins_row)
        weights = np.add.reduceat(expected, firsts)
        rates = counts[firsts] / weights
        is_peak, too_short = np.zeros(len(firsts), bool), 0
        limits = np.searchsorted(firsts, [bins.starts - 1, bins.ends + 1]).T.tolist()
        if (wall := self._wall()) is not None:
            weights[np.array(limits).ravel() - np.tile([0, 1], len(limits))] += wall
            limits = [[limits[0][0], limits[-1][1]]]
        with taking_turns(len(firsts) < _FEW_ROWS * len(limits)):
            for start, end in limits:
                try:
                    peaks = self._peak_rows(Series(rates[start:end], weights[start:end]), effort)
                except InfeasibleError:
                    too_short += 1
                else:
                    is_peak[start + 1 : end - 1] = peaks
        return np.repeat(is_peak, np.diff(firsts, append=bins.size)), too_short

    def _wall(self) -> float | None:
        """An exposure that no peak would span with no fragment on it, if the graph is as simple as
        the presets. With that between them, chromosomes share one fit, and get their own optima."""
        model, (rest, *others) = self.model, self.model.states
        lowest = min((state.bounds[0] for state in others), default=0)
        links = {(edge.from_, edge.to) for edge in model.edges}
        price = sum(self.penalty if e.penalty is None else e.penalty for e in model.edges)
        is_simple = (
            len(others) == 1
            and rest.bounds == (1, 1)
            and model.start == model.end == (rest.name,)
            and links >= {(rest.name, others[0].name), (others[0].name, rest.name)}
            and all(edge.constraint == "free" for edge in model.edges)
            and not counts_rows(model)
        )
        return (price + 1) / (lowest - 1) if is_simple and lowest > 1.01 and price < 1e6 else None

    def _peak_rows(self, series: Series, effort: Effort) -> Mask | bool:
        fit = Problem(series, self.model, effort).solve(self.penalty)
        if len(fit) == 1:
            return False
        return np.repeat(Segmentation.of(fit).peaks(self.state), fit.ends - fit.starts)[1:-1]

    def _outline(
        self, contig: Contig, index: int, bins: Bins, counts: Floats, expected: Floats
    ) -> Outline:
        start, end = bins.starts[index], bins.ends[index]
        cuts = np.unique(np.linspace(start, end, _OUTLINE_COLUMNS + 1).astype(np.int64))
        edges = bins.to_bases(cuts, np.full(len(cuts), index)).clip(*contig.region[1:])
        depth = self.length / self.width
        tops, totals = np.maximum.reduceat(counts, cuts), np.add.reduceat(expected, cuts)
        usual = totals[:-1] / np.diff(cuts)
        return Outline(contig.region.chromosome, edges, depth * tops[:-1], depth * usual)


def _describe(bins: Bins, counts: Floats, expected: Floats, is_peak: Mask) -> Records:
    """Neighbouring segments of peak make one. `chrom` is the index among the bins' own."""
    flips = np.flatnonzero(np.diff(is_peak, prepend=False))
    seen, due = (
        np.add.reduceat(x, flips)[::2] if len(flips) else x[:0] for x in (counts, expected)
    )
    kept = seen > due
    starts, ends, seen, due = flips[::2][kept], flips[1::2][kept], seen[kept], due[kept]
    found, owners = np.empty(len(starts), CANDIDATE_DTYPE), bins.owners(starts)
    found["chrom"], found["enrichment"] = owners, seen / due
    found["gain"] = seen * np.log(seen / due) - (seen - due)
    found["start"], found["end"] = bins.to_bases(starts, owners), bins.to_bases(ends, owners)
    summits = bins.to_bases(_summits(counts, starts, ends), owners)
    found["summit"] = summits.clip(found["start"], found["end"] - 1)
    return found


def _summits(counts: Floats, starts: Ints, ends: Ints) -> Floats:
    """The centre of mass of what lies within a tenth of each peak's highest bin."""
    if len(starts) == 0:
        return np.empty(0)
    sizes = ends - starts
    firsts = np.cumsum(sizes) - sizes
    inside = np.arange(sizes.sum()) + np.repeat(starts - firsts, sizes)
    heights = counts[inside]
    tops = np.repeat(np.maximum.reduceat(heights, firsts), sizes)
    crests = (heights - 0.9 * tops).clip(0)
    # A domain may have several crests, so only that of the first highest bin counts.
    hills = np.cumsum((crests == 0) | np.isin(np.arange(len(crests)), firsts))
    highest = np.flatnonzero(heights == tops)
    crests *= hills == np.repeat(hills[highest[np.searchsorted(highest, firsts)]], sizes)
    along = inside - np.repeat(starts, sizes) + 0.5
    return starts + np.add.reduceat(crests * along, firsts) / np.add.reduceat(crests, firsts)
