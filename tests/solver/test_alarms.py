"""Watch: its alarms against fits of every prefix, and its default against its promises."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

import gfpop
from gfpop.alarms import recent


def steps(rng, rows=150, columns=None, size=2.0):
    means = rng.normal(0, size, (6, columns or 1)).repeat(rows // 6, axis=0)
    y = means + rng.normal(size=means.shape)
    return y if columns else y[:, 0]


def by_refitting(y, model, penalty, weights=None):
    alarms, first, graph = [], 0, model
    for row in range(len(y)):
        rows = slice(first, row + 1)
        try:
            fit = gfpop.fit(
                y[rows], graph, penalty, weights=None if weights is None else weights[rows]
            )
        except (gfpop.InfeasibleError, gfpop.DataError):
            continue
        if fit.changes:
            new = max(i for i, e in enumerate(fit.edges, 1) if model.edges[e].penalty is None)
            first += int(fit.starts[new])
            alarms.append((row, first, fit.states[new], fit.means[new]))
            if model.name != "general":
                graph = model.model_copy(update={"start": (fit.states[new],)})
    return alarms


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "loss", "columns"),
    [
        *((name, None, None) for name in ("free", "isotonic", "antitonic", "anomaly", "relevant")),
        *((name, None, None) for name in ("updown", "spikes", "trend", "kinks", "general")),
        *(("free", loss, None) for loss in ("poisson", "variance", "huber", "normal")),
        ("isotonic", "poisson", None),
        ("peak", None, None),
        ("free", None, 3),
    ],
)
def test_an_alarm_is_at_the_first_row_whose_fit_pays(name, loss, columns, seed):
    rng = np.random.default_rng(seed)
    y, model = steps(rng, 90, columns), gfpop.load(name)
    model = gfpop.Watch(model, 1.0, loss=loss).model
    y = rng.gamma(np.exp(y / 3) * 3) if model.loss.name == "poisson" else y
    weights = rng.uniform(0.5, 2, len(y)) if seed else None
    model, penalty = model.measured(y), 14.0 * (columns or 1) ** 0.5
    found, expected = (
        gfpop.Watch(model, penalty).push(y, weights),
        by_refitting(y, model, penalty, weights),
    )
    assert [(a.row, a.start, a.state) for a in found] == [own[:3] for own in expected]
    for alarm, own in zip(found, expected, strict=True):
        assert alarm.after == pytest.approx(own[3])


def largest_split(y):
    left = np.arange(1, len(y))
    gains = (y.cumsum()[:-1] - left * y.mean()) ** 2 * len(y) / (left * (len(y) - left))
    return gains.max(), gains.argmax() + 1


def test_a_faint_change_older_than_the_kept_rows_is_still_exact():
    y = np.random.default_rng(0).normal(size=400_000) + 1e6
    y[150_000:] += 0.03
    watch = gfpop.Watch("free", 60.0)
    [alarm] = watch.push(y)
    assert alarm.row - alarm.start > recent.MOST_ROWS
    (before, _), (now, start) = (largest_split(y[:end] - 1e6) for end in (alarm.row, alarm.row + 1))
    assert before <= 60 < now and alarm.start == start
    assert len(pickle.dumps(watch)) < 20 * recent.MOST_ROWS


@pytest.mark.parametrize("name", ["free", "relevant", "trend", "anomaly"])
def test_watching_goes_on_past_the_kept_rows(name):
    y = np.random.default_rng(1).normal(size=140_000)
    y[135_000:] += 6
    y[::1000] = np.nan
    [alarm] = gfpop.Watch(name, 70.0).push(y)
    assert alarm.start in (135_000, 135_001) and abs(alarm.before) < 0.1


@pytest.mark.parametrize(
    ("name", "columns", "penalty"),
    [
        ("free", None, "auto"),
        ("free", 2, "auto"),
        ("general", None, "auto"),
        ("isotonic", None, 9.0),
    ],
)
def test_neither_chunks_nor_pickling_alter_an_alarm(name, columns, penalty):
    rng = np.random.default_rng(2)
    y = steps(rng, 3000, columns, 6) + rng.standard_t(2, (3000, columns) if columns else 3000)
    y[rng.integers(0, len(y), 30)] = np.nan
    whole = gfpop.Watch(name, penalty, 200).push(y)
    watch, found = gfpop.Watch(name, penalty, 200), []
    for start, end in pairwise([0, *np.sort(rng.integers(0, len(y), 60)), len(y)]):
        found += watch.push(y[start:end])
        watch = pickle.loads(pickle.dumps(watch))
    watch = gfpop.Watch(name, penalty, 200)
    one_by_one = [a for row in y for a in watch.push([row] if columns else row)]
    assert whole == found == one_by_one and len(whole) > 1 and whole[0].row >= 200


NOISES = {
    "white": lambda rng, n: rng.normal(size=n),
    "leaning": lambda rng, n: lfilter([1], [1, -0.5], rng.normal(size=n)),
    "heavy": lambda rng, n: rng.standard_t(4, n),
    "columns": lambda rng, n: (rng.normal(size=(n, 3)) + rng.normal(size=(n, 1))) * [1, 1e3, 1e-3],
}


@pytest.mark.parametrize("kind", NOISES)
def test_false_alarms_keep_their_rate(kind):
    rng = np.random.default_rng(3)
    count = sum(len(gfpop.Watch(every=2000).push(NOISES[kind](rng, 40_000))) for _ in range(5))
    assert 0 < count <= 2 * 100


@pytest.mark.parametrize("kind", NOISES)
def test_one_lasting_change_raises_one_alarm(kind):
    rng, counts = np.random.default_rng(4), []
    for _ in range(20):
        y = NOISES[kind](rng, 1500)
        y[900:] += 3 * y.std(axis=0)
        counts.append(sum(alarm.row >= 900 for alarm in gfpop.Watch().push(y)))
    assert min(counts) == 1 and np.mean(counts) < 1.2


def test_a_warm_up_that_is_constant_or_missing():
    assert [(a.row, a.start) for a in gfpop.Watch(warm_up=20).push([5] * 50 + [6] * 50)] == [
        (52, 50)
    ]
    late = np.concatenate([[np.nan] * 45, np.random.default_rng(0).normal(size=100), [50] * 5])
    assert [a.start for a in gfpop.Watch(warm_up=20).push(late)][-1] == 145


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"warm_up": 3}, "from 10 to"),
        ({"every": 0}, "every must"),
        ({"penalty": "low"}, "must be a number"),
        ({"model": "levels"}, "levels are learned"),
        ({"season": {"period": 7, "shared": False}}, "all segments share"),
        ({"season": 7, "loss": "negbin"}, "use poisson"),
    ],
)
def test_wrong_settings(keys, message):
    with pytest.raises(gfpop.ModelError, match=message):
        gfpop.Watch(**keys)


def test_a_refused_chunk_leaves_the_watch_as_it_was():
    watch = gfpop.Watch("free", 5.0, loss="poisson")
    watch.push([1, 1, 1])
    for bad in ([2, -1], -1.0, np.inf, [[1, 2]]):
        with pytest.raises(gfpop.DataError):
            watch.push(bad)
    assert [alarm.row for alarm in watch.push(40)] == [3]


def test_a_warm_up_takes_weights_for_each_cell(rng):
    y = rng.normal(size=(200, 2)) + 9 * (np.arange(200) >= 150)[:, None]
    alarms = gfpop.Watch(warm_up=100).push(y, rng.uniform(1, 2, y.shape))
    assert [alarm.start for alarm in alarms] == [150]
