"""How well p-values, intervals and bands hold, and what they cost."""

from functools import partial

import calibration
import numpy as np

import gfpop
from benchmarks.report import best_time, table

NOISES = [*calibration.NOISES, "counts"]


def _sizes(p_values, count):
    for graph in calibration.GRAPHS:
        yield graph, *(np.mean(p_values(graph, noise, count, 1) <= 0.05) for noise in NOISES)


def _coverage(count=1000):
    for design in calibration.DESIGNS:
        found = calibration.coverage(design, count, 1)
        yield design, ", ".join(f"{name} {share:.3f}" for name, share in found.items())


def _costs():
    rng = np.random.default_rng(0)
    y = np.resize([0, 2.0], 101).repeat(991)[:100_000] + rng.normal(size=100_000)
    many = {i: (np.arange(300) >= 150) * (i % 2) + rng.normal(size=300) for i in range(1000)}
    for model in "general", "free":
        seconds, fit = best_time(partial(gfpop.fit, y, model))
        yield (
            f"100,000 rows, {model}",
            seconds,
            best_time(partial(gfpop.assess, fit, y))[0] / seconds,
        )
        seconds, fits = best_time(partial(gfpop.fit_many, many, model), 1)
        yield f"1,000 series, {model}", seconds, best_time(fits.assess, 1)[0] / seconds


def run():
    title = "Share of p-values at most 0.05, "
    table(title + "in noise", ["graph", *NOISES], _sizes(calibration.null_p_values, 500))
    beside = _sizes(calibration.p_values_beside_a_true_change, 300)
    table(title + "beside a true change", ["graph", *NOISES], beside)
    powers = ((graph, calibration.power(graph, 1000, seed=1)) for graph in ("free", "general"))
    table(title + "for a step of 0.55", ["graph", "share"], powers)
    table("Coverage at 95%, and a jump's width over the ideal", ["design", "shares"], _coverage())
    table("The cost of assess", ["job", "s to fit", "assess over that"], _costs())
