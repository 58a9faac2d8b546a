"""An approximate nearest-neighbour graph of a waveform's windows, by their correlation."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Mask

WIDTHS = 5, 8, 16, 32, 64
LEAST_WIDTHS = 8  # that the rows must span
_WIDTHS_APART = 2  # that linked windows lie at least, since neighbours are alike anyway
_LINKS_A_WIDTH = 8  # windows that overlap by more tell the same
_CLUSTER_ROWS, _MOST_TARGETS, _BLOCK = 512, 4096, 256
_JITTER = 1e-3  # of the usual step. It breaks ties

Shapes = NDArray[np.float32]


class Links(NamedTuple):
    """From the middle of one window to that of another. They weigh about 1 for each row."""

    sources: Ints
    targets: Ints
    weights: Floats


def links_within(y: Floats) -> Links:
    """A missing value is NaN."""
    rng, is_missing = np.random.default_rng(0), np.isnan(y)
    seen = np.flatnonzero(~is_missing)
    widths = [width for width in WIDTHS if LEAST_WIDTHS * width <= len(seen)]
    if not widths:
        return Links(seen[:0], seen[:0], y[:0])
    y = np.interp(np.arange(len(y)), seen, y[seen] - np.median(y[seen]))
    steps = np.abs(np.diff(y))
    y = y / (np.median(steps[steps > 0]) if steps.any() else 1) + _JITTER * rng.normal(size=len(y))
    found = [_of_width(y, is_missing, width, rng) for width in widths]
    sources, targets, weights = map(np.concatenate, zip(*found, strict=True))
    return Links(sources, targets, weights / len(widths))


def _of_width(y: Floats, is_missing: Mask, width: int, rng: np.random.Generator) -> Links:
    """Windows are clustered about random pivots, and each is compared within its cluster only."""
    windows, steps = (sliding_window_view(signal, width) for signal in (y, np.gradient(y)))
    # Each is moved by a part of a row. Or else, where a period is nearly a whole number of rows,
    # neighbouring cycles would be the most alike.
    windows = windows + rng.uniform(-0.5, 0.5, (len(windows), 1)) * steps
    windows -= windows.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ij,ij->i", windows, windows)).clip(1e-300)
    shapes = np.divide(
        windows, sizes[:, None], np.empty(windows.shape, np.float32), casting="same_kind"
    )
    usable = np.flatnonzero(np.convolve(is_missing, np.ones(width), "valid") <= width / 2)
    stride, pairs = max(width // _LINKS_A_WIDTH, 1), [np.empty((2, 0), np.int64)]
    pivots = rng.choice(usable, -(-len(usable) // _CLUSTER_ROWS), replace=False)
    clusters = (shapes @ shapes[pivots].T).argmax(axis=1)[usable] if len(usable) else usable
    for cluster in range(len(pivots)):
        members = usable[clusters == cluster]
        sources = members[members % stride == 0]
        if len(members) > _MOST_TARGETS:
            members = np.sort(rng.choice(members, _MOST_TARGETS, replace=False))
        for first in range(0, len(sources), _BLOCK):
            pairs.append(_nearest(shapes, sources[first : first + _BLOCK], members))
    sources, targets = np.hstack(pairs) + width // 2
    return Links(sources, targets, np.full(len(sources), float(stride)))


def _nearest(shapes: Shapes, sources: Ints, among: Ints) -> Ints:
    """The sources, and the window with which each correlates best, unless it has none."""
    likeness, apart = shapes[sources] @ shapes[among].T, _WIDTHS_APART * shapes.shape[1]
    firsts, ends = among.searchsorted([sources - apart, sources + apart + 1])
    counts = ends - firsts
    cells = np.arange(len(sources)) * len(among) + firsts - (counts.cumsum() - counts)
    likeness.ravel()[cells.repeat(counts) + np.arange(counts.sum())] = -2
    return np.array([sources, among[likeness.argmax(axis=1)]])[:, counts < len(among)]
