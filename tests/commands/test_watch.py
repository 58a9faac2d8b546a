"""gfpop watch."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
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


def hosts(rng, spell="{:%Y-%m-%d %H:%M}"):
    """Hourly rows with gaps. One host of two steps up at its 700th."""
    times = pd.date_range("2024-01-01", periods=1000, freq="h")[
        np.sort(rng.permutation(1000)[:800])
    ]
    lines = ["time,site,host,cpu"]
    for row, time in enumerate(times):
        for host in "ab":
            cpu = 30 * (8 <= time.hour < 17) + 9 * (host == "b" and row >= 700) + rng.normal()
            lines.append(f"{spell.format(time)},north,{host},{cpu:.2f}")
    return lines


def watched(lines, tmp_path, capsys, *options):
    (path := tmp_path / "log.csv").write_text("\n".join(lines))
    usual = ["--x", "time", "--by", "site", "--by", "host", "--season", "1D", "--every", "1e7"]
    return main(["watch", "free", str(path), *usual, *options]), *capsys.readouterr()


def test_groups_with_a_season_by_their_dates(rng, tmp_path, capsys):
    lines = hosts(rng)
    lines[1201] = "soon,north,a,500"
    status, out, err = watched([*lines, "broken"], tmp_path, capsys, "--json", "--status", "600")
    [alarm] = map(json.loads, out.splitlines())
    assert (status, alarm["by"], alarm["start"]) == (0, {"site": "north", "host": "b"}, 700)
    assert err.count("after 600 rows, it would notice a step of 1.") == 2 and "'soon'" in err
    assert watched(lines, tmp_path, capsys)[1].startswith("north, b: 2024-02-")
    assert "warm-up of north, a" in watched(lines[:99], tmp_path, capsys)[2]


def test_dates_that_could_be_either_are_asked_about(rng, tmp_path, capsys):
    lines = hosts(rng, "{:%d/%m/%Y %H:%M}")
    assert "since" in watched(lines, tmp_path, capsys)[1]
    status, _, err = watched(lines[:300], tmp_path, capsys)
    assert status != 0 and "--dates" in err
    assert watched(lines[:300], tmp_path, capsys, "--dates", "day-first")[0] == 0
