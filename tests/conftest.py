import math
import os
import signal
import sys
from typing import NamedTuple

import numpy as np
import pytest

from gfpop.cli import main
from gfpop.engines import slowness
from gfpop.engines.pieces import routes

os.environ["MPLBACKEND"] = "agg"
slowness.PATIENCE_SECONDS = math.inf  # no test may depend on the speed of the machine

# Under nohup, or in the background, a child would inherit an ignored signal, but not a caught one.
for _name, _handler in (("SIGHUP", lambda *_: None), ("SIGINT", signal.default_int_handler)):
    if hasattr(signal, _name) and signal.getsignal(getattr(signal, _name)) == signal.SIG_IGN:
        signal.signal(getattr(signal, _name), _handler)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [line.split("\t") for line in self.out.splitlines()]

    def refused(self, *phrases):
        """Whether it ended in exactly one error that holds all the phrases."""
        assert (self.status, self.out, self.err.count("error:")) == (2, "", 1), self
        return all(phrase in self.err for phrase in phrases)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def gfpop_command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a fresh folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def watch_route(monkeypatch):
    """Returns a list that grows by what the route with this `solve` function returns."""

    def watch(solve):
        found = []

        def watched(*call):
            found.append(solve(*call))
            return found[-1]

        for name in ("ROUTES", "COUNTING_ROUTES"):
            listed = [
                r._replace(solve=watched) if r.solve is solve else r for r in getattr(routes, name)
            ]
            monkeypatch.setattr(routes, name, listed)
        return found

    return watch
