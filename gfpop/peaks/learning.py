"""Learning the peak caller's penalty from labels. docs/labels.md has the method."""

import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import numpy as np

from gfpop.base.atomic import PathLike, as_paths
from gfpop.base.effort import cancellable_pool, usable_cores
from gfpop.errors import DataError
from gfpop.files.source import open_source
from gfpop.learning.curves import ErrorCurve, Outcomes, best_interval
from gfpop.learning.methods import Example, best_constant, warn_if_open
from gfpop.peaks.call import Call
from gfpop.peaks.caller import Caller
from gfpop.peaks.calling import Paths, caller_of
from gfpop.peaks.library import read_library
from gfpop.peaks.together import Workers
from gfpop.penalty.learned import LearnedPenalty, PeakRule
from gfpop.rows.labels import ANNOTATIONS, Label

_LOWEST, _RUNG, _FINEST = 2.0, 4.0, 1.2  # a penalty, and ratios of two

# An input, its labels, and perhaps a control of its own.
Labelled = tuple[PathLike, Sequence[Label]] | tuple[PathLike, Sequence[Label], Paths]


def study_peaks(caller: Caller, path: PathLike, labels: Sequence[Label]) -> Example:
    """Its curve is against the log of the penalty over its one feature, the background."""
    caller = caller.with_labels(labels)
    with ExitStack() as stack:
        source, count = stack.enter_context(open_source(path)), usable_cores()
        pool, stop_if_cancelled = stack.enter_context(cancellable_pool(count))
        library = read_library(source, caller.reads, caller.width)
        call, workers = Call(caller, [library]), Workers(pool, lambda: count, stop_if_cancelled)
        parts, known = list(call.parts()), dict[float, Outcomes]()

        def note(penalty: float) -> int:
            call.set_penalty(penalty)
            search = call.search.run
            peaks = call.finish(list(workers.each(lambda part: search(part, 1, None), parts, 2)))
            assert peaks.label_errors is not None
            known[penalty] = peaks.label_errors.outcomes
            return len(peaks)

        with_no_peak = [-ANNOTATIONS[label.annotation].least for label in labels]
        penalty = _LOWEST
        while note(penalty) and known[penalty].tolist() != with_no_peak:
            penalty *= _RUNG
        while middles := _open_middles(known):
            for middle in middles:
                note(middle)
    rungs = np.log(sorted(known)) - math.log(call.density)
    outcomes = np.array([known[penalty] for penalty in sorted(known)])
    curve = ErrorCurve((rungs[1:] + rungs[:-1]) / 2, outcomes, labels)
    return Example(source.name, np.array([call.density]), curve)


def _open_middles(known: dict[float, Outcomes]) -> list[float]:
    """A label with the same outcome at two penalties is taken to keep it in between."""
    return [
        math.sqrt(low * high)
        for low, high in pairwise(sorted(known))
        if high > _FINEST * low and (known[low] != known[high]).any()
    ]


def penalty_from(examples: Sequence[Example], caller: Caller) -> LearnedPenalty:
    curves, densities = (
        [example.curve for example in examples],
        [float(example.features[0]) for example in examples],
    )
    bases = math.exp(best_constant(curves))
    warn_if_open(best_interval(curves))
    return LearnedPenalty(
        format="gfpop-penalty",
        model=caller.graph.name,
        loss=caller.graph.loss.name,
        tracks=len(examples),
        labels=sum(len(curve.labels) for curve in curves),
        peaks=PeakRule(
            bases=bases,
            densities=(min(densities), max(densities)),
            broad=caller.broad,
            bin=caller.width,
            graph=caller.graph.to_yaml(),
        ),
    )


def learn_peaks(data: Iterable[Labelled], broad: bool = False, **options: Any) -> LearnedPenalty:
    """Learns the `penalty` of `call_peaks` from labelled reads or coverage.

    Args:
        data: For each sample: its file, its labels, and if it has one of its own, its control.
        broad: Whether to look for domains rather than narrow peaks.
        options: Those of `call_peaks` that say how to read and to call, such as `control`.
    """
    shared, exclude, examples = options.pop("control", None), options.pop("exclude", None), []
    for path, labels, *control in data:
        caller = caller_of(broad=broad, **options)
        with caller.sharing(as_paths(control[0] if control else shared), as_paths(exclude)):
            examples.append(study_peaks(caller, path, labels))
    if not examples:
        raise DataError("there are no labels to learn from")
    return penalty_from(examples, caller)
