"""Draws the pictures of the README and the gallery, from simulated data."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gfpop
from gfpop.demo import write_experiment

IMAGES = Path(__file__).parent / "images"
ROWS = 900
# P, Q, R, S and T: each one's time and width in seconds, and its height in millivolts.
WAVES = [
    (0.2, 0.03, 0.12),
    (0.33, 0.01, -0.15),
    (0.36, 0.013, 1),
    (0.39, 0.012, -0.3),
    (0.6, 0.055, 0.28),
]


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=80)
    plt.close(figure)


def example_of(name: str) -> np.ndarray:
    """The graphs of a heartbeat allow far more than a heart does, so theirs is drawn by formula."""
    if name not in ("beats", "ecg"):
        return gfpop.simulate(name, ROWS, seed=3, segments=9).y
    seconds, rng = np.arange(ROWS) / 360, np.random.default_rng(3)
    waves = (height * np.exp(-(((seconds % 0.8 - at) / width) ** 2)) for at, width, height in WAVES)
    millivolts = sum(waves) + rng.normal(0, 0.015, ROWS)
    return 8000 * millivolts if name == "ecg" else millivolts + 0.15 * np.sin(2 * seconds)


def draw_preset(name: str) -> None:
    model = gfpop.load(name)
    is_large, y = len(model.states) > 2, example_of(name)
    figure, (graph, data) = plt.subplots(
        1,
        2,
        figsize=(12, 5.4 if is_large else 2.6),
        width_ratios=[1, 1.1 if is_large else 2],
        layout="constrained",
    )
    gfpop.plot_model(model, ax=graph)
    gfpop.fit(y, model, 1e8 if name == "ecg" else "auto").plot(y, ax=data)
    save(figure, name)


def main() -> None:
    y, _ = gfpop.simulate("peak", 2000, seed=3)
    save(gfpop.fit(y, "peak").plot(y), "readme")
    with tempfile.TemporaryDirectory() as folder:
        save(gfpop.call_peaks(*write_experiment(Path(folder))).plot(), "peaks")
    for name in gfpop.presets():
        draw_preset(name)


if __name__ == "__main__":
    main()
