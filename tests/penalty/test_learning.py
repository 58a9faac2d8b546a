import math

import numpy as np
import pytest
from benchmarks.penalties import across_sets, within_sets
from shared_data import REFERENCE, labels_of, needs_data, signal

import gfpop
from gfpop import Label, Signal
from gfpop.learning.curves import ErrorCurve
from gfpop.learning.evaluation import score
from gfpop.penalty.features import track_features
from gfpop.penalty.learned import oracle_complexity
from gfpop.rows.series import Series

LABELS = [
    Label(0, 80, "noPeaks"),
    Label(85, 115, "peakStart"),
    Label(135, 165, "peakEnd"),
    Label(170, 300, "noPeaks"),
]


def labelled(seed, depth=1):
    rates = np.repeat([2, 7, 2], [100, 50, 150])
    return Signal(depth * np.random.default_rng(seed).poisson(rates)), LABELS


@pytest.mark.parametrize("seed", range(8))
def test_the_target_interval_against_the_whole_path(seed):
    track, labels = labelled(seed)
    path = gfpop.penalty_path(track.values, "peak", 0, math.inf)
    right = [item for item in path if gfpop.label_errors(item.fit, labels).errors == 0]
    expected = math.log(right[0].low), math.log(right[-1].high), 0
    assert gfpop.target_interval(track, labels, "peak") == pytest.approx(expected)


def test_labels_that_leave_one_side_open_say_so():
    with pytest.warns(UserWarning, match="from above"):
        assert gfpop.target_interval(labelled(0)[0], LABELS[:1], "peak").high == math.inf


def test_regression_follows_the_depth(tmp_path):
    learned = gfpop.learn([labelled(seed, 4**seed) for seed in range(6)], "peak")
    for name in ("p.yaml", "p.json"):
        learned.save(tmp_path / name)
        assert gfpop.load_penalty(tmp_path / name) == learned
    for depth in (2, 500):
        fit = gfpop.fit(labelled(9, depth)[0].values, "peak", tmp_path / "p.yaml")
        assert gfpop.label_errors(fit, LABELS).errors == 0
    with pytest.raises(gfpop.ModelError, match="learned under the poisson loss"):
        gfpop.fit([1, 2], "free", learned)


def test_no_constant_beats_the_learned_one():
    data = [labelled(seed, depth) for seed, depth in enumerate([1, 1, 30, 200])]
    fits = [gfpop.fit_segments(track.values, "peak", 19).values() for track, _ in data]

    def errors(constant):
        chosen = (
            min(f, key=lambda fit: fit.loss + constant * oracle_complexity(len(fit), 300))
            for f in fits
        )
        return sum(gfpop.label_errors(fit, LABELS).errors for fit in chosen)

    learned = gfpop.learn(data, "peak", method="oracle")
    made = sum(
        gfpop.label_errors(gfpop.fit(t.values, "peak", learned), LABELS).errors for t, _ in data
    )
    assert (
        0
        < made
        == errors(learned.oracle.constant)
        <= min(map(errors, np.geomspace(1e-3, 1e3, 200)))
    )


def test_the_auc_is_the_chance_of_ranking_a_pair_rightly(rng):
    present, absent = rng.normal(1, 1, 9), rng.normal(0, 1, 7)
    curves = [
        ErrorCurve(np.array([at]), np.array([[0], [-1]]), [Label(0, 1, "peaks")]) for at in present
    ]
    curves += [
        ErrorCurve(np.array([at]), np.array([[1], [0]]), [Label(0, 1, "noPeaks")]) for at in absent
    ]
    found = score(curves)
    assert found.auc == pytest.approx((present[:, None] > absent).mean())
    assert (found.fp, found.fn) == ((absent > 0).sum(), (present <= 0).sum())


def test_evaluation_holds_labels_out():
    alike = [labelled(seed) for seed in range(3)]
    assert gfpop.evaluate([*alike, labelled(3)], "peak").overall.errors == 0
    folds = gfpop.evaluate([*alike, labelled(3, 1000)], "peak", method="oracle").folds
    assert folds[3].fp > 0


def test_features_are_taken_over_bases():
    y = np.repeat([0, 5, 2], [5, 1, 3])
    features = track_features(Series(*gfpop.run_lengths(y)))
    assert features == pytest.approx([0, 0, 2, 5, y.mean(), y.std(), 9, 3])


@needs_data
def test_the_published_target_interval():
    [entry] = REFERENCE["target_interval"]
    found = gfpop.target_interval(signal(entry["file"]), labels_of(entry["file"]), "peak")
    assert found == pytest.approx((entry["low"], entry["high"], entry["errors"]), rel=1e-9)


@needs_data
def test_predictions_on_the_benchmark_of_penalties():
    assert within_sets() >= 0.66
    assert across_sets() >= 0.60


def test_plain_arrays():
    y = np.random.default_rng(0).normal(size=300) + np.repeat([0, 5, 0], 100)
    labels = [gfpop.Label(10, 80, "0breakpoints"), gfpop.Label(90, 110, "1breakpoint")]
    labels += [gfpop.Label(120, 180, "0breakpoints"), gfpop.Label(190, 210, "1breakpoint")]
    assert gfpop.target_interval(y, labels, "free") == gfpop.target_interval(
        gfpop.Signal(y), labels, "free"
    )
    learned = gfpop.learn([(y, labels), (y.tolist(), labels)], "free")
    assert gfpop.fit(y, "free", learned).ends.tolist() == [100, 200, 300]
    assert gfpop.evaluate([(y, labels), (y, labels)], "free", folds=2).overall.errors == 0
