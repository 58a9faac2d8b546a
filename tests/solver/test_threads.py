import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from oracles.problems import random_problem
from oracles.rules import check_fit

import gfpop
from gfpop.base import effort
from gfpop.engines.pieces import meeting
from gfpop.engines.pieces.solver import Solver
from gfpop.engines.stretches import Stretches

LONG = gfpop.Model.from_yaml("{states: [{name: a, min_length: 50}], edges: [{from: a, to: a}]}")
SHORT = gfpop.Model.from_yaml("{states: [{name: a, max_length: 900}], edges: [{from: a, to: a}]}")


@pytest.fixture
def joins(monkeypatch):
    join, outcomes = Solver.join, []
    monkeypatch.setattr(Solver, "join", lambda *pair: outcomes.append(join(*pair)) or outcomes[-1])
    return outcomes


@pytest.mark.parametrize("model", ["free", "peak", "updown", "relevant", "anomaly", LONG, SHORT])
def test_threads_change_nothing(rng, joins, model):
    y = gfpop.simulate(model, 110_000, seed=2, segments=201).y
    y[rng.random(len(y)) < 0.05] = np.nan
    assert gfpop.fit(y, model, 25, threads=4) == gfpop.fit(y, model, 25, threads=1)
    assert sum(joins) == 3


@pytest.mark.parametrize("model", ["free", "peak", "general", LONG])
def test_a_quick_thread_takes_over_from_a_slow_one(monkeypatch, model):
    monkeypatch.setattr(effort, "ROWS_PER_THREAD", 5000)
    y = gfpop.simulate(model, 110_000, seed=2, segments=201).y
    take_over, taken, is_done = Stretches.take_over, [], threading.Event()

    def watched(stretches):
        taken.append(stretch := take_over(stretches))
        if stretch is None:
            is_done.set()
        return stretch

    monkeypatch.setattr(Stretches, "take_over", watched)
    slow = gfpop.fit(y, model, 25, threads=2, progress=lambda done, _: done and is_done.wait(10))
    assert slow == gfpop.fit(y, model, 25, threads=1)
    assert len([stretch for stretch in taken if stretch]) > 1


def test_meeting_in_the_middle_on_random_graphs(monkeypatch, watch_route):
    monkeypatch.setattr(effort, "ROWS_PER_THREAD", 1)
    met = watch_route(meeting.best_by_layer)
    for seed in range(600):
        model, y, weights, _ = random_problem(
            seed, ("losses", "affine")[: 1 + seed % 2], rows=(2, 30)
        )
        try:
            alone = gfpop.fit_segments(y, model, 7, weights=weights, threads=1)
        except gfpop.InfeasibleError:
            continue
        both = gfpop.fit_segments(y, model, 7, weights=weights, threads=2)
        assert list(both) == list(alone)
        for count, fit in both.items():
            check_fit(fit, y, weights, pays=False)
            assert len(fit) == count and fit.cost == pytest.approx(alone[count].cost, abs=1e-9)
    assert len(met) > 100


def test_meeting_in_the_middle_gives_the_same_segments():
    y = gfpop.simulate("peak", 60_000, seed=2, segments=11).y
    alone, both = (gfpop.fit_segments(y, "peak", 11, threads=threads) for threads in (1, 2))
    assert both == alone


def test_stretches_that_never_agree(rng, joins):
    y = rng.normal(size=80_000)
    assert gfpop.fit(y, "updown", 1e6, threads=3) == gfpop.fit(y, "updown", 1e6, threads=1)
    assert joins and not any(joins)


def test_a_short_series_starts_no_thread(rng, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", None)
    assert len(gfpop.fit(rng.normal(size=20_000), "updown", 50)) == 1


def test_progress_rises_to_the_end_and_can_stop_the_fit(rng):
    y, seen, threads = rng.normal(size=200_000), [], threading.active_count()
    gfpop.fit(y, "updown", 25, threads=2, progress=lambda *call: seen.append(call))
    assert len(seen) > 2 and seen == sorted(seen) and seen[-1] == (len(y), len(y))
    with pytest.raises(ZeroDivisionError):
        gfpop.fit(y, "updown", 25, threads=2, progress=lambda *_: 1 / 0)
    assert threading.active_count() == threads


@pytest.mark.process
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_after_a_fork_and_inside_a_pool(rng):
    y = rng.normal(size=60_000)
    fit = gfpop.fit(y, "updown", 12, threads=2)
    for pool in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")),
    ):
        with pool:
            assert pool.submit(gfpop.fit, y, "updown", 12, threads=2).result() == fit
            assert gfpop.fit_many([y, y], "updown", 12, executor=pool) == [fit, fit]


def test_fit_many_keeps_the_order_and_names_a_bad_series(rng):
    series = [rng.normal(size=size) for size in (900, 5, 300)]
    weights = [None, [1, 2, 3, 4, 5], None]
    fits = [gfpop.fit(y, "free", 2, weights=w) for y, w in zip(series, weights, strict=True)]
    assert gfpop.fit_many(iter(series), "free", 2, weights=weights) == fits
    with pytest.raises(gfpop.DataError, match="series 1: row 0"):
        gfpop.fit_many([[1], [np.inf]], "free", 2)
