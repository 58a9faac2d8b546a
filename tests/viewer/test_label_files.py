from pathlib import Path

import numpy as np
import pytest

import gfpop
from gfpop import Label
from gfpop.files.label_store import LabelFile
from gfpop.plot.interactive.ruler import Ruler
from gfpop.viewer.labelling import History, Target

RULER = Ruler("bases", "position", np.array([0.0, 1000]))


@pytest.mark.parametrize(
    ("before", "label", "row"),
    [
        (
            "track name=x\n# mine\nc\t1\t5\tpeaks\t0\t+\n",
            Label(7, 9, "noPeaks", "c"),
            "c\t7\t9\tnoPeaks\t.\t.",
        ),
        ("label;who;min;max\npeaks;me;1,5;2\n", Label(7.25, 9.0, "noPeaks"), "noPeaks;.;7,25;9"),
        ("1 5 peaks\n", Label(7, 9, "peaks", "c"), "7 9 peaks"),
        (
            "start,end,label\n13/01/2024,14/01/2024,peaks\n",
            Label("2024-02-01", "2024-02-03", "peaks"),
            "2024-02-01,2024-02-03,peaks",
        ),
    ],
)
def test_a_file_keeps_its_layout(before, label, row, tmp_path):
    (path := tmp_path / "l.txt").write_text(before)
    store = LabelFile(path)
    store.edit([label], [])
    assert path.read_text() == f"{before}{row}\n"
    store.edit([], store.labels[1:])
    assert path.read_text() == before
    store.edit([], store.labels)
    assert LabelFile(path).labels == [] and path.exists()


@pytest.mark.parametrize("name", ["=cmd()", "#1", 'a,"b"', "-3", "é 中", "12"])
def test_a_name_comes_back(name, tmp_path):
    LabelFile(tmp_path / "l.csv").edit([Label(0.5, 2.0, "peaks", name)], [])
    assert gfpop.read_labels(tmp_path / "l.csv")[0][:4] == (0.5, 2, "peaks", name)
    assert ",=" not in (tmp_path / "l.csv").read_text()


def test_replacing_undoing_and_another_editor(tmp_path):
    history, path = History(), tmp_path / "l.bed"
    targets = [Target(LabelFile(path), [RULER], "c")]
    history.add(targets, (10, 20), "peaks")
    path.write_text(path.read_text() + "d\t10\t20\tpeaks\n")
    history.add(targets, (15, 5000), "noPeaks")
    assert path.read_text() == "d\t10\t20\tpeaks\nc\t15\t1000\tnoPeaks\n"
    history.undo()
    assert path.read_text() == "d\t10\t20\tpeaks\nc\t10\t20\tpeaks\n"
    for beyond in (2000, 3000), (999.5, 3000):
        with pytest.raises(gfpop.DataError, match="no data"):
            history.add(targets, beyond, "peaks")


def test_all_samples_or_none(tmp_path):
    (locked := tmp_path / "b.bed").write_text("c\t1\t2\tpeaks\n")
    locked.chmod(0o444)
    targets = [Target(LabelFile(path), [RULER], "c") for path in (tmp_path / "a.bed", locked)]
    with pytest.raises(PermissionError):
        History().add(targets, (10, 20), "peaks")
    assert list(tmp_path.iterdir()) == [locked] and locked.read_text() == "c\t1\t2\tpeaks\n"


def test_a_label_that_would_be_lost_is_refused(tmp_path):
    with pytest.raises(gfpop.DataError):
        LabelFile(tmp_path / "l.bed").edit([Label(1, 2, "peaks", "#1")], [])
    assert list(Path(tmp_path).iterdir()) == []
