"""One seeded comparison of the solver with an oracle. Run this file for a long series of them:

python -m oracles.trials FIRST_SEED LAST_SEED
"""

import math
import sys
import traceback
from unittest import mock

import numpy as np
import pytest

import gfpop
from gfpop.base.effort import Effort
from gfpop.engines.pieces import windows
from gfpop.fitting.options import pose
from oracles import costs, knots, regressions, several
from oracles.enumeration import best_costs
from oracles.grid import grid_cost
from oracles.long_series import plain_problem
from oracles.problems import FEATURES, LIKELIHOODS, random_problem
from oracles.restrictions import against_every_sequence
from oracles.rules import check_fit, observed_weights


def general_path(y, model, **options):
    """The problem, to be solved without any shortcut."""
    return pose(y, model, options).with_effort(Effort(shortcuts=False))


def tolerance(problem, cost):
    """Rounding at the size of the cost, and of the terms that may have cancelled in it."""
    model, y, weights, _ = problem
    total, size = observed_weights(y, weights).sum(), np.nanmax(np.abs(y))
    size = max(size, *(abs(b) for s in model.states for b in s.bounds if math.isfinite(b)), 0)
    size = max(size, *(abs(state.toward) for state in model.states))
    if model.loss.name not in LIKELIHOODS:
        terms = 1e-2 * size ** (1 if model.loss.name in ("l1", "quantile") else 2)
    else:
        scale = size + (model.loss.size or 0) if model.loss.name in ("poisson", "negbin") else 1
        terms = scale * (1 + abs(math.log(size or 1)))
    return 1e-9 * abs(cost) + 1e-12 * total * terms


def against_enumeration(seed, features=FEATURES):
    """Returns whether the problem was feasible."""
    problem = model, y, weights, penalty = random_problem(seed, features)
    best = best_costs(model, y, weights, penalty).get(0)
    if best is None:
        with pytest.raises(gfpop.InfeasibleError):
            gfpop.fit(y, model, penalty, weights=weights)
        return False
    fit = gfpop.fit(y, model, penalty, weights=weights)
    check_fit(fit, y, weights)
    assert abs(fit.cost - best) <= tolerance(problem, best), (fit.cost, best)
    stream = gfpop.Stream(model, penalty)  # its cost is the recursion's own minimum
    stream.push(y, weights)
    assert abs(stream.current().cost - best) <= tolerance(problem, best)
    return True


def against_grid(seed):
    """A longer series, against the grid, the general path, and a stream cut at random."""
    features = [feature for feature in FEATURES if feature != "extremes"]
    problem = model, y, weights, penalty = random_problem(seed, features, rows=(8, 60))
    low = (
        -3
        if model.loss.name not in LIKELIHOODS
        else 1 / 8
        if model.loss.kind.excludes_zero_mean
        else 0
    )
    grid = np.arange(0, 1.01, 1 / 64) if model.loss.name == "binomial" else np.arange(low, 6, 1 / 8)
    feasible_cost = grid_cost(model, y, weights, penalty, grid)
    try:
        fit = gfpop.fit(y, model, penalty, weights=weights)
    except gfpop.InfeasibleError:
        assert feasible_cost == math.inf
        return False
    check_fit(fit, y, weights)
    margin = tolerance(problem, fit.cost)
    assert fit.cost <= feasible_cost + margin
    general = general_path(y, model, weights=weights).solve(penalty)
    assert abs(general.cost - fit.cost) <= margin

    whole, cut, settled = gfpop.Stream(model, penalty), gfpop.Stream(model, penalty), []
    whole.push(y, weights)
    for rows in np.split(
        np.arange(len(y)), np.sort(np.random.default_rng(seed).integers(0, len(y), 20))
    ):
        settled += cut.push(y[rows], None if weights is None else weights[rows])
    current = cut.current()
    assert abs(current.cost - fit.cost) <= margin
    assert current == whole.current()
    columns = current.starts, current.ends, current.states, current.means
    assert settled == list(zip(*columns, strict=True))[: len(settled)]
    if not any(state.max_length for state in model.states):  # relaxing one may break a tie anew
        assert np.array_equal(current.ends, fit.ends) and np.array_equal(current.means, fit.means)
    return True


def against_every_row(seed):
    """The search by windows, also with tolerances that make many of them miss."""
    model, y, weights, penalty = plain_problem(seed, 3300)
    with mock.patch.object(windows, "_SHARE", [0.5, 0.9, 3, 100][seed // 30 % 4]):
        check_fit(fit := gfpop.fit(y, model, penalty, weights=weights), y, weights)
    general = general_path(y, model, weights=weights).solve(penalty)
    assert fit.cost == pytest.approx(general.cost, rel=1e-10, abs=1e-7), seed
    return True


TRIALS = {0: against_grid, 1: against_every_sequence, 3: several.against_every_start}
TRIALS |= dict.fromkeys((4, 5, 6), several.against_enumeration)
TRIALS |= {8: knots.against_enumeration, 9: knots.against_no_guesses}

RARE_TRIALS = {7: several.against_recursion, 10: regressions.against_every_start}
RARE_TRIALS |= dict.fromkeys((11, 12), regressions.against_recursion)
RARE_TRIALS |= {13: costs.against_recursion, 14: costs.against_every_start}


def main(first, last):
    feasible, failed = 0, []
    for seed in range(first, last):
        try:
            trial = TRIALS.get(seed % 20, against_enumeration)
            trial = RARE_TRIALS.get(seed % 100, trial)
            feasible += against_every_row(seed // 50) if seed % 50 == 2 else trial(seed)
        except (Exception, pytest.fail.Exception) as error:
            failed.append(seed)
            print(
                seed,
                repr(error)[:100],
                traceback.extract_tb(error.__traceback__)[-1].line,
                flush=True,
            )
    print(f"{last - first} graphs, {feasible} feasible, {len(failed)} wrong")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
