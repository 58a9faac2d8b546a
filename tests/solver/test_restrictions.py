"""Masks and labels."""

import math
import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from oracles.restrictions import (
    LIMITS,
    against_every_sequence,
    check_restricted,
    obeys,
    random_labels,
    random_restrictions,
)
from oracles.rules import check_fit
from oracles.trials import general_path
from scipy.optimize import minimize
from shared_data import labels_of, needs_data, signal

import gfpop
from gfpop import Label
from gfpop.problems.obeying import obey


def test_against_every_sequence_of_cuts_and_states():
    assert sum(map(against_every_sequence, range(400))) > 150


def test_longer_series_agree_with_the_general_path():
    feasible = 0
    for seed in range(200):
        problem, allowed, labels = random_restrictions(seed, rows=(30, 260))
        model, y, weights, penalty = problem
        general = general_path(y, model, weights=weights, allowed=allowed)
        try:
            cost = obey(general, labels, lambda p, penalty=penalty: p.solve(penalty)).cost
        except gfpop.InfeasibleError:
            continue
        fit = gfpop.fit(y, model, penalty, weights=weights, allowed=allowed, labels=labels)
        check_restricted(fit, problem, allowed, labels)
        assert fit.cost == pytest.approx(cost, rel=1e-9, abs=1e-9)
        feasible += 1
    assert feasible > 80


@pytest.mark.parametrize(("model", "kinds"), [("free", list(LIMITS)[4:]), ("updown", list(LIMITS))])
def test_threads_and_pooling_under_labels(rng, model, kinds):
    y = rng.normal(0, 2, 120).repeat(500) + rng.normal(size=60_000)
    labels = [Label(at, at + 2500, str(rng.choice(kinds))) for at in range(1000, 57_000, 5000)]
    fit = gfpop.fit(y, model, 20, labels=labels, threads=2)
    assert gfpop.label_errors(fit, labels).errors == 0
    general = obey(general_path(y, model, threads=1), labels, lambda problem: problem.solve(20))
    assert fit.cost == pytest.approx(general.cost, rel=1e-12)


@pytest.mark.parametrize("loss", ["gaussian", "l1"])
def test_a_mask_in_every_fitting_function(rng, loss):
    y, allowed = rng.normal(size=12), [3, 4, 9]
    centre, power = (np.mean, 2) if loss == "gaussian" else (np.median, 1)
    best = [
        min(
            sum((abs(p - centre(p)) ** power).sum() for p in np.split(y, cuts))
            for cuts in combinations(allowed, k)
        )
        for k in range(4)
    ]
    options = {"allowed": allowed, "loss": loss}
    assert [f.loss for f in gfpop.fit_segments(y, "free", 9, **options).values()] == pytest.approx(
        best
    )
    assert gfpop.fit_changes(y, "free", 2, **options).loss == pytest.approx(best[2])
    assert gfpop.penalty_path(y, "free", 0, math.inf, **options)[0].fit.loss == pytest.approx(
        best[3]
    )
    assert len(gfpop.fit_many([y], "free", 0, allowed=[[]], loss=loss)[0]) == 1


def _best_by_means(y, penalty, labels):
    """For `free`, where a peak is a segment above both neighbours: over the cuts, and the direction
    of each change, with the means left to a general optimiser."""
    best = math.inf
    for steps in np.ndindex((4,) * (len(y) - 1)):  # none, up, down, level
        bounds, ways = [0, *(1 + np.flatnonzero(steps)), len(y)], [s for s in steps if s]
        if obeys(
            bounds, [pair == (1, 2) for pair in zip([0, *ways], [*ways, 0], strict=True)], labels
        ):
            signs, lengths = np.array([0, 1, -1, 0])[ways], np.diff(bounds)

            def loss(free, signs=signs, lengths=lengths):
                return ((np.cumsum([free[0], *(signs * free[1:])]).repeat(lengths) - y) ** 2).sum()

            limits = [(None, None)] + [(0, None)] * len(ways)
            best = min(
                best, minimize(loss, np.ones(len(limits)), bounds=limits).fun + penalty * len(ways)
            )
    return best


def test_peaks_of_a_graph_that_has_no_state_for_them(rng):
    feasible = 0
    for seed in range(25):
        y, labels = rng.normal(size=5), random_labels(random.Random(seed), 5, list(LIMITS)[:4])
        if (best := _best_by_means(y, 0.3, labels)) == math.inf:
            with pytest.raises(gfpop.InfeasibleError):
                gfpop.fit(y, "free", 0.3, labels=labels)
            continue
        check_fit(fit := gfpop.fit(y, "free", 0.3, labels=labels), y, tidy=False)
        assert gfpop.label_errors(fit, labels).errors == 0
        assert fit.cost == pytest.approx(best, abs=1e-5)
        feasible += 1
    assert feasible > 10


def test_a_track_with_gaps(rng):
    for seed in range(150):
        values, bounds = rng.poisson(4, 14).astype(float), np.arange(15) * 2
        values[1:-1][rng.random(12) < 0.25] = np.nan
        covered = bounds[np.diff(~np.isnan(values), prepend=False, append=False)].reshape(-1, 2)
        track = gfpop.Signal(values, np.full(14, 2), "c", bounds, covered=covered)
        labels = random_labels(random.Random(seed), 28, list(LIMITS))
        try:
            result = track.fit("peak", rng.choice([0, 50]), labels=labels)
        except gfpop.InfeasibleError:
            continue
        assert not labels or gfpop.label_errors(result, labels, track).errors == 0


def test_the_first_label_that_fails_is_named():
    labels = [Label(7, 9, "1breakpoint"), Label(1, 3, "1breakpoint"), Label(4, 6, "breakpoints")]
    once = gfpop.Model(states=["a", "b"], edges=[{"from": "a", "to": "b"}])
    with pytest.raises(gfpop.InfeasibleError, match="breakpoints at 4-6 together with"):
        gfpop.fit(np.arange(10), once, labels=labels)


@pytest.mark.parametrize(
    ("allowed", "cause"),
    [
        ([3], "holds 3"),
        ([-1], "holds -1"),
        ([1.5], "holds 1.5"),
        ([True, False], "has 2"),
        ("a", "a mask"),
    ],
)
def test_bad_masks(allowed, cause):
    with pytest.raises(gfpop.DataError, match=cause):
        gfpop.fit([1, 2, 3], "free", allowed=allowed)


def test_obey_labels(gfpop_command):
    Path("t.bg").write_text("c 0 10 1\nc 10 20 9\nc 20 30 1\nc 30 40 3\nc 40 50 1\n")
    Path("l.bed").write_text("c 0 25 noPeaks\nc 25 50 peaks\n")
    line = "fit peak t.bg --penalty 30 --state peak --labels l.bed"
    assert [gfpop_command(line + more).rows[1][1] for more in ("", " --obey-labels")] == [
        "10",
        "30",
    ]
    assert gfpop_command("fit peak t.bg --obey-labels").refused("needs --labels")


@needs_data
@pytest.mark.parametrize(
    "name", ["chipseq/Mono27ac.bedGraph", "labelled/H3K4me3-chr11/McGill0091.bedGraph.gz"]
)
@pytest.mark.parametrize("penalty", [0.01, 1e9])
def test_no_real_label_is_wrong(name, penalty):
    track, labels = signal(name), labels_of(name)
    assert gfpop.label_errors(track.fit("peak", penalty, labels=labels), labels, track).errors == 0
