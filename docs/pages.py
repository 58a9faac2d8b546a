"""Runs the examples of a page, as a reader would. The tests and draw_pictures.py both use it."""

import io
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import gfpop
from gfpop.examples import FILES, write_example

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
STUDIES = DOCS.parents[1] / "shared" / "data" / "studies"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.S | re.M)


def _end_leftovers(shell: subprocess.Popen[bytes]) -> None:
    """A Dask worker that is told to stop while it starts may stay, and hold the terminal open."""
    shell.wait()
    with suppress(ProcessLookupError):
        os.killpg(shell.pid, signal.SIGKILL)


def _run_shell(code: str) -> str:
    """Returns what a terminal shows."""
    # There is no Slurm here, and we are already inside an installation and `make`.
    syntax_only = ["-n"] if re.search(r"^(#SBATCH|make |pip )", code, re.M) else []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    screen, terminal = pty.openpty()
    line, printed = ["bash", "-e", *syntax_only, "-c", code], b""
    streams = {"stdin": subprocess.DEVNULL, "stdout": terminal, "stderr": terminal}
    environment = os.environ | {"PATH": path}
    with subprocess.Popen(line, env=environment, start_new_session=True, **streams) as shell:
        os.close(terminal)
        threading.Thread(target=_end_leftovers, args=[shell], daemon=True).start()
        with suppress(OSError):  # how Linux says that the terminal is closed
            while more := os.read(screen, 1 << 16):
                printed += more
        os.close(screen)
    # A carriage return starts the line again, as after a progress bar.
    shown = re.sub(r"(?m)^.*\r(\x1b\[K)?", "", printed.decode().replace("\r\n", "\n"))
    assert shell.returncode == 0, shown
    return shown


def studies_of(page: Path) -> list[Path]:
    """The real data that it reads. Readers make the same files from the page's own R code."""
    return [STUDIES / name for name in re.findall(r'write\.csv\(.*"(.*\.csv)"', page.read_text())]


def run(page: Path) -> Iterator[tuple[str, str]]:
    """In the current folder. Yields each `text` block, and what the block before it printed."""
    text, printed = page.read_text(), ""
    for name in FILES:
        if Path(name).suffix in text:
            write_example(Path(name))
    for study in studies_of(page):
        shutil.copy(study, study.name)
    names: dict[str, Any] = {}
    for language, code in BLOCK.findall(text):
        if language == "text":
            yield code, printed
        elif language == "sh":
            printed = _run_shell(code)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif language != "r":
            assert language == "yaml"
            (file := Path(code.partition("\n")[0].removeprefix("# "))).write_text(code)
            assert not gfpop.load(file).unusable_states()
