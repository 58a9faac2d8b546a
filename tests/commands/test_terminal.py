"""A terminal gets numbers for a reader, and a pipe every digit."""

import sys

import pytest

from gfpop.cli.terminal import brief, print_aligned


@pytest.fixture
def run(gfpop_command, tmp_path):
    (tmp_path / "y.txt").write_text("95.6\n95.8\n95.7\n" + "0.1\n0.2\n0.4\n")
    return lambda more="": gfpop_command(f"fit free y.txt --penalty 531.6287362 {more}")


def test_a_pipe_keeps_every_digit(run):
    assert run().rows[2] == ["3", "6", "level", "0.23333333333333334"]
    assert "penalty 531.6287362," in run().err


def test_a_terminal_gets_a_table_to_read(run, monkeypatch, tmp_path):
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    assert run().out.splitlines() == [
        "start  end  state      mean",
        "    0    3  level      95.7",
        "    3    6  level  0.233333",
    ]
    assert "penalty 531.629," in run("-o fit.tsv").err
    assert "0.23333333" in (tmp_path / "fit.tsv").read_text()


def test_rounding_hides_no_difference(capsys):
    print_aligned([("start", "name", "mean"), (1.7e9 + 0.25, "a\x1b", 1e6 + 0.1), (0.3, "b", 1e6)])
    assert capsys.readouterr().out.split()[3:6] == ["1700000000.25", r"'a\x1b'", "1000000.1"]
    assert [brief(x) for x in (12345678.9, -0.0, 1e300)] == ["12345679", "0", "1e+300"]
