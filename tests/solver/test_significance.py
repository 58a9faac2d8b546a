"""P-values, intervals and bands: against textbook regressions, scipy, and simulation."""

import pickle

import calibration
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from shared_data import DATA, needs_data

import gfpop
from gfpop.evidence import laws

ROWS = np.arange(300)
LATE = ROWS >= 200


def test_the_laws_against_scipy():
    values, dims = np.meshgrid([0.3, 1, 4, 12, 80, 900], [1, 2, 3.5, 40])
    assert laws.chi_squared_tail(values, dims) == pytest.approx(
        stats.chi2.sf(values, dims), rel=0.1
    )
    dofs = np.array([2, 3, 8, 100])
    assert laws.t_quantile(0.95, dofs) == pytest.approx(stats.t.ppf(0.975, dofs), rel=0.01)
    p = np.random.default_rng(0).random(30) ** 3
    assert laws.q_values(p) == pytest.approx(stats.false_discovery_control(p))


@pytest.mark.parametrize("rows", [20, 200])
def test_the_law_of_a_search_against_simulation(rows, rng):
    sums, left = rng.normal(size=(20_000, rows)).cumsum(axis=1), np.arange(1, rows)
    largest = (
        (sums[:, :-1] - sums[:, -1:] * left / rows) ** 2 * rows / (left * (rows - left))
    ).max(axis=1)
    values, one = np.quantile(largest, [0.9, 0.99]), np.ones(2)
    p = laws.p_of_search(values, one, laws.step_searches(values, rows * one, one, 0, 1))
    assert (p >= [0.1, 0.009]).all() and (p <= [0.15, 0.016]).all()


def textbook(columns, y, weights=1.0):
    """Least squares: the coefficients, their covariance and the quantile of t."""
    columns, roots = np.column_stack(columns).astype(float), np.sqrt(weights) * np.ones(len(y))
    numbers, [squares], *_ = np.linalg.lstsq(columns * roots[:, None], y * roots, rcond=None)
    dof = len(y) - len(numbers)
    return (
        numbers,
        np.linalg.inv(columns.T * roots**2 @ columns) * squares / dof,
        stats.t.ppf(0.975, dof),
    )


def test_with_a_known_place_and_independent_noise_it_is_the_textbooks(rng):
    own, shared, weights = (
        rng.normal(size=300),
        rng.normal(size=300) + ROWS / 100,
        rng.uniform(1, 3, 300),
    )
    y = 0.01 * ROWS + LATE * (0.6 + own) + shared + rng.normal(size=300) / np.sqrt(weights)
    keys = {"covariates": own, "adjust_for": shared, "weights": weights, "allowed": [200]}
    found = gfpop.assess(gfpop.fit_changes(y, "trend", 1, **keys), y, weights, independent=True)
    columns = [
        side * one for side, first in ((~LATE, 0), (LATE, 200)) for one in (1, ROWS - first, own)
    ]
    numbers, covariance, t = textbook([*columns, shared], y, weights)

    def intervals(combinations):
        errors = np.sqrt(np.einsum("ij,jk,ik->i", combinations, covariance, combinations))
        return pytest.approx(
            (combinations @ numbers)[:, None] + np.outer(errors, [-t, t]), abs=1e-4
        )

    units = np.eye(7)
    assert found.mean_intervals == intervals(units[[0, 3]])
    assert found.slope_intervals == intervals(units[[1, 4]])
    assert found.coefficient_intervals[:, 0] == intervals(units[[2, 5]])
    assert found.adjustment_intervals == intervals(units[[6]])
    assert found.jump_intervals == intervals(np.array([[-1, -199, 0, 1, 0, 0, 0]]))
    assert np.transpose(found.band()) == intervals(np.column_stack([*columns, shared]))
    ahead = found.band([320], covariates=[2], adjust_for=[1])
    assert np.transpose(ahead) == intervals(np.array([[0, 0, 0, 1, 120, 2, 1]]))


def test_a_known_place_has_the_p_value_of_a_t_test(rng):
    y = 0.25 * LATE + rng.normal(size=300)
    known = gfpop.assess(gfpop.fit_changes(y, "free", 1, allowed=[200]), y, independent=True)
    assert known.p_values == pytest.approx([stats.ttest_ind(y[LATE], y[~LATE]).pvalue], rel=0.3)
    assert (known.low, known.high) == ([200], [200])


@needs_data
@pytest.mark.parametrize(
    "keys", [{"season": 12}, {"adjust_for": np.resize(list("abcdefghijkl"), 192)}]
)
def test_the_seat_belt_law(keys):
    """Quasi-Poisson regression gives 0.77 (0.73 to 0.81), and takes the months for independent."""
    y = pd.read_csv(DATA / "studies/seatbelts.csv").drivers
    fit = gfpop.fit_changes(y, "free", 1, loss="poisson", allowed=[169], **keys)
    plain, usual = (
        gfpop.assess(fit, y, independent=own).to_frame().filter(like="ratio")
        for own in (True, False)
    )
    assert plain.to_numpy()[0] == pytest.approx([0.77, 0.73, 0.81], abs=0.005)
    assert usual.to_numpy()[0] == pytest.approx([0.77, 0.70, 0.84], abs=0.02)


