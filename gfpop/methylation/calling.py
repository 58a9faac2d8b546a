"""call_dmrs: segments the differences between two conditions, then tests each candidate region."""

import numbers
import warnings
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.atomic import PathLike, as_paths
from gfpop.base.effort import Effort, Progress
from gfpop.errors import DataError, ModelError, listing, shorten
from gfpop.files.genome.probe_text import Columns
from gfpop.files.genome.probes import Measured, ProbePart
from gfpop.files.genome.tracks import TrackOptions, read_exclusions
from gfpop.files.reading import list_parts, nothing_observed
from gfpop.files.source import open_source
from gfpop.files.tables import TableOptions
from gfpop.methylation.contrasts import (
    Contrast,
    Reads,
    between_replicates,
    overdispersion_between,
    pooled,
)
from gfpop.methylation.significance import Tested, q_values, tile_moments
from gfpop.model.assays import overdispersion_of
from gfpop.model.loading import ModelLike, as_model, load
from gfpop.model.spec import Model
from gfpop.problems.problem import Problem, check_penalty
from gfpop.result.regions import Regions
from gfpop.rows.series import Series

Paths = PathLike | Sequence[PathLike]

_FARTHEST_SITES = 2500  # bases. A region spans no wider gap
_NULL_SEARCHES = 4
_ENOUGH_SITES = 1 << 18  # for the overdispersion


class _Sample(NamedTuple):
    measured: Measured
    chromosomes: dict[str, Columns]

    @classmethod
    def read(cls, path: PathLike, track: TrackOptions) -> "_Sample":
        with open_source(path) as source:
            parts = list_parts(source, TableOptions(), track, load("methylation"))
        found = [part for part in parts if isinstance(part, ProbePart)]
        if not (
            chromosomes := {name: columns for part in found for name, columns in part.chromosomes}
        ):
            raise nothing_observed(source.name)
        if "weights" not in next(iter(chromosomes.values())):
            raise source.fault(None, "it has no counts of reads, which a comparison needs")
        for remark in found[0].remarks:
            warnings.warn(f"{source.name}: {remark}", UserWarning, stacklevel=3)
        return cls(found[0].measured, chromosomes)

    def at(self, name: str, sites: Ints) -> Reads:
        if (columns := self.chromosomes.get(name)) is None:
            return Reads(np.zeros(len(sites)), np.zeros(len(sites)))
        shares, reads = self.measured.rows(columns)
        assert reads is not None
        places = sites.searchsorted(starts := columns["start"]).clip(max=len(sites) - 1)
        reads = reads * (sites[places] == starts)
        methylated, totals = (
            np.bincount(places, counts, len(sites)) for counts in (shares * reads, reads)
        )
        return Reads(methylated / (totals + 1e-300), totals.astype(float))


_Conditions = Sequence[Sequence[_Sample]]


def _aligned(conditions: _Conditions) -> Iterator[tuple[str, Ints, list[list[Reads]]]]:
    """Each chromosome, with the sites at which both conditions have a read."""
    for name in dict.fromkeys(name for sample in conditions[0] for name in sample.chromosomes):
        seen = [
            [sample.chromosomes[name]["start"] for sample in samples if name in sample.chromosomes]
            for samples in conditions
        ]
        if all(seen) and len(sites := reduce(_in_both, map(_in_any, seen))):
            yield (
                name,
                sites,
                [[sample.at(name, sites) for sample in samples] for samples in conditions],
            )


def _in_any(sites: Sequence[Ints]) -> Ints:
    merged = np.sort(np.concatenate(sites).astype(np.int64), kind="stable")
    return np.asarray(merged[np.append(True, merged[1:] != merged[:-1])])


def _in_both(one: Ints, other: Ints) -> Ints:
    return np.asarray(one[other[other.searchsorted(one).clip(max=len(other) - 1)] == one])


def _overdispersion(conditions: _Conditions) -> float:
    """Between replicates, or if there are none, between neighbouring sites."""
    pairs, alone, count = [], [], 0
    for _, sites, groups in _aligned(conditions):
        pairs += [pair for samples in groups for pair in pairwise(samples)]
        alone += [samples[0] for samples in groups]
        if (count := count + len(sites)) >= _ENOUGH_SITES:
            break
    if not alone:
        first, second = (listing(samples[0].chromosomes, 4) for samples in conditions)
        raise DataError(f"the conditions share no site: one has {first}, and the other {second}")
    if pairs:
        return overdispersion_between(pairs)
    return overdispersion_of(*map(np.concatenate, zip(*alone, strict=True)))


