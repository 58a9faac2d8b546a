import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shared_data import DATA, needs_data

import gfpop
from gfpop.cli.arguments import build_parser

COMMAND = [sys.executable, "-m", "gfpop"]


@pytest.fixture
def run(gfpop_command):
    Path("y.csv").write_text("t,y\n0.5,1\n1.5,1\n2.5,9\n3.5,9\n4.5,2\n")
    Path("t.bg").write_text("c 0 10 1\nc 20 30 9\nc 30 40 1\n")
    Path("t.labels.bed").write_text("c 0 15 noPeaks\nc 15 25 peakStart\n")
    return gfpop_command


def test_a_series(run):
    assert run("fit free y.csv --column y --penalty 1").rows == [
        ["start", "end", "state", "mean"],
        ["0", "2", "level", "1"],
        ["2", "4", "level", "9"],
        ["4", "5", "level", "2"],
    ]
    assert run("fit free y.csv --x t --segments 2").rows[1] == ["0.5", "1.5", "level", "1"]
    assert len(run("fit relevant y.csv --x t --changes 3 --set gap=2 --loss huber:1").rows) == 5


def test_covariates_and_shared_terms(run):
    doses, days = np.arange(24) % 5, ["mon", "=tue", "NA"] * 8
    y = np.repeat([2, -1], 12) * doses + np.tile([0, 7, 0], 8)
    rows = (f"{row[0]},{row[1]},{row[2]}\n" for row in zip(y, doses, days, strict=True))
    Path("r.csv").write_text("y,dose,day\n" + "".join(rows))
    done = run("fit free r.csv --covariate dose --adjust-for day --penalty 5 --plot r.png")
    assert done.rows[0][-1] == "coefficient_dose" and "adjusted for day=mon: -7" in done.err
    assert [float(row[-1]) for row in done.rows[1:]] == pytest.approx([2, -1])
    [signal] = gfpop.read("r.csv", covariates="dose", adjust_for=["day"])
    assert signal.fit("free", 5).fit.adjustments == pytest.approx([-7])
    assert run("fit free r.csv --column y --covariate y").refused("cannot explain itself")
    assert run("fit free r.csv --covariate dose --covariate 2").refused("chosen twice")
    assert run("fit free t.bg --adjust-for dose").refused("--adjust-for is for tables")
    Path("r.csv").write_text("y,dose\n1,1\n2,two\n3,3\n4,4\n")
    assert run("fit free r.csv --covariate dose").refused("line 3", "not a number")


def test_a_track_and_its_summary(run):
    done = run("fit peak t.bg --state peak --labels t.labels.bed --plot t.png")
    assert done.rows == [["chrom", "start", "end", "state", "mean"], ["c", "20", "30", "peak", "9"]]
    assert all(text in done.err for text in ("gaps read as zeros", "(auto)", "0 false positive"))
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


@needs_data
def test_the_94_peaks(run):
    assert (
        len(
            run(
                "fit peak --penalty 10000 --state peak", DATA / "chipseq/McGill0002.bedGraph.gz"
            ).rows
        )
        == 95
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit peak t.bg --penalty 1 --segments 3", "not allowed"),
        ("fit peak t.bg --penalty -1", "at least 0"),
        ("fit peak t.bg --penalty ten", "must be a number"),
        ("fit peak t.bg --penalty y.csv", "not a learned penalty"),
        ("fit peak t.bg --segments 2", "1, 3"),
        ("fit peak t.bg --state peek", "did you mean 'peak'"),
        ("fit peak t.bg --set gap", "NAME=VALUE"),
        ("fit peak t.bg --loss quantile", "--loss quantile:0.9"),
        ("fit peak t.bg --column y", "for tables"),
        ("fit peak none.bg", "none.bg"),
        ("fit peak t.bg -o out.xlsx", "extension"),
        ("fit peak t.bg -o none/out.bed", "folder does not exist"),
        ("fit peak t.bg -o ./t.bg", "never overwritten"),
        ("fit peak t.bg --labels t.labels.bed -o t.labels.bed", "never overwritten"),
        ("fit free y.csv --x t -o y.bed", "genome coordinates"),
        ("fit peak t.bg y.csv", "--output-dir"),
        ("fit peak t.bg t.csv --output-dir out", "both be written"),
        ("presets peek", "did you mean"),
        ("learn peak y.csv -o p.yaml", "--labels"),
        ("evaluate peak t.bg", "4 folds"),
    ],
)
def test_a_wrong_call(run, line, cause):
    files = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line).refused(cause)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == files


