"""What was released keeps working: names, signatures, flags and stored files."""

import importlib
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import gfpop
from gfpop.cli.arguments import build_parser

STORED = Path(__file__).parent / "stored"


def _signature(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return signature.replace(parameters=bare, return_annotation=signature.empty)


def public_surface():
    for name in gfpop.__all__:
        item = getattr(gfpop, name)
        if not inspect.isclass(item):
            yield f"{name}{_signature(item)}"
        elif issubclass(item, Exception):
            yield f"{name}: {item.__base__.__name__}"
        else:
            is_pydantic = hasattr(item, "model_fields")
            yield (
                f"{name}: {', '.join(item.model_fields)}"
                if is_pydantic
                else f"{name}{_signature(item)}"
            )
            for key, member in vars(item).items():
                if isinstance(member, property) and not key.startswith("_"):
                    yield f"{name}.{key}"
                elif (
                    not key.startswith("_")
                    and inspect.isroutine(member)
                    and not key.startswith("model_")
                ):
                    yield f"{name}.{key}{_signature(getattr(item, key))}"
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"gfpop {name} {flag}" for action in parser._actions for flag in action.option_strings
        )


def test_the_public_surface():
    """An addition goes into the file too. A line leaves it only for a compatible, wider one."""
    assert sorted(public_surface()) == (STORED / "surface.txt").read_text().splitlines()


def test_a_stored_model():
    fit = gfpop.fit([0, 0, 5, 4.5, 4, 0], STORED / "model-v1.yaml", 1)
    assert fit.states.tolist() == ["base", "event", "base"]
    assert fit.cost == pytest.approx(1 + abs(5 * 0.9**2 - 4))


def test_stored_fits():
    first, second = gfpop.load_results(STORED / "fit-v1.json")
    assert (first.name, first.ends.tolist(), first.summits[1], second.name) == (
        "chr1",
        [100, 120, 430],
        115,
        "chr2",
    )
    assert first.fit.model.edges == gfpop.load("peak").edges
    assert first.fit.fitted() == pytest.approx([1, 12, 12, 960 / 310, 960 / 310])


def test_stored_penalties():
    y = np.repeat([2, 7, 2], [100, 50, 150])
    regression = gfpop.load_penalty(STORED / "regression-v1.yaml").regression
    logs = np.log([3, 3, 3, 8, y.mean(), y.std(), 300, 300])
    z = (logs - regression.centre) / regression.scale
    expected = 4.312971 + z @ regression.slopes + 0.5 * np.exp(-0.1 * z @ z)
    assert np.log(gfpop.fit(y, "peak", STORED / "regression-v1.yaml").penalty) == pytest.approx(
        expected
    )
    assert gfpop.fit(y, "peak", STORED / "oracle-v1.yaml").ends.tolist() == [100, 150, 300]


def _unpickled(version=1):
    if not hasattr(np, "_core"):
        pytest.skip("the sample holds arrays of numpy 2")
    return pickle.loads((STORED / f"objects-v{version}.pickle").read_bytes())


def test_a_pickled_fit_and_model():
    y, (model, fit) = [0, 0, 5, 5, 5, 0], map(_unpickled().get, ("model", "fit"))
    assert fit == gfpop.fit(y, model, 1.0) and fit.stats.max > 0
    assert fit.fitted().tolist() == y and "3 segments" in repr(fit)
    assert model == gfpop.Model.from_yaml(model.to_yaml())
    assert model.with_parameters(width=3).states[1].min_length == 3
    assert pickle.loads(pickle.dumps(fit)) == fit


def test_other_pickled_objects():
    stored = _unpickled()
    result, signal = stored["segmentation"], stored["signal"]
    assert signal.fit("peak", 5).fit == result.fit and result.summits[1] == 12
    assert gfpop.label_errors(result, [stored["label"]], signal).fn == 1
    assert stored["penalty"] == gfpop.load_penalty(STORED / "oracle-v1.yaml")
    assert [item.high for item in stored["path"]] == [2, 9]


def test_stored_fits_of_version_2():
    first, second = (result.fit for result in gfpop.load_results(STORED / "fit-v2.json"))
    assert second.model.edges[0].gap == pytest.approx(10 * first.model.edges[0].gap)
    assert "the data span only" in first.notes[0]


def test_a_stored_fit_of_version_3():
    fit = gfpop.load_fit(STORED / "fit-v3.json")
    assert fit.columns == ["a", "b"] and fit.scales.tolist() == [1, 2]
    assert fit.slopes.tolist() == [[1, 0], [-2, 0]] and fit.sds.tolist() == [[0.5, 1], [0.5, 1]]
    assert fit.fitted()[[3, 4]].tolist() == [[3, 5], [20, 9]]


