"""call_peaks, and its three stages, which the command may spread over a cluster."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.atomic import PathLike
from gfpop.base.effort import cancellable_pool, usable_cores, wait_for, whole_number
from gfpop.errors import (
    DataError,
    InfeasibleError,
    ModelError,
    listing,
    shorten,
    unknown,
)
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.tracks import Region, parse_region, read_exclusions, require_bins
from gfpop.files.source import open_source
from gfpop.fitting.problem import check_penalty
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model, pending
from gfpop.peaks.background import WIDEST_WINDOW
from gfpop.peaks.library import Library, read_library
from gfpop.peaks.search import Contig, Found, Search
from gfpop.peaks.significance import CANDIDATE_DTYPE, significance
from gfpop.result.peaks import Peaks

MOST_DRAWN = 24
_NARROW_BIN, _BROAD_BIN = 50, 200
_BINS_IN_A_PART, _BINS_FOR_A_CONTIG = 1_000_000, 500
# Real background is uneven by a share of its depth, so a domain must gain what this much holds.
_UNEVEN_BASES = 3000
_CANDIDATE_GAIN = 4.0  # low, because the fit only proposes narrow peaks: their q-values decide


@dataclass
class Caller:
    """The checked settings, and the control and exclusions that every sample shares."""

    broad: bool = False
    model: ModelLike | None = None
    penalty: float | None = None
    qvalue: float = 0.05
    state: str | None = None
    reads: ReadOptions = field(default_factory=ReadOptions)
    genome_size: float | None = None
    region: str | None = None
    bin: int | None = None
    _reading: Future[Library] | None = None
    excluded: dict[str, Ints] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.graph: Model = as_model(self.model or ("broad" if self.broad else "narrow"))
        if not self.graph.loss.kind.takes_exposure or pending(self.graph):
            raise ModelError("a model of peaks has the poisson loss, and takes no measures")
        if self.state is None and "peak" in self.graph.state_names:
            self.state = "peak"
        if self.state is not None and self.state not in self.graph.state_names:
            raise ModelError(unknown("state", self.state, self.graph.state_names))
        if self.penalty is not None:
            self.penalty = check_penalty(self.penalty)
        _require_within(self.qvalue, "qvalue", 0, 1)
        if self.genome_size is not None:
            _require_within(self.genome_size, "genome_size", 1, 1e15)
        usual = _BROAD_BIN if self.broad else _NARROW_BIN
        self.width = usual if self.bin is None else whole_number(self.bin, "bin", 1)
        _require_within(self.width, "bin", 0, 1e6)

    @contextmanager
    def sharing(self, control: PathLike | None, exclude: PathLike | None) -> Iterator[None]:
        """The control is read while the block reads its samples."""
        self.excluded = found.intervals if (found := read_exclusions(exclude)) else {}
        with ExitStack() as stack:
            if control is not None:
                source = stack.enter_context(open_source(control))
                source.head()  # a missing file fails before any long work
                pool, tick = stack.enter_context(cancellable_pool(1))
                source = replace(source, tick=tick)
                self._reading = pool.submit(read_library, source, self.reads, self.width, True)
            yield

    def control(self) -> Library | None:
        if self._reading is None:
            return None
        wait_for([self._reading])
        return self._reading.result()

    def plan(self, sample: Library) -> "Call":
        if (control := self.control()) is not None:
            _check_names(sample, f"the control {control.name}", list(control.piles))
        if self.excluded:
            _check_names(sample, "the excluded regions", list(self.excluded))
        return Call(self, sample)


def _require_within(value: object, name: str, low: float, high: float) -> None:
    if not isinstance(value, numbers.Real) or not low < float(value) <= high:
        raise ModelError(f"{name} must be above {low:g} and at most {high:g}, not {shorten(value)}")


def _check_names(sample: Library, what: str, names: Sequence[str]) -> None:
    """A few scaffolds may be spelled alike even where the chromosomes are not."""
    own = sample.piles.keys()
    strays = {name.removeprefix("chr") for name in names if name not in own}
    lacking = [name for name in own - set(names) if name.removeprefix("chr") in strays]
    if not own & set(names) or len(lacking) > len(own & set(names)) or len(lacking) > 2:
        raise DataError(
            f"{sample.name}: its chromosomes are {listing(_in_order(own), 4)}, but those of {what} "
            f"are {listing(_in_order(names), 4)}; name them alike"
        )


def _in_order(names: Iterable[str]) -> list[str]:
    """chr2 comes before chr10, in whatever order a file has them."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(20), name), name))


