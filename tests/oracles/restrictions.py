"""Masks and labels, by listing every sequence of cuts and states, and judging each as a user would.

What passes is costed by the enumeration, held to just that sequence.
"""

import math
import random
from itertools import pairwise, product

import numpy as np
import pytest

import gfpop
from oracles.enumeration import best_costs
from oracles.problems import FEATURES, random_problem
from oracles.rules import check_fit

LIMITS = {"noPeaks": (0, 0), "peaks": (1, math.inf), "peakStart": (1, 1), "peakEnd": (1, 1)}
LIMITS |= {"0breakpoints": (0, 0), "1breakpoint": (1, 1), "breakpoints": (1, math.inf)}


def peak_states(model):
    return {
        state.name
        for state in model.states
        if any(e.to == state.name and e.constraint == "up" for e in model.edges)
        and {e.constraint for e in model.edges if e.from_ == state.name} == {"down"}
    }


def is_right(label, peaks, changes):
    low, high, annotation = label[:3]
    count = {
        "noPeaks": sum(start < high and low < end for start, end in peaks),
        "peaks": sum(start < high and low < end for start, end in peaks),
        "peakStart": sum(low <= start < high for start, _ in peaks),
        "peakEnd": sum(low < end <= high for _, end in peaks),
    }.get(annotation, sum(low <= change < high for change in changes))
    return LIMITS[annotation][0] <= count <= LIMITS[annotation][1]


def obeys(bounds, is_peak, labels):
    peaks = [span for span, is_one in zip(pairwise(bounds), is_peak, strict=True) if is_one]
    return all(is_right(label, peaks, bounds[1:-1]) for label in labels)


def best_cost(model, y, weights, penalty, allowed, labels):
    best, peaks, links = math.inf, peak_states(model), {(e.from_, e.to) for e in model.edges}
    for cuts in product(*([False, True][: 1 + bool(may)] for may in allowed[1:])):
        bounds = [0, *(1 + np.flatnonzero(cuts)).tolist(), len(y)]
        for names in product(model.state_names, repeat=len(bounds) - 1):
            is_path = links.issuperset(pairwise(names))
            if is_path and obeys(bounds, [name in peaks for name in names], labels):
                only = set(zip(bounds, bounds[1:], names, strict=False))
                best = min(best, best_costs(model, y, weights, penalty, only=only).get(0, best))
    return best


def random_labels(rng, rows, annotations):
    edges = sorted(
        {rng.randint(0, 2 * rows) / rng.choice([1, 1, 2]) for _ in range(rng.randint(2, 7))}
    )
    spans = [span for span in pairwise(edges) if span[0] < rows and rng.random() < 0.7]
    return [gfpop.Label(*span, rng.choice(annotations)) for span in spans]


def random_restrictions(seed, rows=(2, 5)):
    rng = random.Random(seed)
    for draw in range(40):  # two in three have a state of peaks
        problem = random_problem(1000 * seed + draw, FEATURES[:-1], rows)
        if seed % 3 == 0 or peak_states(problem.model):
            break
    share, size = rng.choice([1, 1, 0.6]), len(problem.y)
    annotations = list(LIMITS)[0 if peak_states(problem.model) else 4 :]
    labels = random_labels(rng, size, annotations) if rng.random() < 0.8 else []
    return problem, [rng.random() < share for _ in range(size)], labels


def check_restricted(fit, problem, allowed, labels):
    check_fit(fit, problem.y, problem.weights, tidy=False)
    is_peak = [name in peak_states(problem.model) for name in fit.states]
    assert all(allowed[row] for row in fit.starts[1:])
    assert obeys([0, *fit.ends], is_peak, labels)


def against_every_sequence(seed):
    """Returns whether the problem was feasible."""
    problem, allowed, labels = random_restrictions(seed)
    model, y, weights, penalty = problem
    best = best_cost(model, y, weights, penalty, allowed, labels)
    options = {"weights": weights, "allowed": allowed, "labels": labels}
    if best == math.inf:
        with pytest.raises(gfpop.InfeasibleError):
            gfpop.fit(y, model, penalty, **options)
        return False
    check_restricted(fit := gfpop.fit(y, model, penalty, **options), problem, allowed, labels)
    assert fit.cost == pytest.approx(best, rel=1e-9, abs=1e-9)
    return True