@pytest.mark.parametrize("graph", calibration.GRAPHS)
def test_p_values_of_noise(graph):
    noises = [*calibration.NOISES, "counts"]
    p = np.concatenate(
        [calibration.null_p_values(graph, noise, 40, seed) for seed, noise in enumerate(noises)]
    )
    assert np.mean(p <= 0.05) <= 0.08 and 0.1 <= np.mean(p <= 0.5) <= 0.62
    p = calibration.p_values_beside_a_true_change(graph, "white", 50)
    assert np.mean(p <= 0.05) <= 0.08 and np.mean(p <= 0.5) >= 0.06


def test_the_power():
    assert 0.7 <= calibration.power("free", 150) <= 0.92


@pytest.mark.parametrize("design", calibration.DESIGNS)
def test_intervals_and_bands_cover(design):
    found = calibration.coverage(design, 100, seed=2)
    assert 0.8 < found.pop("width", 1) < (1.5 if "l1" in design else 1.3)
    assert 0.9 <= np.mean(list(found.values())) <= 0.99 and min(found.values()) >= 0.88


def test_tiny_p_values_are_in_order(rng):
    noise = rng.normal(size=300)
    p = [
        gfpop.assess(gfpop.fit(y, "free"), y).p_values[0] for y in noise + np.outer([1, 2, 4], LATE)
    ]
    assert 1e-5 > p[0] > p[1] > p[2] > 0 and p[2] < 1e-40


def test_a_faint_change_beside_a_huge_one(rng):
    y = 1000 * (ROWS >= 100) + 1.5 * LATE + rng.normal(size=300)
    assert gfpop.assess(gfpop.fit_changes(y, "free", 2), y).p_values.max() < 1e-8


@pytest.mark.parametrize("graph", ["general", "free", "peak", "kinks", "trend", "distribution"])
def test_a_fit_with_no_change(graph, rng):
    y = rng.poisson(400, 300)
    found = gfpop.assess(gfpop.fit(y, graph, 1e9), y)
    assert len(found.to_frame()) == 0 and found.best_p_value > 0.02 and "No change" in repr(found)
    assert 0.35 < found.detectable_step / 20 < (1.2 if graph in ("kinks", "trend") else 0.7)
    y = y + 40 * (np.abs(ROWS - 200) < 50) * (
        1 if graph != "kinks" else (50 - np.abs(ROWS - 200)) / 25
    )
    assert gfpop.assess(gfpop.fit(y, graph, 1e9), y).best_p_value < 0.05


def test_the_detectable_step_is_detected_in_four_of_five(rng):
    y = rng.normal(size=200)
    step = gfpop.assess(gfpop.fit(y, "free", 1e9), y).detectable_step / y.std()
    assert 0.7 <= calibration.power("free", 150, step) <= 0.95


def test_what_changed(rng):
    z, other = rng.normal(size=(2, 300))
    for y, keys, what, numbers in (
        (10 + z + 2 * LATE, {}, "level", (10, 12)),
        (z * (1 + 2 * LATE), {}, "spread", (1, 3)),
        (np.where(ROWS >= 150, lfilter([0.44], [1, -0.9], other), z), {}, "memory", (0, 0.9)),
        (z + 0.1 * (ROWS - 150).clip(0), {"model": "kinks"}, "slope", (0, 0.1)),
        (pd.DataFrame({"a": z, "b": other + 3 * LATE}), {}, "level in b", (0, 3)),
        (
            z + other * (1 + 2 * LATE),
            {"model": "free", "covariates": {"dose": other}},
            "coefficient of dose",
            (1, 3),
        ),
        (
            np.c_[z, np.where(LATE, 0.9 * z + 0.44 * other, other)],
            {"model": "free", "loss": "multinormal"},
            "correlation in 0 & 1",
            (0, 0.9),
        ),
    ):
        [row] = (
            gfpop.assess(gfpop.fit_changes(y, changes=1, **({"model": "general"} | keys)), y)
            .to_frame()
            .itertuples()
        )
        assert (
            row.what.startswith(what)
            and row.p_value < 1e-6
            and row.caveat in ("", "autocorrelated over a whole segment")
        )
        difference = numbers[1] - numbers[0]
        assert (row.before, row.after) == pytest.approx(numbers, abs=0.2 * difference)
        assert (
            row.difference_low
            < row.difference
            < row.difference_high
            < row.difference_low + 0.5 * difference
        )


def test_the_percentage_is_fiellers(rng):
    y = 2 + LATE + rng.normal(size=300)
    row = (
        gfpop.assess(gfpop.fit_changes(y, "free", 1, allowed=[200]), y, independent=True)
        .to_frame()
        .iloc[0]
    )
    (before, after), covariance, t = textbook([~LATE, LATE], y)
    for ratio in row.ratio_low, row.ratio_high:
        assert abs(after - ratio * before) == pytest.approx(
            t * np.sqrt(covariance.diagonal() @ [ratio**2, 1]), rel=1e-3
        )
    assert row.percent == pytest.approx(100 * (after / before - 1))


