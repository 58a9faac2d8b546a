"""How many levels there are, and about where. It adds one at a time, and draws no random number."""

import math
from collections.abc import Iterator

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.fitting.shared.chain import Chain, Estimate

_MOST_UNASKED, _MOST_ONE_BY_ONE = 24, 12
_PATIENCE = 2  # counts that are tried beyond the best
_BY_HISTOGRAM, _TRIAL_STEPS, _STEPS, _LAST_STEPS = 25, 2, 6, 40
_DISTINCT = 5.0  # what a usual stay gains over the next level, in variances
_APART, _APART_OF_WIDEST = 0.75, 0.4  # the least gap: in deviations, or else of the widest


def search(chain: Chain, count: int | None) -> Estimate:
    """With that many levels, or else with the best number."""
    latest = best = chain.judged(chain.improve(chain.start_from(np.array([chain.y.mean()])), 3))
    sizes = range(2, min(count or _MOST_UNASKED, len(chain.values) if count is None else count) + 1)
    for size in sizes if count is None or count <= _MOST_ONE_BY_ONE else [count]:
        tried = [chain.improve(own, _TRIAL_STEPS) for own in _starts(chain, latest, size)]
        latest = chain.improve(max(tried, key=lambda own: own.log_likelihood), _STEPS)
        latest = latest if count else chain.judged(latest)
        if count or (are_distinct(chain, latest) and score(chain, latest) > score(chain, best)):
            best = latest
        elif size >= len(best.means) + _PATIENCE + are_distinct(chain, latest):
            break
    return chain.judged(chain.improve(best._replace(log_likelihood=-math.inf), _LAST_STEPS))


def score(chain: Chain, found: Estimate) -> float:
    """Schwarz's criterion, with the moves that are made."""
    numbers = len(found.means) + np.count_nonzero(found.moves > 0.5) / 2
    return found.log_likelihood - numbers * math.log(len(chain.y) + 10) / 2


def gaps_of(chain: Chain, found: Estimate) -> Floats:
    """Between neighbouring levels, in deviations."""
    variances = chain.variances(found, (found.means[1:] + found.means[:-1]) / 2)
    return np.asarray(np.diff(found.means) / np.sqrt(variances + 1e-300))


def are_distinct(chain: Chain, found: Estimate) -> bool:
    """Noise that is not quite normal, or a baseline that moves a little, is no further level."""
    gaps, stays = gaps_of(chain, found), np.maximum(found.stays[1:], found.stays[:-1])
    is_apart = gaps >= min(_APART, _APART_OF_WIDEST * gaps.max())
    is_used = found.by_symbol.sum(axis=0) > 0.5
    return bool(is_used.all() and (is_apart & (gaps**2 * stays >= _DISTINCT)).all())


def _starts(chain: Chain, fewer: Estimate, size: int) -> Iterator[Estimate]:
    """Evenly spaced levels; those before with one split; and those before with one more where the
    rows are explained worst."""
    order = np.argsort(chain.values)
    ranks = chain.counts[order].cumsum() / len(chain.y)
    low, high = chain.values[order][np.searchsorted(ranks, [0.001, 0.999])]
    yield chain.improve(chain.start_from(np.linspace(low, high, size)), _BY_HISTOGRAM, False)
    if len(fewer.means) + 1 < size:
        return
    misses = chain.values[:, None] - fewer.means
    variances = chain.variances(fewer, fewer.means) + 1e-300
    rows = fewer.by_symbol.sum(axis=0) + 1e-9
    spreads = (fewer.by_symbol * misses**2).sum(axis=0) / rows
    widest = int(np.argmax(np.sqrt(rows) * (spreads / variances - 0.9)))
    halves = fewer.means[widest] + np.array([-0.8, 0.8]) * math.sqrt(spreads[widest])
    split = np.append(np.delete(fewer.means, widest), halves).clip(*chain.values[order][[0, -1]])
    yield chain.start_from(split)
    surprises = ((misses**2 / variances).min(axis=1) - 4).clip(0, 25) * chain.counts
    nearest = (misses**2 / variances).argmin(axis=1)
    sides = 2 * nearest + (misses[np.arange(len(misses)), nearest] > 0)
    if (chosen := surprises * (sides == np.bincount(sides, surprises).argmax())).any():
        at = order[np.searchsorted(chosen[order].cumsum(), chosen.sum() / 2)]
        yield _with_one_more(fewer, chain.values[at])


def _with_one_more(fewer: Estimate, mean: float) -> Estimate:
    """A rare one, which leaves the others as they are."""
    moves = np.pad(fewer.moves, (0, 1), constant_values=1e-4 * fewer.moves.sum() / len(fewer.means))
    moves[-1, -1] *= 3 * len(moves)
    order = np.argsort(means := np.append(fewer.means, mean))
    return Estimate(means[order], moves[order][:, order], fewer.dispersion)
