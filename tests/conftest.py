import os
from typing import NamedTuple

import numpy as np
import pytest

from gfpop.cli import main

os.environ["MPLBACKEND"] = "agg"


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
