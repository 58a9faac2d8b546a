"""One call: `search` runs on each of its `parts`, and `finish` joins what they find."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, starmap
from operator import attrgetter

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.errors import DataError, InfeasibleError, listing, unknown
from gfpop.files.genome.tracks import Region, parse_region, require_bins
from gfpop.model.spec import Model
from gfpop.peaks.caller import Caller, in_order
from gfpop.peaks.candidates import Candidates, overlapping
from gfpop.peaks.fitting import Fitter, least_fold
from gfpop.peaks.fragments import Fragments
from gfpop.peaks.labels import asked_for, errors_of, summary_of
from gfpop.peaks.library import Binned, Library, Pile, part_of
from gfpop.peaks.overdispersion import Blocks, Overdispersion
from gfpop.peaks.replicates import judge
from gfpop.peaks.search import Contig, Depth, Found, Search
from gfpop.peaks.shelf import spans_of
from gfpop.peaks.significance import Control, Test, gain, q_values
from gfpop.penalty.learned import PeakRule
from gfpop.result.peaks import Outline, Peaks
from gfpop.rows.labels import Label, check_names
from gfpop.rows.measures import chi_squared_limit

MOST_DRAWN, _OUTLINE_COLUMNS = 24, 2000
_ZOOMING_COLUMNS = 100_000  # over all the chromosomes
_CELLS_IN_A_PART, _LEAST_BINS, _BINS_FOR_A_CONTIG = 1 << 18, 1 << 16, 100
# Real background is overdispersed, so a domain's penalty grows by the count of this many bases.
_OVERDISPERSION_BASES = 3000
_CANDIDATE_GAIN = 4.0  # low, because the fit only proposes narrow peaks: their q-values decide


def _for_columns(model: Model) -> Model:
    """An input may stay at its background inside a peak that others have."""
    lowered = (s if s.min == s.max else s.model_copy(update={"min": 1.0}) for s in model.states)
    return model.model_copy(update={"states": tuple(lowered)})


class Call:
    def __init__(self, caller: Caller, samples: Sequence[Library]) -> None:
        caller.check_names(samples)
        self._caller, self._samples, self._controls = caller, samples, caller.controls()
        self._spans: dict[str, tuple[int, int]] = {}
        for name, pile in (item for sample in samples for item in spans_of(sample).items()):
            first, last = self._spans.get(name, (pile.first, pile.last))
            self._spans[name] = min(first, pile.first), max(last, pile.last)
        self._bases = caller.genome_size or max(sample.bases for sample in samples)
        self._length = float(np.mean([sample.length for sample in samples]))
        self._regions = [Region(name) for name in in_order(self._spans)]
        if caller.region is not None:
            self._regions = [self._checked(parse_region(caller.region, self._spans))]
        controls, depths = (list(map(self._depth_of, group)) for group in (self._controls, samples))
        if caller.scale is not None:
            depths = [
                d._replace(density=caller.scale * sum(c.density for c in controls)) for d in depths
            ]
        self.density = sum(depth.density for depth in depths)
        self._labels = self._labels_in_region()
        is_coverage = any(
            isinstance(library.piles[next(iter(library.piles))], Binned)
            for library in (*samples, *self._controls)
        )
        blocks = Blocks.of(caller.width, self._length, is_coverage)
        fitter = self._fitter(self._penalty(len(samples)))
        settings = depths, controls, caller.summits, caller.signal, caller.graph
        self.search = Search(fitter, caller.broad, blocks, *settings)

    def _fitter(self, penalty: float) -> Fitter:
        graph, state = self._caller.graph, self._caller.state
        model = graph if len(self._samples) == 1 else _for_columns(graph)
        return Fitter(model, penalty, state, least_fold(graph, penalty, state))

    def set_penalty(self, penalty: float) -> None:
        self.search = replace(self.search, fitter=self._fitter(penalty))

    def _labels_in_region(self) -> list[Label]:
        """Those within the region, if there is one."""
        labels, [first, *_] = list(self._caller.labels), self._regions
        if labels and self._caller.region is not None:
            labels = [
                label
                for label in labels
                if label.name in (None, first.chromosome)
                and first.start <= label.start <= label.end <= first.end
            ]
            if not labels:
                raise DataError(f"no label lies within {self._caller.region}")
        check_names(labels, [region.chromosome for region in self._regions])
        return labels

    def _depth_of(self, library: Library) -> Depth:
        bases = self._caller.genome_size or library.bases
        return Depth(library.mass, library.density * library.bases / bases)

    def _penalty(self, count: int) -> float:
        caller = self._caller
        if isinstance(caller.given_penalty, PeakRule):
            return caller.given_penalty.at(self.density / count) * count
        if (
            given := caller.graph.penalty if caller.given_penalty is None else caller.given_penalty
        ) is not None:
            return float(given)
        # By chance, half of the inputs are high, and each of those gains a half.
        further = (
            chi_squared_limit(count / 2, count / 2, 0, 4) - chi_squared_limit(0.5, 0.5, 0, 4)
        ) / 2
        if not caller.broad:
            return _CANDIDATE_GAIN + further
        return math.log(self._places()) + _OVERDISPERSION_BASES * self.density + further

    def _checked(self, region: Region) -> Region:
        name = self._samples[0].name
        if region.chromosome not in self._spans:
            raise DataError(f"{name}: {unknown('chromosome', region.chromosome, self._spans)}")
        first, last = self._spans[region.chromosome]
        if region.end <= first or region.start >= last:
            raise DataError(f"{name}: no read lies in {self._caller.region}")
        return region

    def _places(self) -> float:
        """For a peak to begin, in all that is searched."""
        searched = min(self._bases, sum(region.end - region.start for region in self._regions))
        return max(searched / self._length, 2)

    @property
    def size(self) -> int:
        """The bases that its parts cover."""
        return sum(self._extent(region)[1] - self._extent(region)[0] for region in self._regions)

    def _extent(self, region: Region) -> tuple[int, int]:
        first, last = self._spans[region.chromosome]
        return max(first, region.start), min(last, region.end)

    def parts(self) -> Iterator[list[Contig]]:
        """Pieces of long chromosomes, and runs of short ones."""
        width, reach = self._caller.width, self.search.reach
        most = max(_CELLS_IN_A_PART // len(self._samples), _LEAST_BINS, 20 * reach // width) * width
        part, bases = list[Contig](), 0
        for contig in self._pieces(most):
            cost = contig.span[1] - contig.span[0] + _BINS_FOR_A_CONTIG * width + reach // 2
            if (bases := bases + cost) > most and part:
                yield part
                part, bases = [], cost
            part.append(contig)
        yield part

    def _pieces(self, most: int) -> Iterator[Contig]:
        width, reach = self._caller.width, self.search.reach
        longest = sorted(self._regions, key=lambda region: -self._spans[region.chromosome][1])
        drawn = set(longest[:MOST_DRAWN])
        detail = _ZOOMING_COLUMNS // max(len(drawn), 1) if self._caller.zooms else _OUTLINE_COLUMNS
        for number, region in enumerate(self._regions):
            name, (start, end) = region.chromosome, self._extent(region)
            require_bins(end - start, width)
            obeyed = [
                label for label in self._labels if label.name in (None, name)
            ] * self._caller.obeys_labels
            inner = range(start - start % width + most, end - most // 4, most)
            inner_cuts = (
                at for at in inner if not any(a - reach < at < b + reach for a, b, *_ in obeyed)
            )
            cuts = [region.start, *inner_cuts, region.end]
            for low, high in pairwise(cuts):
                span = (
                    max(self._spans[name][0], low - reach),
                    min(self._spans[name][1], high + reach),
                )

                def piles(
                    libraries: Sequence[Library], name: str = name, span: tuple[int, int] = span
                ) -> list[Pile | None]:
                    found = (library.piles.get(name) for library in libraries)
                    return [pile and part_of(pile, *span, width) for pile in found]

                share = (min(high, end) - max(low, start)) / (end - start)
                columns = math.ceil(detail * share) * (region in drawn)
                contents = (
                    piles(self._samples),
                    piles(self._controls),
                    self._caller.excluded.get(name),
                )
                labels = [label for label in obeyed if low <= label.start < high]
                yield Contig(number, Region(name, low, high), span, *contents, columns, labels)

    def finish(self, results: Sequence[Found]) -> Peaks:
        too_short = sum(result.too_short for result in results)
        if too_short >= len(self._regions) and not any(len(r.candidates.starts) for r in results):
            raise InfeasibleError(
                f"{self._samples[0].name}: no path obeys the graph on any chromosome"
            )
        found, search = Candidates.joined([result.candidates for result in results]), self.search
        control, places = None, self._places()
        if self._controls:
            dispersion = Overdispersion.of(
                search.blocks, np.sum([r.moments for r in results], axis=0)
            )
            control = Control(
                sum(depth.density for depth in search.controls), dispersion, self._length
            )
        densities = np.array([depth.density for depth in search.samples])
        log_p, agreements = judge(found, Test(found, control, places), densities, places)
        p, q = q_values(log_p, places)
        is_kept, chroms = (
            q >= -math.log10(self._caller.qvalue),
            [r.chromosome for r in self._regions],
        )
        is_asked = asked_for(self._labels * self._caller.obeys_labels, chroms, found, q)
        kept, errors = np.flatnonzero(is_kept | is_asked), None
        found = self._with_whole_fragments(found)
        summary = tuple(self._summary(found.chosen(kept), agreements, control, too_short))
        if self._labels:
            errors = errors_of(self._labels, chroms, found.chosen(kept))
            is_weak = ~is_kept | (
                gain(found.seen, found.expected).sum(axis=1) < search.fitter.penalty
            )
            summary += tuple(summary_of(errors, chroms, found.chosen(is_asked & is_weak)))
        rows, summits = _by_summit(found, kept, results)
        found, names = found.chosen(rows), np.array(chroms, object)
        seen, expected = found.seen.astype(float), found.expected.astype(float)
        return Peaks(
            names[found.contigs],
            found.starts,
            found.ends,
            summits,
            seen.sum(axis=1) / expected.sum(axis=1),
            gain(seen, expected).sum(axis=1),
            p[rows],
            q[rows],
            summary,
            self._length,
            search.fitter.model,
            search.fitter.penalty,
            tuple(_whole_outlines([outline for result in results for outline in result.outlines])),
            tuple(sample.name for sample in self._samples),
            found.counts.round().astype(np.int64),
            seen / expected,
            tuple(steps for result in results for steps in result.signal),
            {
                name: max([last, *(s.sizes.get(name, 0) for s in self._samples)])
                for name, (_, last) in self._spans.items()
            }
            if search.wants_signal
            else {},
            errors,
        )

    def _with_whole_fragments(self, found: Candidates) -> Candidates:
        """Cuts were fitted, but it is fragments that are counted."""
        counts = found.counts.copy()
        firsts = np.flatnonzero(np.diff(found.contigs, prepend=-1)).tolist()
        for at, sample in enumerate(self._samples):
            for rows in starmap(
                slice, pairwise([*firsts, len(counts)] if sample.molecules else [])
            ):
                name = self._regions[found.contigs[rows.start]].chromosome
                if isinstance(pile := sample.molecules.get(name), Fragments):
                    counts[rows, at] = overlapping(pile, found.starts[rows], found.ends[rows])
        return found._replace(counts=counts)

    def _summary(
        self, found: Candidates, agreements: list[str], control: Control | None, too_short: int
    ) -> Iterator[str]:
        samples, search, peaks = self._samples, self.search, len(found.starts)
        title = samples[0].name if len(samples) == 1 else f"{len(samples)} inputs together"
        yield f"{title}: {peaks:,} peak{'s' * (peaks != 1)} at q <= {self._caller.qvalue:g}"
        for at, sample in enumerate(samples):
            inside = found.counts[:, at].sum() / sample.fragments
            share = f"{min(inside, 1):.1%} of the fragments lie in peaks"
            if len(samples) == 1:
                yield from (*sample.account, share)
            else:
                yield f"{sample.name}, {sample.account[0]}"
                yield from (f"  {line}" for line in (*sample.account[1:], share, agreements[at]))
        yield from (f"control {library.name}, {library.account[0]}" for library in self._controls)
        lacking = (
            r.chromosome
            for r in self._regions
            if all(r.chromosome not in c.piles for c in self._controls)
        )
        if self._controls and (names := list(lacking)):
            yield f"the control lacks {listing(names)}: there the sample is its own background"
        origin = "sample itself" if control is None else "control"
        origin += "" if self._caller.scale is None else f", times {self._caller.scale:g}"
        by_kb = 1000 * sum(depth.density for depth in search.samples)
        yield (
            f"background from the {origin}: at least "
            f"{by_kb:.3g} fragments a kb, over {self._bases:,.0f} bases"
        )
        if control is not None:
            shared, specific = np.sqrt(control.overdispersion.at(np.array([2 * self._length])))[
                :, 0
            ]
            yield f"it varies by {shared:.0%} with the control, and by {specific:.0%} apart from it"
        name, penalty = search.fitter.model.name or "(unnamed)", search.fitter.penalty
        yield f"graph {name}, penalty {penalty:.4g}, bins of {search.blocks.width} bases"
        if too_short:
            yield f"{too_short:,} chromosomes are too short for the graph, and have no peaks"


def _by_summit(found: Candidates, kept: Ints, results: Sequence[Found]) -> tuple[Ints, Ints]:
    """Each kept candidate once for each of its summits, and those."""
    further = {key: tops for result in results for key, tops in result.further_summits.items()}
    if not further or len(kept) == 0:
        return kept, found.summits[kept]
    tops = [
        further.get((found.contigs[at], found.starts[at]), found.summits[at : at + 1])
        for at in kept
    ]
    return kept.repeat(list(map(len, tops))), np.concatenate(tops)


def _whole_outlines(pieces: list[Outline]) -> Iterator[Outline]:
    for name, group in groupby(pieces, attrgetter("chrom")):
        _, edges, depths, backgrounds = zip(*group, strict=True)
        bounds = np.concatenate([*(piece[:-1] for piece in edges), edges[-1][-1:]])
        yield Outline(name, bounds, np.concatenate(depths), np.concatenate(backgrounds))
