import json
import pickle
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pydantic
import pytest
import yaml
from oracles.problems import random_problem

import gfpop
from gfpop import Edge, LimitError, Model, ModelError, State
from gfpop.model.loading import preset_text

LOOP = "states: [a]\nedges:\n  - {from: a, to: a, %s}\n"
STATE = "edges: []\nstates:\n  - {name: a, %s}\n"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (LOOP % "penalti: 1", 3, "did you mean 'penalty'"),
        (LOOP % "penalty: -1", 3, "at least 0"),
        (LOOP % "penalty: .nan", 3, "expected a number"),
        (LOOP % "penalty: yes", 3, "expected a number"),
        (LOOP % "constraint: upp", 3, "did you mean 'up'"),
        (LOOP % "constraint: {a: 1, d: 2}", 3, "unknown key 'd'"),
        (LOOP % "constraint: {a: 1e-20, b: 1}", 3, "factor of 1e12"),
        (LOOP % "constraint: up, ratio: 0.5", 3, "from 1"),
        (LOOP % "gap: 1", 3, "needs the constraint up"),
        (LOOP % "constraint: up, gap: $size", 3, "unknown parameter '$size'"),
        (LOOP % "to: b", 3, "repeats line 3"),
        ("loss: poisson\n" + LOOP % "constraint: up, gap: 1", 4, "use a ratio"),
        (STATE % "min: 2, max: 1", 3, "no mean lies between"),
        (STATE % "min_length: 3, max_length: 2", 3, "above max_length"),
        (STATE % "min_length: 1.5", 3, "whole number"),
        (STATE % "decay: 0", 3, "above 0"),
        (STATE % "loss: poisson", 3, "own loss"),
        ("loss: poisson\n" + STATE % "max: -1", 4, "no poisson mean"),
        ("loss: poisson\n" + STATE % "loss: l1", 4, "not with poisson"),
        ("states: [a]\nedges: []\nloss: quantile", 3, "needs a tau"),
        ("states: [a]\nedges: []\nloss: {name: quantile}", 3, "needs a tau"),
        ("states:\n- a\n- a\nedges: []", 3, "repeated"),
        ("states: [peak]\nedges:\n- {from: peak, to: peek}", 3, "did you mean 'peak'"),
        ("states: [a, b]\nstart: [a]\nend: [b]\nedges: []", 3, "no path can reach"),
        ("states: []\nedges: []", 1, "at least one state"),
        ("states: a\nedges: []", 1, "expected a list"),
        ("states: [a]", 1, "'edges' is required"),
        ("novelty: 1\nversion: 4", 2, "newer"),
        ("states: [a\nedges: []", 2, "not valid YAML"),
        ("states: [a]\nedges: []\n---\nstates: [b]", 3, "second YAML document"),
        ("states: !!python/object/apply:os.getcwd []", 1, "has no meaning"),
        ("states: &a [*a]", 1, "no anchor"),
    ],
)
def test_a_fault_names_its_line_and_cause(text, line, cause):
    with pytest.raises(ModelError) as caught:
        Model.from_yaml(text, source="my.yaml")
    assert str(caught.value).startswith(f"my.yaml, line {line}:")
    assert cause in str(caught.value)


def test_scalars_mean_what_their_writer_meant():
    model = Model.from_yaml(
        "states: [on, no, null, 1, $x]\nstart: on\n"
        "edges: [{from: on, to: no, penalty: 1e4}, {from: no, to: 1, penalty: .inf}]"
    )
    assert model.state_names == ("on", "no", "null", "1", "$x")
    assert [edge.penalty for edge in model.edges] == [1e4, float("inf")]
    assert Model.from_yaml(model.to_yaml()) == model


def test_anchors_and_merges():
    text = "states: [a]\nedges:\n- &e {from: a, to: a, penalty: 1}\n- {<<: *e, penalty: 2}"
    assert [edge.penalty for edge in Model.from_yaml(text).edges] == [1, 2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "m.yaml").write_bytes(f"states: [été]{newline}edges: []{newline}".encode(encoding))
    assert gfpop.load(tmp_path / "m.yaml").state_names == ("été",)


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 100,
        "#" * 2_000_001,
        "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
        STATE % "max_length: 1e9",
        STATE % "min_length: 1e9",
    ],
    ids=["nesting", "size", "aliases", "states", "delay"],
)
def test_limits(text):
    with pytest.raises(LimitError):
        Model.from_yaml(text).compile()


def test_parameters_survive_saving():
    saved = gfpop.load("relevant", gap=2).to_yaml()
    assert Model.from_yaml(saved).edges[0].gap == 2
    assert Model.from_yaml(saved, parameters={"gap": 3}).edges[0].gap == 3
    assert gfpop.load("anomaly").with_loss("l1").with_parameters(gap=4).edges[0].gap == 4
    with pytest.raises(ModelError, match="did you mean 'gap'"):
        gfpop.load("relevant", gaps=2)


def test_models_round_trip():
    for model in [
        *map(gfpop.load, gfpop.presets()),
        *(random_problem(s).model for s in range(100)),
    ]:
        assert Model.from_yaml(model.to_yaml()) == model
        assert Model.model_validate(model.model_dump()) == model
        assert pickle.loads(pickle.dumps(model)).to_yaml() == model.to_yaml()


def test_built_in_python():
    model = Model(
        states=[State(name="rising")], edges=[Edge(from_="rising", to="rising", constraint="up")]
    )
    assert model.edges == gfpop.load("isotonic").edges
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        model.name = "other"
    with pytest.raises(ModelError, match=r"edges\[0\]: the key 'to' is required"):
        Model(states=["a"], edges=[{"from": "a"}])


def test_the_edge_table():
    table = gfpop.load("relevant", gap=2).compile()
    assert table[["label", "relation", "offset", "paid"]].tolist() == [(0, 1, 2, 1), (0, 2, -2, 1)]


def _keys_in(schema):
    """Versions of pydantic spell the rest of a schema differently."""
    parts = {name: part.get("anyOf", [part])[-1] for name, part in schema["$defs"].items()}
    return {name: set(part["properties"]) for name, part in (parts | {"": schema}).items()}


def test_the_schema_file_is_current_and_fits_the_presets():
    schema = json.loads((Path(gfpop.__file__).parent / "model.schema.json").read_text())
    assert _keys_in(schema) == _keys_in(Model.model_json_schema())
    for name in gfpop.presets():
        assert gfpop.load(name).description
        jsonschema.validate(yaml.safe_load(preset_text(name)), schema)
    for wrong in (LOOP % "penalti: 1", "loss: gauss\n" + STATE % "min: 0"):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(wrong), schema)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_dot_keeps_text_as_text():
    dot = Model(states=['a"]; b [label="\\N &lt;'], edges=[]).to_dot()
    svg = subprocess.run(["dot", "-Tsvg"], input=dot, text=True, capture_output=True, check=True)
    assert "a&quot;]; b [label=&quot;\\N &amp;lt;" in svg.stdout
