"""The viewer and the page that needs no server, in Chromium."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gfpop
from browser.driving import Tab, chromium, serving

HOSTILE = "<img src=x onerror=window.hit=1>$$x$$</script>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_tab(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tabs = []
    yield lambda address: tabs.append(Tab(browser, address)) or tabs[-1]
    for tab in tabs:
        assert tab.errors == [] and tab.page.evaluate("window.hit") is None
        assert all(url.startswith(("http://127.0.0.1:", "file:", "data:")) for url in tab.requests)
        tab.page.close()


def write_track(path, rng):
    """A peak at 20,000 to 24,000 and a bump at 60,000 to 62,000, on each of two chromosomes."""
    means, starts = np.repeat([2, 30, 2, 9, 2], [200, 40, 360, 20, 380]), np.arange(1000) * 100
    tracks = (
        pd.DataFrame({"c": name, "s": starts, "e": starts + 100, "y": rng.poisson(means)})
        for name in ("chr1", "chr2")
    )
    pd.concat(tracks).to_csv(path, sep="\t", header=False, index=False)


def spans_in(path):
    return [
        (round(own.start, -3), round(own.end, -3), *own[2:4]) for own in gfpop.read_labels(path)
    ]


def test_label_learn_and_save(open_tab, rng, gfpop_command):
    write_track("a.bedGraph", rng), write_track("b.bedGraph", rng)
    with serving("peak", "a.bedGraph", "b.bedGraph", "--penalty", 3000) as address:
        tab = open_tab(address)
        tab.until_heading("b.bedGraph: coverage, 5 segments")
        tab.choose("peaks")
        tab.drag(18_000, 26_000, lane=1)
        tab.until_text("total", "0 of 1 label wrong")
        assert spans_in("b.labels.bed") == [(18_000, 26_000, "peaks", "chr1")]
        assert not Path("a.labels.bed").exists()

        tab.click("everywhere")
        tab.choose("noPeaks")
        tab.drag(70_000, 50_000)
        tab.until_text("total", "2 of 3 labels wrong")
        assert spans_in("a.labels.bed") == [(50_000, 70_000, "noPeaks", "chr1")]
        assert tab.column("captions", "text").count("noPeaks: false positive") == 2

        tab.page.mouse.click(*tab.pixel(55_000))
        tab.until_text("total", "0 of 1 label wrong")
        tab.press("Undo")
        tab.until_text("total", "2 of 3 labels wrong")
        tab.click("obey")
        tab.until_text("total", "0 of 3 labels wrong")
        tab.until_text("command", "--labels b.labels.bed")
        tab.click("obey")
        tab.until_text("total", "2 of 3 labels wrong")

        tab.press("Learn")
        tab.until_text("status", "Learned from 3 labels")
        tab.until_text("total", "0 of 3 labels wrong")
        for what, name in ("penalty", "a.penalty.yaml"), ("segments", "b.segments.tsv"):
            tab.press(f"Save {what}")
            tab.until_text("status", name)
        commands = tab.get("command", "text").splitlines()
    saved = gfpop.load_penalty("a.penalty.yaml")
    for command in commands:
        assert gfpop_command("", *shlex.split(command)[1:]).status == 0
    assert gfpop.load_penalty("a.penalty.yaml") == saved and saved.labels == 3
    assert Path("segments/b.tsv").read_text() == Path("b.segments.tsv").read_text()


def test_steering(open_tab, rng):
    write_track("a.bedGraph", rng)
    with serving("peak", "a.bedGraph") as address:
        tab = open_tab(address)
        tab.until_heading("5 segments")
        default = float(tab.get("penalty", "value"))
        assert default == pytest.approx(
            next(gfpop.read("a.bedGraph")).fit("peak").fit.penalty, 1e-5
        )
        tab.click("slider", 0.99)
        tab.until_heading("1 segment,")
        assert float(tab.get("penalty", "value")) > 500 * default
        tab.press("Default")
        tab.until_heading("5 segments")

        tab.page.mouse.move(*tab.pixel(20_000))
        tab.until_text("change", "p: ")
        assert tab.get("change", "text").startswith("at: 20000")

        tab.type("locus", "chr2:19,001-25,000")
        tab.until("place", "it.value == 'chr2'")
        tab.until("window", "it.start == 19000 && it.end == 25000")
        tab.type("locus", "chr3:1-2")
        tab.until_text("status", "unknown chromosome")
        tab.select("place", "chr1")
        tab.until("window", "it.end > 100000")
        tab.select("model", "copynumber")
        tab.until_text("command", "fit copynumber")
        tab.select("model", "trend")
        tab.until_text("status", "use --bin")
        tab.select("model", "free")
        tab.type("penalty", "1e9")
        tab.until_heading("1 segment,")


def test_zooming_down_to_a_spike(open_tab, rng):
    y = rng.normal(size=1_000_000)
    y[654_321] = 60
    with gfpop.view(y, "free", 100, browser=False, block=False) as viewer:
        tab = open_tab(viewer.address)
        tab.until_heading("3 segments")
        tops = tab.column("ranges", "top")
        assert (
            len(tops) < 1500
            and np.ptp(tops) > 0.7
            and max(tab.column("means", "y0")) == pytest.approx(max(tops), abs=0.005)
        )
        tab.page.mouse.move(*tab.pixel(654_321))
        tab.page.mouse.wheel(0, -100)
        tab.until("window", "it.end - it.start < 900000")
        tab.choose("zoom")
        tab.drag(600_000, 700_000)
        tab.until(
            "window", "Math.abs(it.start - 600000) < 5000 && Math.abs(it.end - 700000) < 5000"
        )
        tab.choose("move")
        tab.drag(680_000, 660_000)
        tab.until("window", "it.start > 610000")
        tab.type("locus", "654319 to 654323")
        tab.until("dots", "it.data.x.length == 5")
        assert tab.column("dots", "x")[np.argmax(tab.column("dots", "y"))] == 654_321
        tab.choose("1breakpoint")
        tab.drag(654_320.2, 654_321.2)
        tab.until_text("total", "0 of 1")
        assert [label[:3] for label in viewer.labels] == [(654_321, 654_322, "1breakpoint")]


def write_table(rng):
    days, y = pd.date_range("2024-01-01", periods=200), rng.normal(np.repeat([0, 6], 100))
    y[30] = 99
    groups = (pd.DataFrame({"id": name, "day": days, HOSTILE: y}) for name in (HOSTILE, "=b"))
    pd.concat(groups).to_csv("t.csv", index=False)
    Path("m.yaml").write_text(
        gfpop.Model(
            states=[HOSTILE], edges=[{"from": HOSTILE, "to": HOSTILE}], outliers="auto"
        ).to_yaml()
    )
    return "m.yaml", "t.csv", "--by", "id", "--x", "day", "--column", HOSTILE


def test_dates_groups_outliers_and_hostile_names(open_tab, rng):
    def at(day):
        return np.datetime64(day, "ms").astype(int)

    with serving(*write_table(rng)) as address:
        tab = open_tab(address)
        tab.until_text("notes", "1 outlier")
        assert tab.column("outliers", "x") == [at("2024-01-31")]
        tab.page.get_by_text(HOSTILE).filter(visible=True).first.wait_for()
        tab.select("place", "=b")
        tab.type("locus", "2024-03-01 to 2024-06-01")
        tab.until("window", f"it.start == {at('2024-03-01')}")
        tab.choose("0breakpoints")
        tab.drag(at("2024-03-10"), at("2024-05-20"))
        tab.until_text("total", "1 of 1 label wrong")
    row = "2024-03-10,2024-05-20,0breakpoints,'=b"
    assert Path("t.labels.csv").read_text() == f"start,end,annotation,group\n{row}\n"


def test_a_page_that_needs_no_server(open_tab, rng, gfpop_command):
    assert gfpop_command("fit", *write_table(rng), "--plot", "t.html").status == 0
    tab = open_tab(Path("t.html").resolve().as_uri())
    figure = "Bokeh.index.find_one(Bokeh.documents[0].roots()[0].children[1])"
    width = f"{figure}.model.x_range.end - {figure}.model.x_range.start"
    whole, box = (
        tab.page.evaluate(width),
        tab.page.evaluate(f"{figure}.el.getBoundingClientRect().toJSON()"),
    )
    change = np.datetime64("2024-04-09T12", "ms").astype(int)
    tab.page.mouse.move(
        box["x"] + tab.page.evaluate(f"{figure}.frame.x_scale.compute({change})"), box["y"] + 90
    )
    tab.page.get_by_text("at: 2024-04-10").wait_for()
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -200)
    tab.page.wait_for_function(f"{width} < {0.9 * whole}")
    assert [url for url in tab.requests if not url.startswith("data:")] == [tab.page.url]
