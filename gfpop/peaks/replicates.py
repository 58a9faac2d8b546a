"""Testing several inputs at once, and how well each agrees with the rest."""

import math
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.peaks.candidates import Candidates
from gfpop.peaks.significance import Test, gain, q_values

_SURE = 2.0  # the -log10 q of an input's own peaks
_SUPPORT = 3.0  # the gain of the other inputs together
_FOR_THE_SUM = 0.8  # the sum's share of the level, in a weighted Bonferroni correction
_FEWEST_PEAKS = 10
_WEAK = 0.2  # of the usual input's excess over its background, at the peaks of the others


class Verdict(NamedTuple):
    log_p: Floats
    lines: list[str]  # for each input


def pools_of(depths: Floats) -> list[Mask]:
    """The inputs that are summed: all, and also the rest of one that outweighs them together."""
    is_rest = depths <= depths.sum() / 2
    is_drowned = len(depths) > np.count_nonzero(is_rest) > 1
    return [np.ones(len(depths), bool), *([is_rest] if is_drowned else [])]


def judge(found: Candidates, test: Test, densities: Floats, places: float) -> Verdict:
    """A peak may show in the sum of the inputs, or in any one of them. An input that has no
    signal would thin out the sum, and one whose peaks are mostly its own would add them all."""
    count = len(densities)
    alone = np.array([test.log_p(inputs, densities) for inputs in np.eye(count)])
    if count == 1:
        return Verdict(alone[0], [])
    is_sure = np.array([q_values(row, places)[1] >= _SURE for row in alone])
    agreement, excess = np.array([_beside_rest(found, is_sure, at) for at in range(count)]).T
    is_odd = (agreement < 0.5) & (is_sure.sum(axis=1) >= _FEWEST_PEAKS)
    is_odd &= np.count_nonzero(agreement >= 0.5) > max(count / 2, 1)
    is_weak = excess < _WEAK * (np.nanmedian(excess) if not np.isnan(excess).all() else 0)
    is_pooled = ~(is_odd | is_weak) | bool((is_odd | is_weak).all())
    pools = [is_pooled & pool for pool in pools_of(densities * is_pooled)]
    pools = pools[:1] + [pool for pool in pools[1:] if pool.sum() > 1]
    pooled = np.min([test.log_p(pool.astype(float), densities) for pool in pools], axis=0)
    log_p = np.minimum(
        pooled - math.log(_FOR_THE_SUM / len(pools)),
        alone[~is_odd].min(axis=0) - math.log((1 - _FOR_THE_SUM) / count),
    )
    lines = map(_line, is_sure.sum(axis=1), agreement, excess, is_odd, ~is_pooled)
    return Verdict(log_p, list(lines))


def _beside_rest(found: Candidates, is_sure: Mask, at: int) -> tuple[float, float]:
    """The share of its own peaks at which the others are high too, and its excess at theirs."""
    seen, expected, is_its_peak = found.seen, found.expected, is_sure[at]
    others = (np.delete(rows[is_its_peak], at, axis=1).sum(axis=1) for rows in (seen, expected))
    agreement = float(np.mean(gain(*others) >= _SUPPORT)) if is_its_peak.any() else math.nan
    theirs = np.delete(is_sure, at, axis=0).sum(axis=0) >= min(2, len(is_sure) - 1)
    if np.count_nonzero(theirs) < _FEWEST_PEAKS:
        return agreement, math.nan
    return agreement, float(seen[theirs, at].sum() / expected[theirs, at].sum() - 1)


def _line(peaks: int, agreement: float, excess: float, is_odd: bool, is_left_out: bool) -> str:
    line = f"{peaks:,} clear peak{'s' * bool(peaks != 1)} alone"
    if peaks:
        line += f", {agreement:.0%} of them in agreement with the rest"
    if not math.isnan(excess):
        line += f"; {excess + 1:.1f} times its background at theirs"
    if is_odd:
        return f"{line}. It disagrees, so it is counted but calls no peak"
    return f"{line}. It is weak, so it is left out of their sum" if is_left_out else line
