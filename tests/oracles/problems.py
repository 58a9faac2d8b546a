"""Seeded random problems, rich in ties, zeros, weights, parallel edges and zero penalties."""

import math
import random
from typing import NamedTuple

import numpy as np

import gfpop

QUADRATIC = ["gaussian", "huber", "biweight", "l1"]
LIKELIHOODS = ["poisson", "exponential", "variance", "negbin", "binomial"]
FEATURES = ("affine", "bounds", "lengths", "decay", "losses", "extremes")


class RandomProblem(NamedTuple):
    model: gfpop.Model
    y: np.ndarray
    weights: np.ndarray | None
    penalty: float


def random_problem(seed, features=FEATURES, rows=(1, 5)):
    """Uses a random part of `features`, so that the solver's shortcuts get their turn too."""
    rng, tau = random.Random(seed), [None, 0.25, 0.875][seed % 3]  # with a tau, l1 is tilted
    later = random.Random(
        -seed
    )  # a stream of its own, so that the seeds in tests keep their graphs
    while True:
        try:
            maker = _Maker(rng, [f for f in features if rng.random() < 0.6], tau, later)
            return maker.problem(rng.randint(*rows))
        except gfpop.ModelError:
            continue


class _Maker:
    def __init__(self, rng, features, tau, later):
        self.rng, self.features, self.tau, self.later = rng, features, tau, later
        names = QUADRATIC * 2 + LIKELIHOODS if "losses" in features else ["gaussian"] * 2
        self.loss = rng.choice([*names, "poisson"])
        can_scale = "extremes" in features and self.loss != "binomial"
        self.unit = 2.0 ** rng.choice([-100, -40, 0, 40, 100]) if can_scale else 1.0
        self.mean_unit = {"variance": self.unit**2, "binomial": 0.25}.get(self.loss, self.unit)

    def uses(self, feature, chance):
        return feature in self.features and self.rng.random() < chance

    def loss_spec(self, name):
        if name == "l1" and self.tau is not None:
            return {"name": "quantile", "tau": self.tau}
        option = {"huber": "threshold", "biweight": "threshold", "negbin": "size"}.get(name)
        return {"name": name} | (
            {option: self.rng.choice([0.5, 1, 2]) * self.unit} if option else {}
        )

    def level(self):
        return (
            self.rng.choice([0, 1, 1, 2, 3, 4] + [-1] * (self.loss in QUADRATIC)) * self.mean_unit
        )

    def price(self):
        power = {"l1": 1, "poisson": 1, "negbin": 1}.get(self.loss, 2 * (self.loss in QUADRATIC))
        return self.rng.choice([0, 0, 0.125, 0.5, 1, 2, 7]) * self.unit**power

    def state(self, name):
        rng, state = self.rng, {"name": name}
        if self.uses("bounds", 0.5):
            low, high = sorted([self.level(), self.level()])
            state |= rng.choice(
                [{"min": low}, {"max": high}, {"min": low, "max": high}, {"min": low, "max": low}]
            )
        if self.uses("lengths", 0.4):
            state["min_length"] = rng.choice([2, 2, 3, 4])
        if self.uses("lengths", 0.3):
            state["max_length"] = state.get("min_length", 1) + rng.randint(0, 2)
        if self.uses("decay", 0.5) and self.loss not in ("negbin", "binomial"):
            state["decay"] = rng.choice([0.5, 0.75, 0.9375])
            if self.loss in QUADRATIC:
                state["toward"] = self.later.choice([0, 0, 1, 1, -2, 3]) * self.unit
        if self.uses("losses", 0.3) and self.loss in QUADRATIC and self.unit == 1:
            state["loss"] = self.loss_spec(rng.choice(QUADRATIC))
        return state

    def edge(self, names):
        rng = self.rng
        edge = {"from": rng.choice(names), "to": rng.choice(names)}
        edge["constraint"] = rng.choice(["free", "up", "up", "down", "down"])
        if rng.random() < 0.4:
            edge["penalty"] = math.inf if rng.random() < 0.1 else self.price()
        if self.uses("affine", 0.3):
            a, b = rng.choices([-2, -1, -1, 0, 0.5, 1, 1], k=2)
            c = self.level() * rng.choice([-1, 1]) if self.loss in QUADRATIC or not a * b else 0
            mirror = self.loss == "binomial" and a == b and rng.random() < 0.7
            edge["constraint"] = {"a": a, "b": b, "c": -a if mirror else c}
        elif self.uses("affine", 0.2):
            edge["constraint"] = "equal"
        elif self.uses("affine", 0.6):
            edge["constraint"] = rng.choice(["up", "down", "abs"])
            if self.loss in QUADRATIC:
                edge["gap"] = rng.choice([0, 0.5, 1, 3]) * self.unit
                if self.later.random() < 0.4:
                    edge["max_gap"] = edge["gap"] + self.later.choice([0, 0.5, 1.5]) * self.unit
            if self.loss not in ("negbin", "binomial"):
                edge["ratio"] = rng.choice([1, 1, 1.5, 2])
        return edge

    def values(self, rows):
        rng = self.rng
        tied = rng.random() < 0.6
        y = np.array(
            [rng.choice([0, 0, 1, 1, 2, 3, 4]) if tied else rng.uniform(0, 4) for _ in range(rows)],
            float,
        )
        if self.loss in ("exponential", "variance"):
            y += 0.5
        elif self.loss in QUADRATIC:
            y -= rng.choice([0, 1])
        return y * (0.25 if self.loss == "binomial" else self.unit)

    def problem(self, rows):
        rng, names = self.rng, list("abc"[: self.rng.randint(1, 3)])
        spec = {
            "loss": self.loss_spec(self.loss),
            "states": [self.state(name) for name in names],
            "edges": [self.edge(names) for _ in range(rng.randint(1, len(names) + 2))],
        }
        for key in ("start", "end"):
            if rng.random() < 0.4:
                spec[key] = rng.sample(names, rng.randint(1, len(names)))
        if rows > 16 and any(f"'{key}': " in str(spec) for key in ("decay", "ratio", "b")):
            for edge in spec["edges"]:  # the ways to reach a mean would double at each row
                edge.pop("max_gap", None)
        y, weights, kept = self.values(rows), None, rng.randrange(rows)
        if rng.random() < 0.5:
            choices = [0, 0.5, 1, 1, 2, 3] + [1e-6, 1e6] * ("extremes" in self.features)
            weights = np.array(rng.choices(choices, k=rows), dtype=float)
            weights[kept] = weights[kept] or 1
        if rng.random() < 0.2:
            y[[row for row in range(rows) if row != kept and rng.random() < 0.3]] = np.nan
        return RandomProblem(gfpop.Model.model_validate(spec), y, weights, self.price())
