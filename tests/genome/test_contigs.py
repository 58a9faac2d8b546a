"""Short chromosomes that are fitted together, against the same ones alone."""

import numpy as np
import pytest

from gfpop.batch import fitting


@pytest.fixture
def assembly(rng, tmp_path):
    lines = []
    for contig in range(400):
        rows = 600 if contig == 7 else rng.integers(1, 40)
        bounds, has_zeros = np.cumsum(rng.integers(20, 200, rows + 1)), rng.random() < 0.2
        values = rng.poisson(rng.choice([0.7, 3, 9]), rows) + 30 * (rng.random(rows) < 0.05)
        lines += [
            f"c{contig}\t{bounds[i]}\t{bounds[i + 1]}\t{'NA' if rng.random() < 0.02 else value}\n"
            for i, value in enumerate(values)
            if value or has_zeros
        ]
    (path := tmp_path / "assembly.bedGraph").write_text("".join(lines))
    return path


@pytest.mark.parametrize(
    "words",
    [
        "peak --format json",
        "peak --format narrowPeak --gaps missing",
        "free --format json --penalty 900",
        "updown --format narrowPeak --penalty 0",
    ],
)
def test_together_is_as_alone(assembly, gfpop_command, monkeypatch, words):
    model, *options = words.split()
    fit_together, fitted = fitting.fit_together, {}

    def watched(*given):
        fitted.update(found := fit_together(*given))
        return found

    monkeypatch.setattr(fitting, "fit_together", watched)
    together = gfpop_command("fit", model, assembly, *options)
    assert len(fitted) > 200
    monkeypatch.setattr(fitting, "can_fit_together", lambda *_: False)
    assert gfpop_command("fit", model, assembly, *options) == together
