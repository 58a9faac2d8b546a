import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gfpop


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_no_spike_is_lost_among_millions_of_rows():
    y = np.zeros(2_000_000)
    y[1_234_567], y[7] = 9, -4
    [axes] = gfpop.fit(y, "free", 1e3).plot(y).axes
    points = np.concatenate([path.vertices for path in axes.collections[0].get_paths()])
    assert len(points) < 20_000 and (points[:, 1].min(), points[:, 1].max()) == (-4, 9)
    assert abs(points[points[:, 1].argmax(), 0] - 1_234_567) <= 1000


def test_a_series_keeps_its_index():
    y = pd.Series([0, 0, 9, 9], index=pd.date_range("2026-01-01", periods=4, tz="UTC"))
    fit = gfpop.fit(y, "free", 1)
    assert fit.to_frame()[["first", "last"]].to_numpy().ravel().tolist() == y.index.tolist()
    days = fit.plot(y).axes[0].lines[0].get_xdata()
    assert days[0] == np.datetime64("2026-01-01").astype(int)


def test_text_stays_text():
    names = [r"$\broken{$", "_hidden"]
    model = gfpop.Model(name=names[0], states=names, edges=[{"from": names[0], "to": names[1]}])
    y = pd.Series([0, 9], index=names, name=names[0])
    picture = gfpop.fit(y, model, 1).plot(y)
    assert [text.get_text() for text in picture.axes[0].get_legend().get_texts()] == names
    for figure in (picture, gfpop.plot_model(model)):
        figure.savefig(io.BytesIO(), format="png")


def test_wrong_labels_are_marked():
    labels = [gfpop.Label(1, 3, "0breakpoints"), gfpop.Label(3, 4, "1breakpoint")]
    [axes] = gfpop.fit([0, 0, 9, 9], "free", 1).plot([0, 0, 9, 9], labels=labels).axes
    assert {"false positive", "false negative"} < {
        t.get_text() for t in axes.get_legend().get_texts()
    }


def test_the_path():
    figure = gfpop.plot_path(gfpop.penalty_path([0, 2, 9], "free", 0, float("inf")))
    assert figure.axes[1].lines[0].get_xdata().tolist() == [2, 1, 0]


def test_joined_lines_have_no_gap():
    x = pd.Series([0.0, 1, 2, 4, 8, 9], name="dose")
    y = pd.Series(np.abs(x - 2), name="response")
    [axes] = gfpop.fit(y, "kinks", 0.01, x=x).plot(y).axes
    points = axes.lines[1].get_xydata()
    [cut, _] = np.flatnonzero(np.isnan(points[:, 0]))
    assert points[[cut - 1, cut + 1]].ravel() == pytest.approx([2, 0, 2, 0], abs=1e-6)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("dose", "response")


def test_a_variance_is_a_band_about_zero():
    y = np.tile([3.0, -3], 20)
    [axes] = gfpop.fit(y, "free", 50, loss="variance").plot(y).axes
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {-6, 6} and np.nanmax(axes.lines[1].get_ydata()) == 0


def test_a_segment_of_one_row_is_seen_among_a_million():
    y = np.zeros(1_000_000)
    y[654_321] = 9
    [axes] = gfpop.fit(y, "free", 1).plot(y).axes
    [marks] = [line for line in axes.lines if line.get_marker() == "s"]
    assert marks.get_xydata().tolist() == [[654_320.5, 9]]
