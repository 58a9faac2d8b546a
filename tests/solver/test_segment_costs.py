"""The losses that charge whole segments: a user's Cost, pattern and distribution."""

import math
import pickle
import random

import numpy as np
import pytest
from oracles import several
from oracles.restrictions import random_labels
from real_scores import shared_script
from shared_data import DATA, needs_data

import gfpop
from gfpop.fitting.options import pose
from gfpop.model.costs import links, pattern


def squares(y, starts, ends):
    sums, of_squares = (np.append(0, own.cumsum()) for own in (y, y**2))
    return (
        of_squares[ends] - of_squares[starts] - (sums[ends] - sums[starts]) ** 2 / (ends - starts)
    )


def with_a_price(y, starts, ends):
    """A split may raise it."""
    return squares(y, starts, ends) + 3 * np.sqrt(ends - starts)


def free_graph(seed, longest):
    keys = several.random_model(random.Random(seed), longest).to_dict() | {"loss": "gaussian"}
    kept = ("name", "min_length", "max_length")
    states = [
        s if isinstance(s, str) else {k: s[k] for k in kept if k in s} for s in keys["states"]
    ]
    return gfpop.Model(**keys | {"states": states})


def cost_or_inf(work):
    try:
        return work().cost
    except gfpop.InfeasibleError:
        return math.inf


@pytest.mark.parametrize("seed", range(40))
def test_squares_as_a_cost_are_the_gaussian_loss(seed):
    rng, draw = random.Random(seed), np.random.default_rng(seed)
    model, y = free_graph(seed, 20), draw.normal(size=300) + draw.normal(size=6).repeat(50)
    options = {"allowed": draw.random(300) < 0.5} if seed % 3 == 0 else {}
    options |= (
        {"labels": random_labels(rng, 300, ["0breakpoints", "1breakpoint"])}
        if seed % 4 == 0
        else {}
    )
    shortest = 1 if model.open_ends else min(state.min_length for state in model.states)
    longest, penalty = (
        max(state.max_length or 300 for state in model.states),
        rng.choice([0, 2, 12]),
    )

    def checked(y, starts, ends):
        assert shortest <= (ends - starts).min() and (ends - starts).max() <= longest
        return squares(y, starts, ends)

    own = cost_or_inf(lambda: gfpop.fit(y, model, penalty, loss=gfpop.Cost(checked), **options))
    assert own == several.close(cost_or_inf(lambda: gfpop.fit(y, model, penalty, **options)))


def by_recursion(size, penalty, losses):
    best = [-penalty]
    for end in range(1, size + 1):
        best.append(min(best + losses(np.arange(end), end)) + penalty)
    return best[-1]


def test_a_cost_that_a_split_may_raise_is_not_pruned(rng):
    y = rng.normal(size=200) + rng.normal(size=20).repeat(10)
    best = by_recursion(200, 1, lambda starts, end: with_a_price(y, starts, end))
    assert gfpop.fit(y, "free", 1, loss=gfpop.Cost(with_a_price)).cost == pytest.approx(best)


def test_pruning_asks_for_few_segments_even_with_no_change(rng):
    asked = []

    def counted(y, starts, ends):
        asked.append(len(starts))
        return squares(y, starts, ends)

    assert len(gfpop.fit(rng.normal(size=3000), "free", 25, loss=gfpop.Cost(counted))) == 1
    assert sum(asked) < 40 * 3000


