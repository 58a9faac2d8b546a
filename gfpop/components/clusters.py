"""Starting levels for several columns, by Ward's clustering of the segments of a free fit."""

import math
from typing import NamedTuple

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.components.search import LEAST_GAP, MOST_UNASKED
from gfpop.components.working import Working
from gfpop.model.loading import as_model
from gfpop.model.spec import support_of
from gfpop.noise.readings import SHORTEST_SEGMENT
from gfpop.rows.measures import chi_squared_limit, noise
from gfpop.rows.sample import Sample
from gfpop.rows.table import series_of

_MOST_SEGMENTS = 512
_APART = 3.5  # times the scatter of a level's visits, as when one even spread is halved
_JUMP = 2.5  # times the merge before. Within one spread, each costs little more than the last


class Clusters(NamedTuple):
    means: Floats  # levels by columns
    sizes: Floats  # in rows
    deviations: Floats  # of each column's noise


def _noise_of(values: Floats, weights: Floats) -> Floats:
    seen = (column[weighed > 0] for column, weighed in zip(values, weights, strict=True))
    return np.array([noise(Sample.of_values(column)) if len(column) else 1.0 for column in seen])


def find_clusters(rows: Working, count: int | None, effort: Effort) -> Clusters:
    """At most `count` clusters, or without it as many as are distinct."""
    (columns, size), is_seen = rows.y.shape, rows.weights > 0
    z = rows.kind.stabilised(rows.y)
    z = z / _noise_of(z, rows.weights)[:, None]
    z -= (z * is_seen).sum(axis=1, keepdims=True) / is_seen.sum(axis=1, keepdims=True).clip(1)
    series, free = series_of(np.where(is_seen, z, np.nan).T), as_model("free")
    series.check(support_of(free))
    penalty = chi_squared_limit(columns, columns, 1, math.log(size))
    found = engines.solve(free, series, effort.held_at(0, size), None, penalty).segments
    lengths = found.ends - found.starts
    kept = np.flatnonzero(lengths >= min(SHORTEST_SEGMENT, lengths.max()))
    if len(kept) > _MOST_SEGMENTS:  # the longest, and some of all the rest
        half = _MOST_SEGMENTS // 2
        kept = np.union1d(lengths.argsort(kind="stable")[-half:], kept[:: -(-len(kept) // half)])
    points, weights = np.nan_to_num(found.numbers["mean"][kept]), lengths[kept].astype(float)
    labels = np.unique(_ward(points, weights, count, penalty), return_inverse=True)[1]
    members = np.eye(labels.max() + 1)[labels]
    masses, totals = (
        (np.add.reduceat(terms, found.starts, axis=1)[:, kept] @ members).T
        for terms in (rows.y * rows.weights, rows.weights)
    )
    means = np.where(totals > 0, masses / totals.clip(1e-300), rows.centre.T)
    return Clusters(means, weights @ members, _noise_of(rows.y, rows.weights))


def _ward(points: Floats, weights: Floats, count: int | None, penalty: float) -> Ints:
    """Each point's cluster. The cheapest two are merged, until they are distinct."""
    size, centres, masses = len(points), points.copy(), weights.copy()
    labels, costs = np.arange(size), np.full((size, size), np.inf)
    last = 0.0

    def cost_of_merging(one: int) -> None:
        squares = ((centres - centres[one]) ** 2).sum(axis=1)
        increases = squares * masses * masses[one] / (masses + masses[one])
        costs[one] = costs[:, one] = np.where(
            (masses > 0) & (np.arange(size) != one), increases, np.inf
        )

    for one in range(size):
        cost_of_merging(one)
    for left in range(size, count or 1, -1):
        one, other = divmod(int(costs.argmin()), size)
        is_costly, last = costs[one, other] > max(penalty, _JUMP * last), costs[one, other]
        if count is None and left <= MOST_UNASKED and is_costly:
            gap = float(np.linalg.norm(way := centres[one] - centres[other]))
            offsets = (points - centres[labels]) @ way / gap
            scatter = math.sqrt(weights @ offsets**2 / weights.sum() * size / max(size - left, 1))
            if gap >= max(_APART * scatter, LEAST_GAP):
                break
        both = [one, other]
        centres[one] = np.average(centres[both], 0, masses[both])
        masses[both], labels[labels == other] = (masses[both].sum(), 0), one
        costs[other] = costs[:, other] = np.inf
        cost_of_merging(one)
    return labels