def test_check_and_presets(run):
    assert [line.split()[0] for line in run("presets").out.splitlines()] == gfpop.presets()
    Path("m.yaml").write_text(
        run("presets peak").out.replace("[background, peak]", "[background, peak, idle]")
    )
    done = run("check m.yaml --plot m.svg")
    assert done.rows[2] == ["1", "peak", "background", "down", "v <= u", "0"]
    assert "warning" in done.err and "'idle'" in done.err and Path("m.svg").exists()
    assert run("check m.yaml --dot").out == gfpop.load("m.yaml").to_dot()


def test_learn_then_fit_and_evaluate(run):
    assert run("learn peak t.bg -o p.yaml").rows[1][:3] == ["t.bg, c", "2", "0"]
    assert len(run("fit peak t.bg --penalty p.yaml").rows) == 4
    done = run("evaluate peak t.bg t.bg --folds 2 --plot roc.png")
    assert done.rows[-1][:5] == ["all", "4", "0", "0", "0"] and Path("roc.png").exists()


@pytest.mark.parametrize(("text", "cells"), [("1\n1\n", 4), ("c 0 10 1\n", 5)])
def test_standard_input(text, cells):
    done = subprocess.run(
        [*COMMAND, "fit", "peak", "-"], input=text, capture_output=True, text=True
    )
    assert [len(line.split()) for line in done.stdout.splitlines()] == [cells, cells]


def test_a_closed_pipe_ends_quietly(tmp_path, rng):
    np.save(tmp_path / "y.npy", rng.normal(size=30_000))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*COMMAND, "fit", "free", tmp_path / "y.npy", "--penalty", "0"], **pipes
    ) as child:
        child.stdout.readline()
        child.stdout.close()
        assert b"rror" not in child.stderr.read() and child.wait() == 0


def test_a_terminal_gets_a_bar_and_being_ended_leaves_no_file(tmp_path):
    fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
    np.save(tmp_path / "y.npy", np.arange(2e6))
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, np.uint16([24, 80, 0, 0]).tobytes())
    line = [*COMMAND, "fit", "updown", "y.npy", "--penalty", "1e15", "-o", "out.csv"]
    with subprocess.Popen(line, stderr=theirs, cwd=tmp_path) as child:
        shown = os.read(ours, 999)
        child.terminate()
    assert b"%" in shown and child.returncode == 143
    assert [path.name for path in tmp_path.iterdir()] == ["y.npy"]


def test_several_columns(gfpop_command):
    rows = [f"{i},{i % 10},{5 * (i >= 10)},x" for i in range(20)]
    Path("t.csv").write_text("\n".join(["t,a,b,remark", *rows]))
    done = gfpop_command("fit trend t.csv --x t --column all --penalty 1 --assess -o t.json")
    fit = gfpop.load_fit("t.json")
    assert done.status == 0 and fit.columns == ["a", "b"] and fit.ends.tolist() == [10, 20]
    header, _, last = gfpop_command("fit trend t.csv --column b --column a --penalty 1").rows
    assert header[3:] == ["mean_b", "mean_a", "slope_b", "slope_a"]
    assert list(map(float, last[3:])) == pytest.approx([5, 0, 0, 1])
    assert gfpop_command("fit updown t.csv --column all").refused("no exact method")


def test_a_season(gfpop_command):
    Path("t.csv").write_text("y\n" + "".join(f"{i % 4 + 5 * (i >= 30)}\n" for i in range(60)))
    done = gfpop_command("fit free t.csv --season auto --drift auto --penalty 1 --plot t.png")
    assert [row[1] for row in done.rows[1:]] == ["30", "60"] and "season 4\n" in done.err
    assert "season 12: shared" in gfpop_command("check kinks --season 12").err
    assert gfpop_command("fit free t.csv --season x").refused("or auto, not 'x'")


def test_an_option_given_twice_is_used_twice_or_refused(capsys):
    parser = build_parser()
    for name, command in parser._subparsers._group_actions[0].choices.items():
        needed = [
            word
            for action in command._actions
            if action.required or not action.option_strings
            for word in (*action.option_strings[:1], "1")
        ]
        for action in command._actions:
            if not action.option_strings or action.nargs == 0:
                continue
            flags, value = action.option_strings, str(next(iter(action.choices or [2])))
            try:
                given = parser.parse_args([name, *needed, flags[0], value, flags[-1], value])
            except SystemExit:
                assert "is given twice" in capsys.readouterr().err
            else:
                assert getattr(given, action.dest)[-2:] == [value, value], flags


def test_a_parameter_set_twice_is_refused(gfpop_command):
    assert gfpop_command("check relevant --set gap=1 --set gap=2").refused("gap twice")


def test_a_loss_is_spelled_in_python_as_in_the_command():
    assert gfpop.fit([1, 2], "free", 1, loss="negbin:50").model.loss == gfpop.Loss(
        name="negbin", size=50
    )
    assert gfpop.Watch("free", loss="huber:1.5").model.loss.threshold == 1.5
