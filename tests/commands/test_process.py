"""The command among pipes, signals and earlier outputs."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs a POSIX shell")

COMMAND = f"{sys.executable} -m gfpop fit peak"
TRACK = "c 0 10 1\nc 10 20 9\nc 20 30 1\n"


@pytest.fixture
def run(gfpop_command):
    for name in "ab":
        Path(f"{name}.bg").write_text(TRACK)
    return gfpop_command


def shell(line):
    return subprocess.run(["bash", "-c", line], capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("has_attributes", [True, False])
def test_resume_keeps_only_what_would_come_out_the_same(run, monkeypatch, has_attributes):
    if not has_attributes:
        monkeypatch.delattr(os, "setxattr", raising=False)
    line = "fit peak a.bg b.bg --output-dir out --resume --penalty"
    assert "0 of 2 inputs are done" in run(line, 5).err
    assert "2 of 2 inputs are done" in run(line, 5, "--jobs", 1).err
    assert "0 of 2 inputs are done" in run(line, 6).err
    Path("b.bg").write_text(TRACK.replace("9", "8"))
    assert "1 of 2 inputs are done" in run(line, 6).err and "\t8\n" in Path("out/b.tsv").read_text()


def test_exclusions_from_a_pipe_reach_every_input(run):
    assert shell(f"{COMMAND} a.bg b.bg --exclude <(echo c 10 20) --output-dir out").returncode == 0
    assert Path("out/a.tsv").read_text() == Path("out/b.tsv").read_text()
    assert "peak" not in Path("out/b.tsv").read_text()


def test_standard_output_by_its_name_is_appended_to(run):
    shell(f"echo kept > all.bed; {COMMAND} a.bg --format bed -o /dev/stdout >> all.bed")
    assert Path("all.bed").read_text().splitlines()[::2] == ["kept", "c\t10\t20\tpeak"]


def test_closed_streams(run):
    done = shell(f"{COMMAND} a.bg b.bg --output-dir out 2>&-")
    assert (done.returncode, done.stdout) == (0, "") and len(list(Path("out").glob("*.tsv"))) == 2
    done = shell(f"{COMMAND} a.bg >&-")
    assert done.returncode == 2 and done.stderr.endswith("name a file with --output\n")


def test_a_loop_of_links(run):
    Path("loop.bed").symlink_to("loop.bed")
    assert run("fit peak a.bg -o loop.bed").refused("loop.bed", "loop")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_a_wait_on_a_pipe(run, tmp_path, name):
    line, environment = [*COMMAND.split(), "a.bg", "--exclude", "-"], {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(line, stdin=subprocess.PIPE, env=os.environ | environment) as child:
        while not list(tmp_path.glob("gfpop-*/input")) and child.poll() is None:
            time.sleep(0.02)
        child.send_signal(number := getattr(signal, name))
        assert child.wait(30) == 128 + number and not list(tmp_path.glob("gfpop-*"))