def _candidates(
    sites: Ints, contrast: Contrast, model: Model, penalty: float, effort: Effort
) -> tuple[Ints, Ints]:
    """The runs of sites that the exact fit takes out of its first state."""
    # A wall is a row that no region would span, at each wide gap and at both ends.
    walls = np.flatnonzero(np.diff(sites, prepend=-np.inf, append=np.inf) > _FARTHEST_SITES)
    firm = 1e6 * (1 + float(contrast.weights.sum()))
    series = Series(
        np.insert(contrast.differences, walls, 0), np.insert(contrast.weights, walls, firm)
    )
    fit = Problem(series, model, effort).solve(penalty)
    differs, walls = fit.states != model.state_names[0], walls + np.arange(len(walls))
    starts, ends = (
        bounds[differs] - walls.searchsorted(bounds[differs]) for bounds in (fit.starts, fit.ends)
    )
    return starts[ends > starts], ends[ends > starts]


def _read(first: Paths, second: Paths, track: TrackOptions) -> _Conditions:
    conditions = [
        [_Sample.read(path, track) for path in as_paths(paths)] for paths in (first, second)
    ]
    if not all(conditions):
        raise DataError("each of the two conditions needs at least one file")
    known: dict[bytes, str] = {}
    for sample in (replicate for samples in conditions for replicate in samples):
        columns = max(sample.chromosomes.values(), key=lambda chromosome: len(chromosome["start"]))
        key = b"".join(columns[role][:_ENOUGH_SITES].tobytes() for role in ("values", "weights"))
        if key in known:
            raise DataError(
                f"{sample.measured.source} has the same counts as {known[key]}; "
                "a copy is no replicate, so leave one out"
            )
        known[key] = sample.measured.source
    return conditions


def call_dmrs(
    first: Paths,
    second: Paths,
    *,
    qvalue: float = 0.05,
    region: str | None = None,
    exclude: Paths | None = None,
    model: ModelLike = "differential",
    penalty: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Regions:
    """Finds the regions whose methylation differs between two conditions, as `gfpop dmr` does.

    Args:
        first: A file for each replicate of one condition: bedMethyl, Bismark's, or counts.
        second: Those of the other. A difference is the first less the second.
        qvalue: The false discovery rate to accept.
        region: As `chr1:1000-2000`.
        exclude: A BED file of regions whose sites are left out, or several.
        model: A graph whose first state is that of no difference.
        penalty: In place of the model's: what a region must gain to be tested, as chi-squared.
        threads: The most for one fit.
        progress: Called with the chromosomes done, and those in all.
    """
    if not isinstance(qvalue, numbers.Real) or not 0 < float(qvalue) <= 1:
        raise ModelError(f"qvalue must be above 0 and at most 1, not {shorten(qvalue)}")
    graph, effort = as_model(model), Effort(threads)
    price = check_penalty(graph.penalty if penalty is None else penalty)
    conditions = _read(
        first, second, TrackOptions(None, region, read_exclusions(exclude), None, True)
    )
    overdispersion, moments, count = _overdispersion(conditions), tile_moments([]), 0
    described, tested, false, searches = list[tuple[Any, ...]](), [], [], 0
    search = partial(_candidates, model=graph, penalty=price, effort=effort)
    for name, sites, raw in _aligned(conditions):
        groups = [[sample.discounted(overdispersion) for sample in samples] for samples in raw]
        sides, nulls = list(map(pooled, groups)), list(between_replicates(groups))
        starts, ends = search(sites, contrast := Contrast.of(*sides))
        tested.append(Tested.of(contrast, nulls, starts, ends))
        for at in range(searches := min(len(nulls), _NULL_SEARCHES)):
            false.append(
                Tested.of(nulls[at], nulls[:at] + nulls[at + 1 :], *search(sites, nulls[at]))
            )
        moments, count = moments + tile_moments(nulls), count + len(sites)
        places = np.full(len(starts), name, object), sites[starts], sites[ends - 1] + 1
        described.append((*places, ends - starts, *(side.levels(starts, ends) for side in sides)))
        if progress is not None:
            progress(len(tested), max(len(tested), len(conditions[0][0].chromosomes)))
    found, columns = Tested.joined(tested), map(np.concatenate, zip(*described, strict=True))
    p = found.p_values(moments)
    q = q_values(found, Tested.joined(false) if false else None, searches, moments, count)
    is_kept = q <= qvalue
    kept, sizes = int(is_kept.sum()), list(map(len, conditions))
    summary = [
        f"{kept:,} region{'s' * (kept != 1)} at q <= {qvalue:g}, of {len(p):,} tested",
        f"{count:,} sites have reads in both conditions, of {sizes[0]} and {sizes[1]} samples",
        f"overdispersion {overdispersion:.3g}",
    ]
    if max(sizes) == 1:
        summary.append("with no replicate, the q-values cannot allow for how individuals differ")
    return Regions(*(column[is_kept] for column in (*columns, p, q)), tuple(summary))
