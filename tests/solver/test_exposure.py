from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.special import xlogy

import gfpop

COUNTS = gfpop.load("free").with_loss("poisson")


def loss_of(y, exposure, weights, bounds):
    total = 0
    for part in (slice(*pair) for pair in pairwise(bounds)):
        means = exposure[part] * (weights[part] @ y[part]) / (weights[part] @ exposure[part])
        total += weights[part] @ (means - xlogy(y[part], means))
    return total


def test_against_every_segmentation(rng):
    for _ in range(30):
        exposure, weights = rng.uniform(0.1, 9, 7), rng.choice([1, 2.5], 7)
        y, options = rng.poisson(exposure * rng.choice([0.3, 3], 7)), {"exposure": exposure}
        options["weights"] = weights
        best = [
            min(
                loss_of(y, exposure, weights, [0, *cuts, 7])
                for cuts in combinations(range(1, 7), k)
            )
            for k in range(7)
        ]
        fit = gfpop.fit(y, COUNTS, 2, **options)
        assert fit.cost == pytest.approx(min(loss + 2 * k for k, loss in enumerate(best)))
        assert gfpop.fit_segments(y, COUNTS, 3, **options)[3].loss == pytest.approx(best[2])
        assert gfpop.fit_changes(y, COUNTS, 1, **options).loss == pytest.approx(best[1])
        assert gfpop.penalty_path(y, COUNTS, 2, 2, **options)[0].fit.cost == pytest.approx(fit.cost)
        assert gfpop.fit_many([y], COUNTS, 2, exposure=[exposure], weights=[weights]) == [fit]
        (stream := gfpop.Stream(COUNTS, 2)).push(y, **options)
        assert stream.current().cost == pytest.approx(fit.cost)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_the_default_penalty_sees_rates(rng, unit):
    exposure = rng.uniform(1, 3, 600) * np.repeat([1, 20, 2], 200)
    fit = gfpop.fit(
        rng.poisson(exposure * np.repeat([1, 2], 300)), COUNTS, exposure=unit * exposure
    )
    assert fit.means * unit == pytest.approx([1, 2], rel=0.1) and abs(fit.ends[0] - 300) < 4


@pytest.mark.parametrize(
    ("exposure", "cause"),
    [
        ([1, 0], "row 1: the exposure is 0"),
        ([-1, 1], "row 0"),
        ([1, np.nan], "row 1"),
        ([1], "has 1"),
    ],
)
def test_bad_exposures(exposure, cause):
    with pytest.raises(gfpop.DataError, match=cause):
        gfpop.fit([0, 2], COUNTS, exposure=exposure)


def test_it_needs_the_poisson_loss_and_may_be_0_with_no_count():
    assert gfpop.fit([0, 2], COUNTS, 1, exposure=[0, 4]).means.tolist() == [0.5]
    with pytest.raises(gfpop.ModelError, match="needs the poisson loss"):
        gfpop.fit([0, 2], "free", exposure=[1, 1])


def test_the_column(gfpop_command):
    Path("c.csv").write_text("cases,people\n1,100\n10,1000\n500,1000\n")
    done = gfpop_command("fit free c.csv --loss poisson --exposure people --penalty 3 --plot c.png")
    assert [float(row[3]) for row in done.rows[1:]] == pytest.approx([0.01, 0.5])
