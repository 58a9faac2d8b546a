"""gfpop watch."""

import json
import subprocess
import sys

import pytest

from gfpop.cli import main

ROWS = [("09:00", 1), ("09:01", 1.5), ("09:02", 1), ("09:03", 9), ("09:04", 9)]
OPTIONS = ["--column", "CPU", "--x", "time", "--penalty", "5", "--json"]


def alarms_of(text, tmp_path, capsys, encoding="utf-8"):
    (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
    assert main(["watch", "free", str(path), *OPTIONS]) == 0
    out, err = capsys.readouterr()
    return [json.loads(line) for line in out.splitlines()], err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("mark", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), (" ", "\n")])
def test_logs_as_people_save_them(mark, end, encoding, tmp_path, capsys):
    lines = [f"{t}{mark}{str(y).replace('.', ',' if mark == ';' else '.')}" for t, y in ROWS]
    text = end.join(["Serveur été", "", f"time{mark}cpu", *lines])
    [alarm], said = alarms_of(text, tmp_path, capsys, encoding)
    assert (alarm["row"], alarm["x"], alarm["before"], said) == (
        3,
        "09:03",
        pytest.approx(3.5 / 3),
        "",
    )


@pytest.mark.parametrize(
    "bad",
    ["", "09:01,oops", '09:01,"1', "1,2,3", "09:01,inf", "\0\0", "x" * (3 << 20)],
    ids=lambda text: repr(text[:10]),
)
def test_a_broken_line_is_a_missing_row_and_is_told_once(bad, tmp_path, capsys):
    lines = ["time,cpu", *(f"{t},{y}" for t, y in ROWS)]
    [alarm], said = alarms_of("\n".join([*lines[:3], bad, bad, *lines[3:]]), tmp_path, capsys)
    assert alarm["row"] == 5 and said.count("\n") == 1 and "line 4" in said


@pytest.mark.process
def test_an_alarm_comes_at_once_and_a_closed_pipe_ends_it():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "gfpop", "watch", "free", *OPTIONS[:-1]]
    with subprocess.Popen(command, text=True, **pipes) as process:
        for line in ["time,cpu", *(f"{t},{y}" for t, y in ROWS[:4])]:
            print(line, file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("09:03, row 3: cpu 1.16667 -> 9")
        process.stdout.close()
        print("09:04,50", file=process.stdin, flush=True)
        assert process.wait(60) == 0 and process.stderr.read() == ""
