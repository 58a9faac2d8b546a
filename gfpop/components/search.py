"""The number of levels of a hidden Markov model, by forward selection under BIC.

Levels are added one at a time from fixed starts, so no random number is drawn.
"""

import math
from collections.abc import Iterator

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.components.chain import Chain, Estimate

MOST_UNASKED, _MOST_ONE_BY_ONE = 24, 12
_PATIENCE = 2  # counts that are tried beyond the best
_BY_HISTOGRAM, _TRIAL_STEPS, _STEPS, _LAST_STEPS = 25, 2, 6, 40
CLEAR = 3.0  # standard deviations between levels
# Critical values of the squared standardised gap between two levels, times their correlation time.
# The higher one is for two levels that lie far closer than the others do.
_DISTINCT, _DISTINCT_IF_CLOSE = 11.0, 60.0
_CLOSE_OF_WIDEST, LEAST_GAP = 0.45, 0.75


def search(chain: Chain, count: int | None) -> Estimate:
    """With that many levels, or else with the best number."""
    return finished(chain, ever_better(chain, count)[-1])


def finished(chain: Chain, found: Estimate) -> Estimate:
    if len(found.means) >= len(chain.values):  # each value is a level
        return found._replace(means=np.sort(np.resize(chain.values, len(found.means))))
    return chain.allowing_autocorrelation(
        chain.improve(found._replace(log_likelihood=-math.inf), _LAST_STEPS)
    )


def ever_better(chain: Chain, count: int | None) -> list[Estimate]:
    if count and len(chain.values) <= count:
        return [chain.improve(chain.start_from(np.resize(chain.values, count)), 1)]
    latest = chain.allowing_autocorrelation(
        chain.improve(chain.start_from(np.array([chain.y.mean()])), 3)
    )
    found, as_a_chain = [latest], -math.inf
    sizes = range(2, min(count or MOST_UNASKED, len(chain.values) if count is None else count) + 1)
    for size in sizes if count is None or count <= _MOST_ONE_BY_ONE else [count]:
        tried = chain.improve_each(list(_starts(chain, latest, size)), _TRIAL_STEPS)
        latest = chain.improve(max(tried, key=lambda trial: trial.log_likelihood), _STEPS)
        gain, as_a_chain = latest.log_likelihood - as_a_chain, latest.log_likelihood
        # Many close levels look like autocorrelated noise, until there are enough of them.
        is_gaining = 0 < found[-1].log_likelihood - as_a_chain < CLEAR * gain
        latest = latest if count else chain.allowing_autocorrelation(latest)
        is_distinct = bool(count) or are_distinct(chain, latest)
        if (
            is_distinct
            and not count
            and latest.long_run_ratio == 1
            and gaps_of(chain, latest).min() < CLEAR
        ):
            is_distinct = are_distinct(chain, latest := finished(chain, latest))
        if count or (is_distinct and score(chain, latest) > score(chain, found[-1])):
            found.append(latest)
        elif size >= len(found[-1].means) + _PATIENCE + is_distinct and not is_gaining:
            break
    return found[-1:] if count else found


def score(chain: Chain, found: Estimate) -> float:
    """Schwarz's criterion (BIC). A transition that occurs counts as half a parameter."""
    parameters = len(found.means) + np.count_nonzero(found.transitions > 0.5) / 2
    return found.log_likelihood - parameters * math.log(len(chain.y) + 10) / 2


def gaps_of(chain: Chain, found: Estimate) -> Floats:
    """The gaps between neighbouring levels, in standard deviations."""
    variances = chain.variances(found)
    return np.asarray(np.diff(found.means) / np.sqrt((variances[1:] + variances[:-1]) / 2))


def are_distinct(chain: Chain, found: Estimate) -> bool:
    """Noise that is not quite normal, or a baseline that drifts a little, is no further level."""
    gaps = gaps_of(chain, found)
    is_close = gaps < min(_CLOSE_OF_WIDEST * gaps.max(), CLEAR)
    is_apart = gaps**2 * found.correlation_times >= np.where(
        is_close, _DISTINCT_IF_CLOSE, _DISTINCT
    )
    is_apart &= _persist(found) | _have_valleys(chain, found)
    is_used = found.by_symbol.sum(axis=0) > 0.5
    return bool(is_used.all() and is_apart.all() and (gaps[is_close] >= LEAST_GAP).all())


def _persist(found: Estimate) -> Mask:
    """Whether two neighbouring levels stay for longer than if they alternated at random."""
    rows = found.transitions.sum(axis=1)
    autocorrelations = (found.correlation_times - 1) / (found.correlation_times + 1)
    return np.asarray(autocorrelations * np.sqrt(np.minimum(rows[1:], rows[:-1])) > CLEAR)


def _have_valleys(chain: Chain, found: Estimate) -> Mask:
    """Whether clearly fewer rows lie midway between two neighbouring levels than at the rarer one.
    If not, and they alternate at random, one is only the tail of the other's noise."""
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
    residuals = chain.values[:, None] - fewer.means
    variances = chain.variances(fewer)
    rows = fewer.by_symbol.sum(axis=0) + 1e-9
    spreads = (fewer.by_symbol * residuals**2).sum(axis=0) / rows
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
    distances = np.abs(residuals).min(axis=1)[chain.symbols]
    lasting = np.minimum(np.minimum(distances[:-2], distances[2:]), distances[1:-1])
    if lasting.max(initial=0) > CLEAR * math.sqrt(variances.max()):
        yield _with_one_more(fewer, float(np.median(chain.y[lasting.argmax() :][:3])))
    surprises = ((residuals**2 / variances).min(axis=1) - 4).clip(0, 25) * chain.counts
    nearest = (residuals**2 / variances).argmin(axis=1)
    sides = 2 * nearest + (residuals[np.arange(len(residuals)), nearest] > 0)
    if (chosen := surprises * (sides == np.bincount(sides, surprises).argmax())).any():
        at = order[np.searchsorted(chosen[order].cumsum(), chosen.sum() / 2)]
        yield _with_one_more(fewer, chain.values[at])


def _with_one_more(fewer: Estimate, mean: float) -> Estimate:
    """Adds a rare level, and leaves the others as they are."""
    transitions = np.pad(
        fewer.transitions, (0, 1), constant_values=1e-4 * fewer.transitions.sum() / len(fewer.means)
    )
    transitions[-1, -1] *= 3 * len(transitions)
    order = np.argsort(means := np.append(fewer.means, mean))
    spreads = np.append(fewer.spreads, np.inf).clip(0, np.median(fewer.spreads))
    return Estimate(means[order], transitions[order][:, order], spreads[order])
