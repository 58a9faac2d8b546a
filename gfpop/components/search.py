"""How many levels there are, and about where. It adds one at a time, and draws no random number."""

import math
from collections.abc import Iterator

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.components.chain import Chain, Estimate

MOST_UNASKED, _MOST_ONE_BY_ONE = 24, 12
_PATIENCE = 2  # counts that are tried beyond the best
_BY_HISTOGRAM, _TRIAL_STEPS, _STEPS, _LAST_STEPS = 25, 2, 6, 40
CLEAR = 3.0  # deviations between levels
# The squared gap, in deviations, times the rows that tell of it. It takes more to part two levels
# that lie far closer than the others do.
_DISTINCT, _DISTINCT_IF_CLOSE = 11.0, 60.0
_CLOSE_OF_WIDEST, LEAST_GAP = 0.45, 0.75


def search(chain: Chain, count: int | None) -> Estimate:
    """With that many levels, or else with the best number."""
    return finished(chain, ever_better(chain, count)[-1])


def finished(chain: Chain, found: Estimate) -> Estimate:
    if len(found.means) >= len(chain.values):  # each value is a level
        return found._replace(means=np.sort(np.resize(chain.values, len(found.means))))
    return chain.judged(chain.improve(found._replace(log_likelihood=-math.inf), _LAST_STEPS))


def ever_better(chain: Chain, count: int | None) -> list[Estimate]:
    if count and len(chain.values) <= count:
        return [chain.improve(chain.start_from(np.resize(chain.values, count)), 1)]
    latest = chain.judged(chain.improve(chain.start_from(np.array([chain.y.mean()])), 3))
    found, as_a_chain = [latest], -math.inf
    sizes = range(2, min(count or MOST_UNASKED, len(chain.values) if count is None else count) + 1)
    for size in sizes if count is None or count <= _MOST_ONE_BY_ONE else [count]:
        tried = chain.improve_each(list(_starts(chain, latest, size)), _TRIAL_STEPS)
        latest = chain.improve(max(tried, key=lambda own: own.log_likelihood), _STEPS)
        gain, as_a_chain = latest.log_likelihood - as_a_chain, latest.log_likelihood
        # Many close levels look like autocorrelated noise, until there are enough of them.
        is_gaining = 0 < found[-1].log_likelihood - as_a_chain < CLEAR * gain
        latest = latest if count else chain.judged(latest)
        is_distinct = bool(count) or are_distinct(chain, latest)
        if (
            is_distinct
            and not count
            and latest.growth == 1
            and gaps_of(chain, latest).min() < CLEAR
        ):
            is_distinct = are_distinct(chain, latest := finished(chain, latest))
        if count or (is_distinct and score(chain, latest) > score(chain, found[-1])):
            found.append(latest)
        elif size >= len(found[-1].means) + _PATIENCE + is_distinct and not is_gaining:
            break
    return found[-1:] if count else found


def score(chain: Chain, found: Estimate) -> float:
    """Schwarz's criterion, with the moves that are made."""
    numbers = len(found.means) + np.count_nonzero(found.moves > 0.5) / 2
    return found.log_likelihood - numbers * math.log(len(chain.y) + 10) / 2


def gaps_of(chain: Chain, found: Estimate) -> Floats:
    """Between neighbouring levels, in deviations."""
    variances = chain.variances(found)
    return np.asarray(np.diff(found.means) / np.sqrt((variances[1:] + variances[:-1]) / 2))


def are_distinct(chain: Chain, found: Estimate) -> bool:
    """Noise that is not quite normal, or a baseline that moves a little, is no further level."""
    gaps = gaps_of(chain, found)
    is_close = gaps < min(_CLOSE_OF_WIDEST * gaps.max(), CLEAR)
    told = gaps**2 * found.memories >= np.where(is_close, _DISTINCT_IF_CLOSE, _DISTINCT)
    told &= _persist(found) | _have_valleys(chain, found)
    is_used = found.by_symbol.sum(axis=0) > 0.5
    return bool(is_used.all() and told.all() and (gaps[is_close] >= LEAST_GAP).all())


def _persist(found: Estimate) -> Mask:
    """Whether two neighbouring levels stay for longer than if they took turns at random."""
    rows = found.moves.sum(axis=1)
    autocorrelations = (found.memories - 1) / (found.memories + 1)
    return np.asarray(autocorrelations * np.sqrt(np.minimum(rows[1:], rows[:-1])) > CLEAR)


def _have_valleys(chain: Chain, found: Estimate) -> Mask:
    """Whether clearly fewer rows lie midway between two neighbouring levels than at the rarer one.
    If not, and they take turns at random, one is only the tail of the other's noise."""
    low, high = found.means[:-1], found.means[1:]
    at_low, midway, at_high = (
        chain.counts @ (np.abs(chain.values[:, None] - place) < (high - low) / 4)
        for place in (low, (low + high) / 2, high)
    )
    rims = np.minimum(at_low, at_high)
    return np.asarray(rims - midway > 2 * np.sqrt(rims + midway))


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
    variances = chain.variances(fewer)
    rows = fewer.by_symbol.sum(axis=0) + 1e-9
    spreads = (fewer.by_symbol * misses**2).sum(axis=0) / rows
    widest = int(
        np.argmax(
            np.sqrt(rows) * spreads / chain.kind.variance(fewer.means, chain.option).clip(1e-300)
        )
    )
    halves = fewer.means[widest] + np.array([-0.8, 0.8]) * math.sqrt(spreads[widest])
    split = np.append(np.delete(fewer.means, widest), halves).clip(*chain.values[order][[0, -1]])
    yield chain.start_from(split)
    variances = variances * np.minimum(1, np.median(fewer.spreads) / fewer.spreads)
    # A rare level stands out by staying: take the three rows together that are explained worst.
    distances = np.abs(misses).min(axis=1)[chain.symbols]
    lasting = np.minimum(np.minimum(distances[:-2], distances[2:]), distances[1:-1])
    if lasting.max(initial=0) > CLEAR * math.sqrt(variances.max()):
        yield _with_one_more(fewer, float(np.median(chain.y[lasting.argmax() :][:3])))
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
    spreads = np.append(fewer.spreads, np.inf).clip(0, np.median(fewer.spreads))
    return Estimate(means[order], moves[order][:, order], spreads[order])
