"""How long a user waits in the viewer, from the hand to the painted picture, beside plain fits."""

import shutil
import statistics
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from shared_data import DATA

import gfpop
from benchmarks.report import best_time, table, time_and_memory

_PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


# It moves a widget as a hand does, and resolves once the answer has been painted.
_TIMED = """([name, properties, source, condition]) => new Promise(done => {
    const find = name => Bokeh.documents[0].get_model_by_name(name), began = performance.now()
    const holds = new Function("data", `return ${condition}`)
    Bokeh.index.find_one(find("picture")).repainted.connect(() => {
        if (holds(find(source).data)) setTimeout(() => done((performance.now() - began) / 1000))
    })
    find(name).setv(properties)
})"""


def _in_all(text):
    return f"data.text.every(own => own.includes('{text}'))"


def _session(browser, paths):
    """The seconds of the first picture, a move of the slider and a zoom; and the penalties."""
    from browser.driving import Tab, serving

    began = time.perf_counter()
    with serving("peak", *paths) as address:
        tab = Tab(browser, address)
        tab.until("headings", "it." + _in_all("segment"))
        tab.page.evaluate(_PAINTED)
        first, slides, zooms, penalties = time.perf_counter() - began, [], [], []
        tab.until("status", "it.text == ''")
        for log in (
            round(tab.get("slider", "value") + step, 2) for step in (0.3, 0.6, 1, -0.3, -0.6)
        ):
            penalties.append(float(f"{10**log:.3g}"))
            drawn = _in_all(f"penalty {penalties[-1]:,.6g}")
            slides.append(tab.page.evaluate(_TIMED, ["slider", {"value": log}, "headings", drawn]))
            time.sleep(0.5)
        start, end = tab.window
        for share in 0.9, 0.7, 0.5, 0.3, 0.95:
            low = start + (end - start) * (1 - share) / 2
            window = {"start": low, "end": low + (end - start) * share}
            drawn = f"Math.abs(Math.min(...data.right) - {low}) < {(end - start) / 200}"
            zooms.append(tab.page.evaluate(_TIMED, ["window", window, "ranges", drawn]))
            time.sleep(0.5)
        tab.page.close()
    return first, statistics.median(slides), statistics.median(zooms), penalties


def _row(browser, title, paths, folder):
    line = [sys.executable, "-m", "gfpop", "fit", "peak", *paths, "--output-dir", folder / "out"]
    command = min(time_and_memory(line)[0] for _ in range(3))
    first, slide, zoom, penalties = min(_session(browser, paths) for _ in range(3))
    signals = [signal for path in paths for signal in gfpop.read(path)]
    fit = statistics.median(
        best_time(lambda p=penalty: [own.fit("peak", p) for own in signals], 3)[0]
        for penalty in penalties
    )
    return [title, command, first, first / command, fit, slide, slide / fit, zoom, zoom / fit]


def run():
    if not find_spec("playwright") or not shutil.which("chromium"):
        print("Playwright or Chromium is not installed, so the viewer is not timed.")
        return
    from browser.driving import chromium

    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder, samples = Path(name), sorted(DATA.glob("labelled/H3K36me3-chunk1/*.bedGraph.gz"))
        large = shutil.copy(DATA / "chipseq" / "McGill0079.bedGraph.gz", folder)
        cohort = [
            shutil.copy(samples[i % len(samples)], folder / f"{i}.bedGraph.gz") for i in range(27)
        ]
        rows = [
            _row(browser, "McGill0079", [large], folder),
            _row(browser, "27 samples", cohort, folder),
        ]
    header = [
        "",
        "gfpop fit, s",
        "first picture",
        "ratio",
        "a fit, s",
        "slider",
        "fits",
        "zoom",
        "fits",
    ]
    table("The viewer", header, rows)
