"""What is sent to the screen, against a plain walk over the rows."""

import numpy as np
import pytest

import gfpop
from gfpop.plot.interactive.ruler import Ruler
from gfpop.plot.interactive.scene import Scene, columns_of
from gfpop.viewer.locus import read_locus, spell_locus


def scene_of(signal, *model, **options):
    fit, ruler = signal.fit(*model, **options).fit, Ruler.of(signal.coordinates)
    [values] = columns_of(signal, ruler)
    return Scene.of_fit(ruler, values, signal.coordinates, fit, 0), fit


def covers(marks, x, y, pixel):
    left, right, low, high = marks[0], marks[1], *np.sort(marks[2:4], axis=0)
    return (
        (left - pixel <= x) & (x <= right + pixel) & (low <= y + 1e-9) & (y - 1e-9 <= high)
    ).any()


@pytest.mark.parametrize("seed", range(12))
def test_every_row_and_segment_is_shown_by_few_marks(seed):
    rng, rows, pixels = np.random.default_rng(seed), 3000, 50
    y, places = rng.standard_t(2, rows), np.cumsum(rng.integers(1, 30, rows + 1))
    axis = [{}, {"x": places[1:] / 7}, {"bounds": places, "weights": np.diff(places)}][seed % 3]
    scene, fit = scene_of(gfpop.Signal(y, **axis), "updown", [0.1, 50][seed % 2])
    x = scene.ruler.middles
    window = x[rng.integers(500)], x[rng.integers(2000, rows)]
    frame, pixel = scene.frame(window, pixels), np.ptp(window) / pixels
    assert frame.ranges.shape[1] <= pixels and frame.means.shape[1] <= 3 * pixels + 4
    states = np.repeat(
        [fit.model.state_names.index(own) for own in fit.states], fit.ends - fit.starts
    )
    inside = (window[0] <= x) & (x <= window[1])
    for place, value, mean, state in np.c_[x, y, fit.fitted(), states][inside]:
        assert covers(frame.ranges, place, value, 1e-9)
        assert covers(frame.means[:, frame.means[4] == state], place, mean, pixel)
    near = np.convolve(inside, np.ones(3), "same") > 0
    assert y[near].min() <= frame.ranges[2].min() and frame.ranges[3].max() <= y[near].max()


def test_lines_meet_at_their_knot_and_are_cut_to_the_window():
    x = np.arange(10.0)
    scene, _ = scene_of(gfpop.Signal(np.abs(x - 4.3), x=x), "kinks", 0.01, refine_knots=True)
    x0, x1, y0, y1, _ = scene.frame((2.5, 7.5), 10_000).means
    assert np.r_[y0, y1] == pytest.approx(np.abs(np.r_[x0, x1] - 4.3), abs=1e-3)
    assert x0[1:] == pytest.approx(x1[:-1], abs=1e-3) and scene.changes == pytest.approx([4.3])


def test_a_variance_is_a_spread_about_zero():
    scene, _ = scene_of(gfpop.Signal(np.tile([3.0, -3], 20)), "free", 50, loss="variance")
    assert scene.frame((0, 40), 100).means[2].tolist() == [6, -6]


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("chr1:1,001-2,000", "bases", ("chr1", (1000, 2000))),
        (" chr1 1k 2.5Mb", "bases", ("chr1", (999, 2.5e6))),
        ("HLA:01:5..9", "bases", ("HLA:01", (4, 9))),
        ("HLA:01", "bases", ("HLA:01", None)),
        ("chr1:500", "bases", ("chr1", (450, 550))),
        ("3-5", "rows", (None, (2.5, 5.5))),
        ("-2.5 to -1e-1", "numbers", (None, (-2.5, -0.1))),
        ("1970-01-02 to 1970-01-02 00:01", "times", (None, (86_400_000, 86_460_000))),
    ],
)
def test_a_locus(text, unit, expected):
    assert read_locus(text, ["chr1", "HLA:01"], unit, 100) == expected
    if (window := expected[1]) is not None:
        assert read_locus(spell_locus("chr1", window, unit), ["chr1"], unit, 1)[1] == window


@pytest.mark.parametrize("text", ["chr2:1-5", "chr1:a-b", "1e999-5", "1-2-3"])
def test_what_is_no_locus(text):
    with pytest.raises(gfpop.DataError):
        read_locus(text, ["chr1"], "bases", 100)
