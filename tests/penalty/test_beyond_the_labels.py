"""Tracks that are unlike the labelled ones, and labels that are unlike the data."""

import numpy as np
import pytest

import gfpop
from gfpop import Label

MEANS = np.repeat([2, 12, 2, 12, 2], [200, 40, 200, 40, 200])


@pytest.fixture
def learned(rng):
    labels = [Label(0, 190, "noPeaks"), Label(190, 220, "peakStart"), Label(250, 430, "noPeaks")]
    tracks = [rng.poisson(np.pad(MEANS, (0, 60 * n), "edge") * 1.3**n) * (n + 1) for n in range(6)]
    return gfpop.learn([(y, labels) for y in tracks], "peak"), tracks[-1]


def test_a_long_track_gets_the_penalty_of_its_parts(learned, tmp_path):
    (penalty, y), path = learned, tmp_path / "p.yaml"
    penalty.save(path)
    assert "version: 2" in path.read_text()
    short, long = (gfpop.fit(np.tile(y, copies), "peak", path) for copies in (1, 50))
    assert long.penalty == pytest.approx(short.penalty, rel=1e-4) and long.changes == 100


def test_a_far_deeper_track_gets_a_warning(learned):
    with pytest.warns(UserWarning, match="far from those"):
        gfpop.fit(learned[1] * 30, "peak", learned[0])


def test_a_note_names_the_peaks_that_labels_forced(rng):
    y = rng.poisson(MEANS)
    true, false = Label(190, 250, "peaks"), Label(600, 620, "peaks")
    assert not any("forced" in note for note in gfpop.fit(y, "peak", 30, labels=[true]).notes)
    fit = gfpop.fit(y, "peak", 30, labels=[true, false])
    assert fit.changes == 3 and fit.noise is not None
    assert fit.notes[-1].endswith(f"do not show: {fit.starts[5]} to {fit.ends[5]}.")