class Call:
    """One sample: `search` runs on each of its `parts`, and `finish` joins what they find."""

    def __init__(self, caller: Caller, sample: Library) -> None:
        self._caller, self._sample, control = caller, sample, caller.control()
        self._bases = caller.genome_size or sample.bases
        density = sample.density * sample.bases / self._bases
        self._regions = [Region(name) for name in _in_order(sample.piles)]
        if caller.region is not None:
            self._regions = [self._checked(parse_region(caller.region, sample.piles))]
        penalty = caller.graph.penalty if caller.penalty is None else caller.penalty
        if penalty is None:
            for_domains = math.log(self._places()) + _UNEVEN_BASES * density
            penalty = for_domains if caller.broad else _CANDIDATE_GAIN
        control_bases = caller.genome_size or (control or sample).bases
        self.search = Search(
            caller.graph,
            float(penalty),
            caller.state,
            caller.broad,
            caller.width,
            sample.length,
            sample.mass,
            density,
            control and (control.mass, control.density * control.bases / control_bases),
        )

    def _checked(self, region: Region) -> Region:
        name, piles = self._sample.name, self._sample.piles
        if region.chromosome not in piles:
            raise DataError(f"{name}: {unknown('chromosome', region.chromosome, piles)}")
        pile = piles[region.chromosome]
        if region.end <= pile.first or region.start >= pile.last:
            raise DataError(f"{name}: no read lies in {self._caller.region}")
        return region

    def _places(self) -> float:
        """For a peak to begin, in all that is searched."""
        searched = min(self._bases, sum(region.end - region.start for region in self._regions))
        return max(searched / self._sample.length, 2)

    def parts(self) -> list[list[Contig]]:
        caller, piles, control = self._caller, self._sample.piles, self._caller.control()
        longest = sorted(self._regions, key=lambda region: -piles[region.chromosome].last)
        drawn, bins = set(longest[:MOST_DRAWN]), math.inf
        parts: list[list[Contig]] = []
        for number, region in enumerate(self._regions):
            name, pile = region.chromosome, piles[region.chromosome]
            own = (min(pile.last, region.end) - max(pile.first, region.start)) // caller.width
            require_bins(own * caller.width, caller.width)
            own += _BINS_FOR_A_CONTIG + WIDEST_WINDOW // caller.width
            if (bins := bins + own) > _BINS_IN_A_PART:
                parts.append([])
                bins = own
            matched, excluded = control and control.piles.get(name), caller.excluded.get(name)
            parts[-1].append(Contig(number, region, pile, matched, excluded, region in drawn))
        return parts

    def finish(self, results: Sequence[Found]) -> Peaks:
        too_short = sum(result.too_short for result in results)
        if too_short == len(self._regions):
            raise InfeasibleError(f"{self._sample.name}: no path obeys the graph on any chromosome")
        found = np.concatenate([np.empty(0, CANDIDATE_DTYPE), *(r.candidates for r in results)])
        p, q = significance(found["gain"], self._places())
        kept = q >= -math.log10(self._caller.qvalue)
        found, names = found[kept], np.array([r.chromosome for r in self._regions], dtype=object)
        return Peaks(
            names[found["chrom"]],
            found["start"].copy(),
            found["end"].copy(),
            found["summit"].copy(),
            found["enrichment"].copy(),
            found["gain"].copy(),
            p[kept],
            q[kept],
            tuple(self._summary(len(found), too_short)),
            self._sample.length,
            self.search.model,
            self.search.penalty,
            tuple(outline for result in results for outline in result.outlines),
        )

    def _summary(self, peaks: int, too_short: int) -> Iterator[str]:
        sample, control, search = self._sample, self._caller.control(), self.search
        yield f"{sample.name}: {peaks:,} peak{'s' * (peaks != 1)} at q <= {self._caller.qvalue:g}"
        yield from sample.account
        if control is not None:
            yield f"control {control.name}, {control.account[0]}"
            names = [r.chromosome for r in self._regions if r.chromosome not in control.piles]
            if names:
                yield f"the control lacks {listing(names)}: there the sample is its own background"
        yield (
            f"background from the {'sample itself' if control is None else 'control'}: at least "
            f"{1000 * search.density:.3g} fragments a kb, over {self._bases:,.0f} bases"
        )
        name = search.model.name or "(unnamed)"
        yield f"graph {name}, penalty {search.penalty:.4g}, bins of {search.width} bases"
        if too_short:
            yield f"{too_short:,} chromosomes are too short for the graph, and have no peaks"


def call_peaks(
    input: PathLike,
    control: PathLike | None = None,
    broad: bool = False,
    *,
    qvalue: float = 0.05,
    exclude: PathLike | None = None,
    region: str | None = None,
    min_quality: int = ReadOptions.min_quality,
    keep_secondary: bool = False,
    max_duplicates: int | Literal["all"] | None = None,
    fragment_length: int | None = None,
    genome_size: float | None = None,
    model: ModelLike | None = None,
    penalty: float | None = None,
    state: str | None = None,
    bin: int | None = None,
    jobs: int | None = None,
) -> Peaks:
    """Calls the peaks of a file of reads or coverage, as `gfpop peaks` does.

    Args:
        input: BAM, BED, BEDPE, single-cell fragments, bedGraph or bigWig.
        control: A file of any of those kinds, from which the background is taken.
        broad: Whether to look for domains rather than narrow peaks.
        qvalue: The false discovery rate to accept.
        exclude: A BED file of regions that hold no peak.
        region: As `chr1:1000-2000`. The whole file still sets the background.
        min_quality: The least mapping quality.
        keep_secondary: Whether secondary alignments count.
        max_duplicates: The most reads at one place and strand, or "all". By default 1, and all of a
            single-cell file.
        fragment_length: To which single reads are extended. By default it is estimated.
        genome_size: The bases on which a read can lie. By default it is estimated.
        model: In place of the preset `narrow` or `broad`.
        penalty: In place of the model's.
        state: The model's state of peaks, if it is not called `peak`.
        bin: The bases in a row of the fit: 50, or 200 if `broad`.
        jobs: Chromosomes at once. By default, one a core.
    """
    reads = ReadOptions(min_quality, keep_secondary, max_duplicates, fragment_length)
    caller = Caller(broad, model, penalty, qvalue, state, reads, genome_size, region, bin)
    jobs = usable_cores() if jobs is None else whole_number(jobs, "jobs", 1)
    with caller.sharing(control, exclude), open_source(input) as source:
        call = caller.plan(read_library(source, reads, caller.width))
    with cancellable_pool(jobs) as (pool, stop_if_cancelled):
        futures = [
            pool.submit(call.search.run, part, 1, stop_if_cancelled) for part in call.parts()
        ]
        wait_for(futures)
    return call.finish([future.result() for future in futures])
