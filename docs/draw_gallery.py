"""Draws the pictures of the README and the gallery, from simulated data."""

from pathlib import Path

import matplotlib.pyplot as plt

import gfpop

IMAGES = Path(__file__).parent / "images"
ROWS = 900


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=80)
    plt.close(figure)


def draw_preset(name: str) -> None:
    model = gfpop.load(name)
    is_large = len(model.states) > 2
    noise, segments = (300, 27) if name == "ecg" else (1, 9)
    y, _ = gfpop.simulate(model, ROWS, seed=3, segments=segments, noise=noise)
    figure, (graph, data) = plt.subplots(
        1,
        2,
        figsize=(12, 5.4 if is_large else 2.6),
        width_ratios=[1, 1.1 if is_large else 2],
        layout="constrained",
    )
    gfpop.plot_model(model, ax=graph)
    gfpop.fit(y, model).plot(y, ax=data)
    save(figure, name)


def main() -> None:
    y, _ = gfpop.simulate("peak", 2000, seed=3)
    save(gfpop.fit(y, "peak").plot(y), "readme")
    for name in gfpop.presets():
        draw_preset(name)


if __name__ == "__main__":
    main()
