"""Other solvers' results on real data."""

import pytest
from oracles.rules import check_fit
from shared_data import REFERENCE, labels_of, needs_data, signal

import gfpop

pytestmark = needs_data


def close_to(reference):
    return pytest.approx(reference, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize(
    "entry", REFERENCE.get("peak", []), ids=lambda e: f"{e['file']}-{e['penalty']}"
)
def test_peaks(entry):
    track = signal(entry["file"])
    result = track.fit("peak", entry["penalty"])
    assert result.fit.loss == close_to(entry["loss"])
    assert result.fit.changes == entry.get("peaks", result.fit.changes)
    if "fp" in entry:
        errors = gfpop.label_errors(result, labels_of(entry["file"]), track)
        assert (errors.fp, errors.fn) == (entry["fp"], entry["fn"])


@pytest.mark.parametrize("entry", REFERENCE.get("peak_segments", []), ids=lambda e: e["file"])
def test_peaks_by_segments(entry):
    track, rows = signal(entry["file"]), slice(entry.get("rows"))
    fits = gfpop.fit_segments(track.values[rows], "peak", 19, weights=track.weights[rows])
    assert list(fits) == list(range(1, 20, 2))
    assert [fit.loss for fit in fits.values()] == close_to(entry["loss"])


@pytest.mark.parametrize(
    "entry", REFERENCE.get("signals", []), ids=lambda e: f"{e['model']}-{e.get('loss')}"
)
def test_signals(entry):
    y = signal(entry["file"], column=entry["column"]).values
    name = entry["model"] if entry["model"] in gfpop.presets() else "ecg"
    model = gfpop.load(name, **{key: entry[key] for key in ("gap", "decay") if key in entry})
    fit = gfpop.fit(y, model, entry.get("penalty", 8e7), loss=entry.get("loss"))
    check_fit(fit, y)
    assert entry.get("at_least", 0) <= fit.cost <= entry.get("at_most", fit.cost) * (1 + 1e-9)
    assert (len(fit), fit.cost) == close_to(
        (entry.get("segments", len(fit)), entry.get("cost", fit.cost))
    )
    if "at_least" in entry:
        free = model.to_dict() | {"edges": [{"from": "fading", "to": "fading"}]}
        relaxed = gfpop.fit(y, gfpop.Model.model_validate(free), entry["penalty"])
        assert (relaxed.changes, relaxed.cost) == close_to((169, entry["at_least"]))
