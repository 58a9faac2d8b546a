"""Draws the pictures of the manual, and brings the outputs that its pages show up to date."""

import os
import re
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from pages import DOCS, PAGES, run, studies_of

import gfpop
from gfpop.examples import ECG_RATE, heartbeats, write_example

IMAGES = DOCS / "images"
DATA = DOCS.parents[1] / "shared" / "data"
ROWS = 900


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=80)
    plt.close(figure)


def example_of(name: str) -> np.ndarray:
    """These graphs allow far more than a heart or a cell does, so their data come by formula."""
    rng = np.random.default_rng(3)
    if name in ("beats", "ecg"):
        seconds = np.arange(ROWS) / ECG_RATE
        millivolts = heartbeats(seconds, np.arange(0.36, 2.4, 0.8)) + rng.normal(0, 0.015, ROWS)
        return 8000 * millivolts if name == "ecg" else millivolts + 0.15 * np.sin(2 * seconds)
    if name in ("calcium", "spikes"):
        rises = (rng.random(ROWS) < 0.012) * rng.uniform(0.6, 1.5, ROWS)
        decay = gfpop.load("spikes").parameters["decay"]
        trace = np.convolve(rises, decay ** np.arange(ROWS))[:ROWS] + rng.normal(0, 0.07, ROWS)
        return trace + 2 * (name == "calcium")
    levels = {
        "copynumber": [0, -1, 0, 0.58, 0.3, 0],
        "methylation": [0.85, 0.03, 0.8, 0.3, 0.9, 0.7],
    }
    if name in levels:
        means = np.repeat(levels[name], ROWS // 6)
        return rng.binomial(20, means) / 20 if name == "methylation" else rng.normal(means, 0.2)
    return gfpop.simulate(name, ROWS, seed=3, segments=3 if name == "pattern" else 9).y


def draw_preset(name: str) -> None:
    model = gfpop.load(name)
    is_large, y = len(model.states) > 2, example_of(name)
    figure, (graph, data) = plt.subplots(
        1,
        2,
        figsize=(14, 6.4) if is_large else (12, 2.8),
        width_ratios=[1, 1 if is_large else 1.6],
        layout="constrained",
    )
    gfpop.plot_model(model, ax=graph)
    gfpop.fit(y, model, 1e8 if name == "ecg" else "auto").plot(y, ax=data)
    save(figure, name)


def as_shown(printed: str) -> str:
    lines = printed.expandtabs(10).splitlines()
    return "".join(textwrap.fill(line, 100, subsequent_indent=" " * 6) + "\n" for line in lines)


def refresh(page: Path) -> None:
    """Keeps those pictures of its examples that it shows."""
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        outputs = iter([as_shown(printed) for _, printed in run(page)])
        for name in re.findall(r"images/([\w-]+\.png)", text):
            if Path(name).exists():
                shutil.copy(name, IMAGES)
        os.chdir(DOCS)
    page.write_text(re.sub(r"(?ms)(?<=^```text\n).*?(?=^```)", lambda _: next(outputs), text))
    plt.close("all")


def draw_real_data() -> None:
    save(gfpop.call_peaks(DATA / "reads/ctcf.bed.gz", DATA / "reads/control.bed.gz").plot(), "ctcf")
    ecg = pd.read_csv(DATA / "ecg/119.csv.gz")["mV"][: 10 * ECG_RATE]
    fit, seconds = gfpop.fit(ecg, "beats"), np.arange(len(ecg)) / ECG_RATE
    beats = ((fit.starts + fit.ends) / 2)[fit.states == "R"] / ECG_RATE
    figure, axes = plt.subplots(figsize=(12, 3.2), layout="constrained")
    axes.plot(seconds, ecg, color="grey", linewidth=0.9)
    axes.plot(beats, np.full(len(beats), ecg.max() + 0.3), "o", color="#d55e00")
    axes.set(xlabel="seconds", ylabel="millivolts")
    save(figure, "mit-bih")


def draw_replicates() -> None:
    folder = DATA / "replicates/er"
    peaks = gfpop.call_peaks(sorted(folder.glob("*-?.bed.gz")), folder / "input.bed.gz", joint=True)
    with_drug, without = (own.mean(axis=1) for own in np.split(peaks.sample_enrichments, 2, axis=1))
    figure, axes = plt.subplots(figsize=(5, 4), layout="constrained")
    axes.loglog(without, with_drug, ".", color="#0072b2")
    axes.axline((1, 1), (10, 10), color="grey", linewidth=0.8)
    axes.set(xlabel="enrichment, untreated", ylabel="enrichment, under fulvestrant")
    save(figure, "oestrogen")


def draw_viewer() -> None:
    sys.path.append(str(DOCS.parent / "tests"))
    from browser.driving import Tab, chromium, serving

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for name in (
            "sample1.bedGraph",
            "sample2.bedGraph",
            "sample1.labels.bed",
            "sample2.labels.bed",
        ):
            write_example(Path(folder, name))
        with serving("peak", "sample1.bedGraph", "sample2.bedGraph", cwd=folder) as address:
            tab = Tab(browser, address, (1200, 620))
            tab.until_text("total", "wrong")
            tab.choose("noPeaks")
            last = tab.column("changes", "x0")[-1]
            tab.drag(last - 30 * (pixel := np.ptp(tab.window) / 1100), last + 50 * pixel, lane=1)
            tab.until_text("total", "1 of")
            tab.page.mouse.move(*tab.pixel(tab.column("changes", "x0")[0]))
            tab.until_text("change", "p: ")
            tab.page.wait_for_timeout(500)
            tab.page.screenshot(path=IMAGES / "viewer.png")


def main() -> None:
    """Arguments name the presets and pages to redraw, or `real`. By default all are."""
    chosen = sys.argv[1:]
    for name in gfpop.presets():
        if name in chosen or not chosen:
            draw_preset(name)
    for page in PAGES:
        if (page.stem in chosen or not chosen) and all(map(Path.exists, studies_of(page))):
            refresh(page)
    if "viewer" in chosen or not chosen:
        draw_viewer()
    if DATA.exists() and (not chosen or "real" in chosen):
        draw_real_data()
        draw_replicates()


if __name__ == "__main__":
    main()
