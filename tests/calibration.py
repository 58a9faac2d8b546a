"""Simulations of what `assess` promises, for its tests and its benchmark."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import gfpop

ROWS = np.arange(200)
NOISES = {
    "white": lambda rng, n: rng.normal(size=n),
    "AR(0.5)": lambda rng, n: lfilter([0.75**0.5], [1, -0.5], rng.normal(size=n + 50))[50:],
    "t(4)": lambda rng, n: rng.standard_t(4, n) / 2**0.5,
}
GRAPHS = "free", "updown", "peak", "trend", "kinks", "general"


def series(noise, rng, means):
    """`means` are in deviations. Counts have four times the variance that Poisson's would."""
    if noise in NOISES:
        return means + NOISES[noise](rng, len(means))
    means = 12 + 7 * means
    return rng.negative_binomial(means / 3, 1 / 4).astype(float)


def forced(y, graph, noise, changes=1):
    is_counted = noise == "counts" and graph in ("free", "updown", "peak")
    loss = None if graph == "general" else "poisson" if is_counted else "gaussian"
    return gfpop.fit_changes(y, graph, changes, loss=loss)


def null_p_values(graph, noise, count, seed=0):
    """Of one change forced on noise."""
    rng = np.random.default_rng(seed)
    rows = (series(noise, rng, 0.0 * ROWS) for _ in range(count))
    return np.array([gfpop.assess(forced(y, graph, noise), y).p_values.min() for y in rows])


def p_values_beside_a_true_change(graph, noise, count, seed=0):
    rng, found = np.random.default_rng(seed), []
    shapes = {"kinks": (ROWS - 100).clip(0) / 10, "peak": 3.0 * (np.abs(ROWS - 99.5) < 20)}
    means, true = shapes.get(graph, 3.0 * (ROWS >= 100)), [80, 120] if graph == "peak" else [100]
    for _ in range(count):
        fit = forced(y := series(noise, rng, means), graph, noise, 2)
        nearest = [np.abs(fit.starts[1:] - row).argmin() for row in true]
        found.append(np.delete(gfpop.assess(fit, y).p_values, nearest).min())
    return np.array(found)


def power(graph, count, size=0.55, seed=0):
    rng = np.random.default_rng(seed)
    rows = (series("white", rng, size * (ROWS >= 100)) for _ in range(count))
    return np.mean([gfpop.assess(forced(y, graph, "white"), y).p_values[0] <= 0.05 for y in rows])


def _holds(intervals, truth):
    return np.mean((intervals[..., 0] <= truth) & (truth <= intervals[..., 1]))


def _covered(found, means, **truths):
    shares = {
        name: _holds(getattr(found, f"{name}_intervals"), own) for name, own in truths.items()
    }
    return shares | {"band": _holds(np.transpose(found.band()), means)}


def _step(rng, noise, size=1.5, loss=None):
    means = size * (ROWS >= 100)
    y = series(noise, rng, means)
    found = gfpop.assess(gfpop.fit_changes(y, "free", 1, loss=loss), y)
    means = means if noise in NOISES else 12 + 7 * means
    variances = {"AR(0.5)": 6, "counts": 4 * means[[0, -1]].sum()}
    ideal = 2 * 1.96 * (variances.get(noise, 2) / 100) ** 0.5
    shares = _covered(found, means, jump=means[-1] - means[0], mean=means[[0, -1]])
    return shares | {"width": np.ptp(found.jump_intervals) / ideal}


def _lines(rng, noise):
    means = ROWS / 50 + (ROWS >= 100) * (4 - (ROWS - 100) / 25)
    found = gfpop.assess(gfpop.fit_changes(y := series(noise, rng, means), "trend", 1), y)
    return _covered(found, means, jump=means[100] - means[99], slope=np.array([0.02, -0.02]))


def _knot(rng, x, knot, slope, refines):
    y = (means := slope * (x - knot).clip(0)) + rng.normal(size=len(x))
    found = gfpop.assess(gfpop.fit_changes(y, "kinks", 1, x=x, refine_knots=refines), y)
    return _covered(found, means, knot=knot, slope=np.array([0, slope]))


def _terms(rng, noise):
    own, shared = rng.normal(size=200), NOISES["AR(0.5)"](rng, 200) + ROWS / 100
    means = (ROWS >= 100) * (2 + own) + 2 * shared
    fit = gfpop.fit_changes(
        y := series(noise, rng, means), "free", 1, covariates=own, adjust_for=shared
    )
    return _covered(
        gfpop.assess(fit, y), means, jump=2, coefficient=np.array([[0], [1]]), adjustment=2
    )


def _parts(rng, part, **keys):
    y = (means := 4.0 * (ROWS >= 100) + part) + rng.normal(size=200)
    return _covered(gfpop.assess(gfpop.fit_changes(y, "free", 1, **keys), y), means, jump=4)


DOSES = np.arange(6.0)
DESIGNS = {
    **{f"a step, {noise}": partial(_step, noise=noise) for noise in NOISES},
    "a step of 1, white": partial(_step, noise="white", size=1.0),
    "a step, counts": partial(_step, noise="counts", loss="poisson"),
    "a step, t(4) under huber": partial(_step, noise="t(4)", loss="huber"),
    "a step, white under l1": partial(_step, noise="white", loss="l1"),
    **{f"two lines, {noise}": partial(_lines, noise=noise) for noise in ("white", "AR(0.5)")},
    "a knot among 200 rows": partial(_knot, x=1.0 * ROWS, knot=90.5, slope=0.06, refines=False),
    "six doses of 5 rows": partial(_knot, x=DOSES.repeat(5), knot=2.5, slope=4, refines=False),
    "six doses of 3, refined": partial(_knot, x=DOSES.repeat(3), knot=2.3, slope=3, refines=True),
    **{f"covariates, {noise}": partial(_terms, noise=noise) for noise in ("white", "AR(0.5)")},
    "a season": partial(_parts, part=2 * np.sin(ROWS * np.pi / 6), season=12),
    "a drift": partial(_parts, part=2 * np.sin(ROWS / 30), drift=50),
}


def coverage(design, count, seed=0):
    """The mean of each share, and of the jump's width over the ideal."""
    rng = np.random.default_rng(seed)
    found = [DESIGNS[design](rng) for _ in range(count)]
    return {name: float(np.mean([own[name] for own in found])) for name in found[0]}