def test_caveats(rng):
    z = rng.normal(size=300)
    for y, fit, reason in (
        (z, lambda y: gfpop.fit_changes(y, "free", 1), "may be noise"),
        (
            z + 2 * LATE,
            lambda y: gfpop.fit(y, gfpop.load("relevant", gap=2.5), 30),
            "constraint binds",
        ),
        (rng.poisson(3 * LATE), lambda y: gfpop.fit(y, "free", loss="poisson"), "few events"),
        ([0, 1, 0, 9, 8], lambda y: gfpop.fit(y, "free", 5), "few rows"),
    ):
        assert reason in gfpop.assess(fit(y), y).to_frame().caveat[0]


def test_a_term_that_can_stand_in_for_the_change(rng):
    y = 3.0 * LATE + rng.normal(size=300)
    found = gfpop.assess(gfpop.fit_changes(y, "free", 1, allowed=[200], adjust_for=1.0 * LATE), y)
    assert found.p_values[0] > 0.5 and np.isinf(found.adjustment_intervals).all()


@pytest.mark.parametrize("model", ["general", "kinks", "trend"])
def test_neither_units_nor_order_matter(model, rng):
    y, order = rng.normal(size=300) + 0.05 * (ROWS - 150).clip(0) + 2 * LATE, rng.permutation(300)
    plain = gfpop.assess(gfpop.fit_changes(y, model, 1), y)
    moved = 1e6 - 1e-3 * y[order]
    other = gfpop.assess(gfpop.fit_changes(moved, model, 1, x=ROWS[order]), moved)
    assert np.log(other.p_values) == pytest.approx(np.log(plain.p_values), rel=0.01)
    assert (1e6 - other.band()[1]) * 1e3 == pytest.approx(plain.band()[0][order], abs=0.01)


def test_the_table_in_dates_in_a_file_and_in_a_picture(rng, tmp_path):
    days = pd.date_range("2024-01-01", periods=300)
    y = rng.normal(size=300) + 0.1 * (ROWS - 150).clip(0)
    signal = gfpop.Signal(y, x=days.to_numpy())
    result = signal.assess(signal.fit("kinks"))
    gfpop.write(result, tmp_path / "f.json")
    found, saved = result.assessment, gfpop.load_results(tmp_path / "f.json")[0].assessment
    assert found.knot_intervals[0, 0] < days[150] < found.knot_intervals[0, 1]
    assert np.array_equal(saved.knot_intervals, found.knot_intervals)
    assert np.array_equal(saved.slope_intervals, found.slope_intervals)
    pd.testing.assert_frame_equal(saved.to_frame().iloc[:, 4:], found.to_frame().iloc[:, 4:])
    with pytest.raises(gfpop.DataError, match="keeps no band"):
        saved.band()

    y = pd.DataFrame({"<b>": y, "b": rng.normal(size=300)}, days)
    found = pickle.loads(pickle.dumps(gfpop.assess(fit := gfpop.fit_changes(y, "trend", 1), y)))
    assert found.to_frame()["at"].tolist() == [days[fit.starts[1]]] and "2024-0" in repr(found)
    assert "&lt;b&gt;" in found._repr_html_() and found.band(days[:4])[0].shape == (4, 2)
    labels = [text.get_text() for text in fit.plot(y, intervals=found).axes[0].get_legend().texts]
    assert "band of the mean" in labels


def test_a_loaded_fit_needs_its_terms_again(rng, tmp_path):
    terms = rng.normal(size=300)
    fit = gfpop.fit(y := terms + 2 * LATE + rng.normal(size=300), "free", adjust_for=terms)
    gfpop.write(fit, tmp_path / "f.json")
    loaded, steps = gfpop.load_fit(tmp_path / "f.json"), []
    assert np.isnan(
        (found := gfpop.assess(loaded, y)).adjustment_intervals
    ).all() and "adjust_for" in repr(found)
    again = gfpop.assess(loaded, y, adjust_for=terms, progress=lambda *own: steps.append(own))
    assert again.adjustment_intervals == pytest.approx(gfpop.assess(fit, y).adjustment_intervals)
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]


def test_a_track_of_coverage(rng):
    """Reads of 100 bases, with and without a site."""
    p = {}
    for site in 0, 40:
        for _ in range(20 if site == 0 else 1):
            starts = np.r_[rng.integers(0, 100_000, 1000), rng.integers(50_000, 50_300, site)]
            y, bases = gfpop.run_lengths(np.convolve(np.bincount(starts), np.ones(100)))
            found = gfpop.assess(gfpop.fit_changes(y, "peak", 1, weights=bases), y, bases)
            p.setdefault(site, []).append(found.p_values.max())
    assert np.mean(np.array(p[0]) < 0.05) <= 0.1 and min(p[0]) < 0.9 and p[40][0] < 1e-10
    assert found.mean_intervals[0, 0] < 1 < found.mean_intervals[0, 1] < 1.2