STEP = np.array([0, 1, 0, 1, 9, 8, 9, 8.0])
DAYS = np.datetime64("2024-01-01") + np.array([1, 0, 2, 3, 4, 5, 7, 6])


def test_pickled_fits_of_the_second_release():
    stored = _unpickled(2)
    fit, (y, truth) = stored["fit"], stored["simulation"]
    assert fit == gfpop.fit(STEP, "free", 5, x=DAYS) and fit.notes == [] and fit.stats.max > 0
    assert fit.predict(DAYS[[0, -1]]).tolist() == [0.5, 8.5] and "2024-01-05" in repr(fit)
    assert stored["assessment"].to_frame().to_numpy().tolist() == [[4, 128, 4, 4]]
    assert stored["segment"] == (0, 4, "level", 0.5) and stored["segment"].mean == 0.5
    assert [(item.high, len(item.fit)) for item in stored["path"]] == [(2, 2), (9, 1)]
    assert len(truth.fitted()) == len(y) == 30
    assert stored["model"].parameters["strictness"] == 4 and stored["model"].name == "calcium"
    assert gfpop.Model.from_yaml(stored["model"].to_yaml()) == stored["model"]
    assert pickle.loads(stored["regressor"]).predict([0, 7]).tolist() == [0.5, 8.5]
    assert str(stored["error"]).startswith("row 1: the value is inf")


def test_pickled_tracks_labels_and_peaks_of_the_second_release(tmp_path):
    stored = _unpickled(2)
    result, signal = stored["segmentation"], stored["signal"]
    assert signal.fit("peak", 5).fit == result.fit and signal.fit("peak").fit.penalty > 0
    assert [row[:3] for row in result.rows("peak")] == [(10, 20, "peak")]
    assert result.assessment.change.tolist() == [10, 20]
    assert stored["errors"].fn == 1 and stored["errors"].labels[0] == stored["label"]
    assert stored["interval"].errors == stored["evaluation"].overall.errors == 0
    assert len(gfpop.fit(STEP, "free", stored["penalty"])) == 2
    assert stored["oracle"] == gfpop.load_penalty(STORED / "oracle-v1.yaml")
    assert list(stored["peaks"]) == [stored["peak"]] and stored["peaks"].plot().axes
    gfpop.write(stored["peaks"], path := tmp_path / "peaks.json")
    assert json.loads(path.read_text()) == json.loads((STORED / "peaks-v1.json").read_text())


def test_released_names_import_from_where_they_were():
    """A pickle names a class, or a function, by its module."""
    for module, *names in map(str.split, (STORED / "homes.txt").read_text().splitlines()):
        for name in names:
            found = getattr(importlib.import_module(module), name)
            assert found.__name__ == name and found is getattr(gfpop, name, found)


def test_a_wheel_holds_every_package():
    root = Path(__file__).parents[1]
    listed = (root / "pyproject.toml").read_text()
    for path in (root / "gfpop").rglob("__init__.py"):
        assert f'"{".".join(path.parent.relative_to(root).parts)}",' in listed


def test_pickled_objects_of_the_third_release():
    stored = _unpickled(3)
    fit, y = stored["general"], stored["y"]
    assert fit == gfpop.fit(y, fit.model, 20, scales=[1, 2]) and fit.coefficients is None
    assert gfpop.fit(y, stored["model"], 20, scales=[1, 2]) == fit
    assert stored["seasonal"].fitted()[[1, 25]] == pytest.approx([2, 12])
    assert stored["levels"].levels == pytest.approx([0, 5], abs=1e-6) and "Fit" in repr(
        stored["levels"]
    )
    assert stored["signal"].fit("free", 30).fit.columns == ["a", "b"]
    assert [alarm.start for alarm in stored["watch"].push([50.0] * 3)] == [100]
    assert (stored["alarm"].row, stored["alarm"].start) == (4, 3)


def test_a_stored_fit_of_version_4():
    fit = gfpop.load_fit(STORED / "fit-v4.json")
    assert (fit.terms, fit.adjusted_for) == (["dose"], ["day=b"]) and fit.model.states[0].ar == 1
    assert fit.predict([0, 11], covariates=[2, 2], adjust_for=["a", "b"]) == pytest.approx([4, 11])
    assert fit.fitted()[:3] == pytest.approx([0, 5, 4])
