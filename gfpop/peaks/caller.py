"""The settings of a call, and what all its samples share."""

import copy
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from gfpop.base.arrays import Ints
from gfpop.base.atomic import PathLike
from gfpop.base.effort import cancellable_pool, wait_for, whole_number
from gfpop.errors import (
    DataError,
    ModelError,
    listing,
    shorten,
    unknown,
)
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.tracks import read_exclusions
from gfpop.files.source import open_source
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model, pending
from gfpop.peaks.labels import check_peak_labels
from gfpop.peaks.library import Library, read_library
from gfpop.penalty.choice import PenaltyLike, as_penalty
from gfpop.penalty.learned import LearnedPenalty, PeakRule
from gfpop.rows.labels import Label

_NARROW_BIN, _BROAD_BIN = 50, 200


@dataclass
class Caller:
    """The checked settings, and the control and exclusions that every sample shares."""

    broad: bool = False
    model: ModelLike | None = None
    penalty: PenaltyLike | None = None
    qvalue: float = 0.05
    state: str | None = None
    reads: ReadOptions = field(default_factory=ReadOptions)
    genome_size: float | None = None
    region: str | None = None
    bin: int | None = None
    scale: float | None = None
    summits: bool = False
    signal: bool = False
    labels: Sequence[Label] = ()
    obeys_labels: bool = False
    zooms: bool = False  # whether the outlines are for a picture that does
    _readings: list[Future[Library]] = field(default_factory=list)
    excluded: dict[str, Ints] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.given_penalty = self._read_penalty()
        check_peak_labels(self.labels)
        if self.obeys_labels and not self.labels:
            raise DataError("--obey-labels needs --labels FILE")
        self.graph: Model = as_model(self.model or ("broad" if self.broad else "narrow"))
        if not self.graph.loss.kind.folds_exposure or pending(self.graph):
            raise ModelError("a model of peaks has the poisson loss, and takes no measures")
        if self.state is None and "peak" in self.graph.state_names:
            self.state = "peak"
        if self.state is not None and self.state not in self.graph.state_names:
            raise ModelError(unknown("state", self.state, self.graph.state_names))
        _require_within(self.qvalue, "qvalue", 0, 1)
        if self.genome_size is not None:
            _require_within(self.genome_size, "genome_size", 1, 1e15)
        if self.scale is not None:
            _require_within(self.scale, "scale", 1e-9, 1e9)
        usual = _BROAD_BIN if self.broad else _NARROW_BIN
        self.width = usual if self.bin is None else whole_number(self.bin, "bin", 1)
        _require_within(self.width, "bin", 0, 1e6)

    def _read_penalty(self) -> float | PeakRule | None:
        """A learned one brings the settings that it was learned with, where none are given."""
        penalty = "auto" if self.penalty is None else as_penalty(self.penalty)
        if not isinstance(penalty, LearnedPenalty):
            return None if isinstance(penalty, str) else penalty
        if (rule := penalty.peaks) is None:
            raise ModelError(
                "the penalty was learned for gfpop fit, whose loss counts bases and no background; "
                "learn one for the peak caller, with gfpop learn narrow --peaks, or broad"
            )
        if self.broad and not rule.broad:
            raise ModelError("the penalty was learned for narrow peaks, and not for --broad")
        self.broad, self.bin = rule.broad, self.bin or rule.bin
        self.model = self.model or Model.from_yaml(rule.graph, source="the penalty's graph")
        return rule

    def with_labels(self, labels: Sequence[Label]) -> "Caller":
        check_peak_labels(labels)
        other = copy.copy(self)
        other.labels = labels
        return other

    @contextmanager
    def sharing(
        self, controls: Sequence[PathLike], exclusions: Sequence[PathLike]
    ) -> Iterator[None]:
        """The controls are read while the block reads its samples."""
        if self.scale is not None and not controls:
            raise DataError("--scale multiplies the depth of a control, and there is none")
        self.excluded = found.intervals if (found := read_exclusions(exclusions)) else {}
        with ExitStack() as stack:
            sources = [stack.enter_context(open_source(path)) for path in controls]
            for source in sources:
                source.head()  # a missing file fails before any long work
            pool, tick = stack.enter_context(cancellable_pool(1))
            self._readings = [
                pool.submit(read_library, replace(source, tick=tick), self.reads, self.width, True)
                for source in sources
            ]
            yield

    def controls(self) -> list[Library]:
        wait_for(self._readings)
        return [reading.result() for reading in self._readings]

    def check_names(self, samples: Sequence[Library]) -> None:
        for sample in samples:
            for control in self.controls():
                _check_names(sample, f"the control {control.name}", list(control.piles))
            if self.excluded:
                _check_names(sample, "the excluded regions", list(self.excluded))
            if sample is not samples[0]:
                _check_names(sample, samples[0].name, list(samples[0].piles))


def _require_within(value: object, name: str, low: float, high: float) -> None:
    if not isinstance(value, numbers.Real) or not low < float(value) <= high:
        raise ModelError(f"{name} must be above {low:g} and at most {high:g}, not {shorten(value)}")


def _check_names(sample: Library, what: str, names: Sequence[str]) -> None:
    """A few scaffolds may be spelled alike even where the chromosomes are not."""
    present = sample.piles.keys()
    strays = {name.removeprefix("chr") for name in names if name not in present}
    lacking = [name for name in present - set(names) if name.removeprefix("chr") in strays]
    if not present & set(names) or len(lacking) > len(present & set(names)) or len(lacking) > 2:
        raise DataError(
            f"{sample.name}: its chromosomes are {listing(in_order(present), 4)}, but those of "
            f"{what} are {listing(in_order(names), 4)}; name them alike"
        )


def in_order(names: Iterable[str]) -> list[str]:
    """chr2 comes before chr10, in whatever order a file has them."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(20), name), name))