def test_a_cost_in_every_function(rng, tmp_path):
    y, cost = rng.normal(size=300) + np.repeat([0, 3, 1], 100), gfpop.Cost(squares)
    fit = gfpop.fit(y, loss=cost)
    assert fit.ends == pytest.approx([100, 200, 300], abs=2) and not fit.unproven
    assert fit.means == pytest.approx([own.mean() for own in np.split(y, fit.starts[1:])])
    assert gfpop.fit_many([y], loss=cost) == [fit] == [pickle.loads(pickle.dumps(fit))]
    for own, plain in zip(
        *(gfpop.fit_segments(y, "free", 5, loss=one).values() for one in (cost, None)), strict=True
    ):
        assert own.loss == pytest.approx(plain.loss)
    assert gfpop.fit_changes(y, "free", 2, loss=cost).loss == pytest.approx(fit.loss)
    gfpop.write(gfpop.Signal.of(y).fit(loss=cost), tmp_path / "fit.json")
    with pytest.raises(gfpop.ModelError, match=r"pass loss=gfpop.Cost\(function\)"):
        gfpop.fit(y, gfpop.load_fit(tmp_path / "fit.json").model)


def test_an_infinite_loss_forbids_a_segment():
    def even(y, starts, ends):
        return np.where((ends - starts) % 2, np.inf, squares(y, starts, ends))

    assert gfpop.fit([0, 0, 0, 9, 9, 9], "free", 1, loss=gfpop.Cost(even)).ends.tolist() == [
        2,
        4,
        6,
    ]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y, a, b: 1 // 0, r"raised ZeroDivisionError: .* y\[\d+:\d+\]"),
        (lambda y, a, b: np.where(b - a == 3, np.nan, 1), r"returned nan for y\[\d+:\d+\]"),
        (lambda y, a, b: np.full(len(a), -np.inf), "returned -inf"),
        (lambda y, a, b: 1.0, "one number for each"),
        (lambda y, a, b: None, "not None"),
        (lambda y, a, b: [[1], [1, 2]], "one number for each"),
        (lambda y, a, b: y.fill(0), "read-only"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(function, message):
    with pytest.raises(gfpop.DataError, match=message):
        gfpop.fit(np.arange(30.0), "free", 1, loss=gfpop.Cost(function))


def waves(rng, kinds, length):
    t = np.arange(length)
    shapes = [np.sin(t / 5), np.sign(np.sin(t / 5)), t % 31 / 15, np.sin(t / 2.5)]
    return np.concatenate([shapes[kind] for kind in kinds]) + rng.normal(
        0, 0.2, len(kinds) * length
    )


def test_the_loss_of_a_pattern_counts_its_links(rng):
    y = waves(rng, [0, 2], 60)
    (sources, targets, weights), cost = links.links_within(y), pose(y, "pattern", {}).series.cost

    def losses(starts, end):
        leaves, arrives = ((starts[:, None] <= own) & (own < end) for own in (sources, targets))
        out, inside = leaves @ weights, (leaves & arrives) @ weights
        with np.errstate(all="ignore"):
            share, chance = inside / out, arrives @ weights / weights.sum()
            terms = [a * np.log(a / b) for a, b in ((share, chance), (1 - share, 1 - chance))]
        return np.where(share > chance, -out * np.nansum(terms, axis=0), 0)

    assert cost.among(np.arange(121))(np.arange(90), 90) == pytest.approx(
        losses(np.arange(90), 90), abs=1e-6
    )
    assert gfpop.fit(y, "pattern", 4).cost == pytest.approx(by_recursion(120, 4, losses), abs=1e-6)


def test_a_pattern_is_found_to_the_row_at_any_level_and_gain(rng):
    y = waves(rng, [0, 1, 2], 900)
    y[400:430] = np.nan
    fit = gfpop.fit(1e6 + 50 * y, "pattern")
    assert fit.ends == pytest.approx([900, 1800, 2700], abs=20)
    assert "grid of every 22 rows" in fit.unproven[0] and "grid" in str(fit)
    assert np.abs(gfpop.fit_changes(y, "pattern", 1).ends[0] - fit.ends).min() < 9
    labelled = gfpop.fit(y, "pattern", labels=[gfpop.Label(301, 304, "1breakpoint")])
    assert 301 <= labelled.ends[0] <= 304
    assert "use the model pattern" in gfpop.fit(y).notes[0]


def test_a_long_recording_is_as_well_served_as_its_parts(rng):
    y = waves(rng, np.cumsum(rng.integers(1, 4, 30)) % 4, 1000)
    assert len(y) > pattern._TILE_ROWS
    assert gfpop.fit(y, "pattern").ends == pytest.approx(np.arange(1000, 30001, 1000), abs=40)


def test_a_pattern_that_stays_has_no_change(rng):
    t, noise = np.arange(2500), rng.normal(size=2500)
    steady = [
        noise,
        noise.cumsum(),
        0 * t,
        t,
        t % 50 < 20,
        np.sin(t / 7),
        rng.normal(size=(999, 8)),
    ]
    steady += [np.sin(2 * np.pi * t / 50.02) + 0.02 * noise, rng.poisson(0.2, 2500)]
    assert [len(gfpop.fit(y, "pattern")) for y in steady] == [1] * len(steady)
    assert "fewer than 40 rows" in gfpop.fit(noise[:30], "pattern").notes[0]


def test_the_loss_of_a_distribution_is_the_scatter_of_its_features(rng):
    y, weights = rng.normal(size=(5000, 2)), rng.uniform(1, 2, 5000)
    cost = pose(y, "distribution", {"weights": weights}).series.cost
    bounds = np.array([0, 7, 1201, 1202, 5000])
    for loss, rows in zip(
        cost.of_path(bounds), np.split(np.arange(5000), bounds[1:-1]), strict=True
    ):
        features = cost._features(rows)
        scatter = (features - np.average(features, 0, weights[rows])) ** 2
        assert loss == pytest.approx(weights[rows] @ scatter.sum(axis=1), abs=1e-3)


def test_a_change_of_shape_or_of_correlation_alone(rng):
    humps = rng.choice([-0.95, 0.95], 1500) + rng.normal(0, 0.31, 1500)
    y = np.r_[rng.normal(size=1501), humps]
    fit = gfpop.fit(y, "distribution")
    assert fit.ends == pytest.approx([1501, 3001], abs=25) and "grid" in fit.unproven[0]
    assert gfpop.fit(np.exp(y), "distribution").ends.tolist() == fit.ends.tolist()
    pairs = rng.normal(size=(800, 2))
    pairs[400:, 1] = 0.8 * pairs[400:, 0] + 0.6 * pairs[400:, 1]
    assert gfpop.fit(pairs, "distribution").ends == pytest.approx([400, 800], abs=20)


@pytest.mark.parametrize("columns", [1, 3])
def test_a_distribution_allows_for_autocorrelation(columns, rng):
    y = rng.normal(size=(2000, columns))
    for row in range(1, 2000):
        y[row] += 0.9 * y[row - 1]
    assert len(gfpop.fit(y, "distribution")) == 1
    y[1200:] += 5
    assert gfpop.fit(y, "distribution").ends == pytest.approx([1200, 2000], abs=25)


@pytest.mark.parametrize("name", ["pattern", "distribution"])
@pytest.mark.parametrize(
    "y", [[1], [1, 2], [3.0] * 99, [1, np.nan] * 50, np.c_[np.arange(60), np.full(60, np.nan)]]
)
def test_few_or_dull_rows(name, y):
    assert np.isfinite(gfpop.fit(y, name).cost)


@needs_data
@pytest.mark.parametrize(
    ("folder", "group", "least"),
    [("patterns", "tssb", 0.848), ("patterns", "utsa", 0.809), ("mixtures", None, 0.93)],
)
def test_public_benchmarks(folder, group, least):
    scores, found = shared_script("scores"), []
    for _, rows, truth in scores.series(DATA / folder, group):
        changes = gfpop.fit(rows, "pattern" if group else "distribution").starts[1:]
        score, marks = (
            (scores.cover, [truth["changes"]]) if group else (scores.rand_index, truth["changes"])
        )
        found.append(score(marks, changes, len(rows)))
    assert np.mean(found) >= least
