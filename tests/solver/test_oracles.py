"""A quick, seeded share of `make oracle`, and the same for the other fitting functions."""

import math

import pytest
from oracles.enumeration import best_costs
from oracles.problems import FEATURES, random_problem
from oracles.rules import check_fit
from oracles.trials import against_enumeration, against_grid, tolerance

import gfpop


@pytest.mark.parametrize("features", [(), ("affine",), ("bounds", "affine"), FEATURES], ids=str)
def test_nothing_is_cheaper_than_the_fit(features):
    assert sum(against_enumeration(seed, features) for seed in range(250)) > 200


def test_longer_series_lose_to_no_grid():
    assert sum(map(against_grid, range(150))) > 120


@pytest.mark.parametrize("seed", [6335, 88870])
def test_chains_of_ratios_do_not_multiply_rounding(seed):
    assert against_grid(seed)


def _feasible_problems(seeds, **counting):
    for seed in seeds:
        problem = random_problem(seed, FEATURES[:-1])
        if best := best_costs(*problem[:3], 0, **counting):
            yield problem, best


def test_every_number_of_segments():
    for problem, best in _feasible_problems(range(200), count=lambda edge: 1, pays=False):
        model, y, weights, _ = problem
        fits = gfpop.fit_segments(y, model, 9, weights=weights)
        assert list(fits) == sorted(count + 1 for count in best)
        for segments, fit in fits.items():
            check_fit(fit, y, weights, pays=False)
            assert len(fit) == segments and fit.cost == fit.loss and fit.penalty == 0
            assert abs(fit.loss - best[segments - 1]) <= tolerance(problem, fit.loss)


def test_every_number_of_changes_and_the_path():
    for problem, best in _feasible_problems(
        range(200, 450), count=lambda edge: edge.penalty is None
    ):
        model, y, weights, _ = problem
        if all(edge.penalty is not None for edge in model.edges):
            with pytest.raises(gfpop.ModelError, match="its own penalty"):
                gfpop.fit_changes(y, model, 0, weights=weights)
            continue
        for changes in range(len(y) + 1):
            if changes not in best:
                with pytest.raises(gfpop.InfeasibleError):
                    gfpop.fit_changes(y, model, changes, weights=weights)
                continue
            fit = gfpop.fit_changes(y, model, changes, weights=weights)
            check_fit(fit, y, weights)
            assert (fit.changes, fit.penalty) == (changes, 0)
            assert abs(fit.cost - best[changes]) <= tolerance(problem, fit.cost)

        path = gfpop.penalty_path(y, model, 0, math.inf, weights=weights)
        assert [item.low for item in path] == [0, *(item.high for item in path[:-1])]
        assert path[-1].high == math.inf and path[-1].fit.changes == min(best)
        for low, high, fit in path:
            check_fit(fit, y, weights)
            assert low < high and fit.penalty == low
            for penalty in (low, min(high, low + 1e3)):
                cost = fit.cost + fit.changes * (penalty - low)
                least = min(base + changes * penalty for changes, base in best.items())
                assert abs(cost - least) <= tolerance(problem, least)
