"""Random problems that are long enough for the search by windows."""

import numpy as np

import gfpop
from oracles.problems import random_problem

LOSSES = [
    "gaussian",
    "poisson",
    "exponential",
    "variance",
    "binomial",
    {"name": "negbin", "size": 2},
]


def steps_for(loss, rng, rows):
    """Long and short steps on a wave, with ties, weights and gaps in turn."""
    level = sum(
        (rng.normal(size=rows) * (rng.random(rows) < share)).repeat(length)[:rows]
        for length, share in ((rng.integers(100, 900), 1), (rng.integers(1, 20), 0.02))
    )
    level += rng.choice([0, 1]) * np.sin(np.arange(rows) / 300)
    name, rate = loss if isinstance(loss, str) else loss["name"], np.exp(level.clip(-3, 3))
    y = {
        "gaussian": lambda: (level + rng.choice([0, 1]) * rng.normal(size=rows)).round(1) + 1e3,
        "exponential": lambda: rng.exponential(rate),
        "variance": lambda: rng.normal(0, rate),
        "binomial": lambda: rng.binomial(2, rate / (1 + rate)) / 2,
    }.get(name, lambda: rng.poisson(rate * rng.choice([0.02, 1, 20])).astype(float))()
    gaps = (rng.random(rows) < rng.choice([0, 0.1])).repeat(rng.choice([1, 70]))[:rows]
    y[1:][gaps[1:]] = np.nan
    weights = rng.choice([0, 0.01, 1, 3, 20], rows) if rng.random() < 0.3 else np.ones(rows)
    weights[0] = 1
    return y, weights


def plain_problem(seed, rows):
    rng, loss = np.random.default_rng(seed), LOSSES[seed % len(LOSSES)]
    name = ["peak", "updown", "free", "unimodal", None][seed % 5]
    model = gfpop.load(name) if name else random_problem(seed, ()).model
    return model.with_loss(loss), *steps_for(loss, rng, rows), rng.choice([8, 30, 300])
