"""The job of `gfpop peaks`."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from gfpop.batch.runner import Split
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.source import Source
from gfpop.peaks.call import Call
from gfpop.peaks.caller import Caller
from gfpop.peaks.library import Library, read_library


def _read_sample(options: ReadOptions, width: int, source: Source, _: ExitStack | None) -> Library:
    return read_library(source, options, width)


class PeakJob(NamedTuple):
    caller: Caller
    threads: int | None

    def opener(self) -> Callable[[Source, ExitStack | None], Library]:
        return partial(_read_sample, self.caller.reads, self.caller.width)

    def get_ready(self) -> None:
        self.caller.controls()

    def split(self, path: str, opened: Library) -> Split:
        call = Call(self.caller, [opened])
        return Split(call.search.run, list(call.parts()), call.finish)
