"""Learning a penalty from labelled signals."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort, Progress
from gfpop.errors import DataError, ModelError, shorten, unknown
from gfpop.fitting.signal import Signal
from gfpop.learning.curves import (
    ErrorCurve,
    TargetInterval,
    best_interval,
    oracle_curve,
    penalty_curve,
)
from gfpop.learning.regression import fit_regression
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import Model
from gfpop.penalty.features import track_features
from gfpop.penalty.learned import LearnedPenalty, Oracle, Regression
from gfpop.rows.labels import Label, check_labels, check_names

Method = Literal["regression", "oracle"]
# The signals of one file, or a single one, or plain values, with the labels that belong to them.
Labelled = tuple[Signal | Iterable[Signal] | ArrayLike, Sequence[Label]]


class Example(NamedTuple):
    """All that learning needs of one labelled signal, so that its rows can be let go."""

    name: str
    features: Floats
    curve: ErrorCurve


def study(
    data: Iterable[Labelled],
    model: Model,
    method: Method,
    effort: Effort,
    whole_curves: bool = False,
) -> list[Example]:
    if method not in get_args(Method):
        raise ModelError(unknown("method", method, get_args(Method)))
    examples = []
    for signals, labels in data:
        check_labels(labels)
        names = []
        for signal in _each_signal(signals):
            names.append(signal.name)
            if matching := signal.own_labels(labels):
                examples.append(_study_one(signal, matching, model, method, effort, whole_curves))
        check_names(labels, names)
    if not examples:
        raise DataError("there are no labels to learn from")
    return examples


def _each_signal(given: Any) -> Iterator[Signal]:
    if isinstance(given, str | os.PathLike):
        raise DataError(f"{shorten(str(given))} is a path; pass gfpop.read(path) in its place")
    is_listed = isinstance(given, list | tuple) and any(isinstance(x, Signal) for x in given[:1])
    is_rows = isinstance(given, Sequence | Signal) or hasattr(given, "__array__")
    return map(
        Signal.of, given if is_listed or (isinstance(given, Iterable) and not is_rows) else [given]
    )


def _study_one(
    signal: Signal,
    labels: Sequence[Label],
    model: Model,
    method: Method,
    effort: Effort,
    whole: bool,
) -> Example:
    problem = signal.problem(model, effort)
    with signal.blamed():
        if method == "oracle":
            curve = oracle_curve(problem, signal, labels)
        else:
            curve = penalty_curve(problem, signal, labels, whole)
    return Example(signal.place, track_features(problem.series), curve)


def best_constant(curves: Sequence[ErrorCurve]) -> float:
    """The middle of the stretch with the fewest errors, or one log inside its only end."""
    low, high, _ = best = best_interval(curves)
    if math.isinf(low) and math.isinf(high):
        raise DataError(f"{best.open_side()}; add more of them")
    return high - 1 if math.isinf(low) else low + 1 if math.isinf(high) else (low + high) / 2


def regress(examples: Sequence[Example]) -> Regression:
    low, high, _ = np.array([best_interval([example.curve]) for example in examples]).T
    return fit_regression(np.array([example.features for example in examples]), low, high)


def learn_from(examples: Sequence[Example], model: Model, method: Method) -> LearnedPenalty:
    curves = [example.curve for example in examples]
    rule: dict[str, Any]
    if method == "oracle":
        rule = {"oracle": Oracle(constant=math.exp(best_constant(curves))), "version": 1}
    else:
        rule = {"regression": regress(examples)}
    warn_if_open(best_interval(curves))
    return LearnedPenalty(
        format="gfpop-penalty",
        model=model.name,
        loss=model.loss.name,
        tracks=len(examples),
        labels=sum(len(curve.labels) for curve in curves),
        **rule,
    )


def warn_if_open(interval: TargetInterval) -> None:
    if reason := interval.open_side():
        warnings.warn(reason, UserWarning, stacklevel=3)


def learn(
    data: Iterable[Labelled],
    model: ModelLike,
    *,
    method: Method = "regression",
    threads: int | None = None,
    progress: Progress | None = None,
) -> LearnedPenalty:
    """Learns a penalty from pairs of (values, a signal or the signals of a file; their labels).

    "regression" predicts each track's penalty from its depth and size. "oracle" is the paper's
    method: one constant, which chooses among the fits of 1 to 19 segments.
    """
    model = as_model(model)
    return learn_from(study(data, model, method, Effort(threads, progress)), model, method)


def target_interval(
    signal: Signal | ArrayLike,
    labels: Sequence[Label],
    model: ModelLike,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> TargetInterval:
    """The log penalties with the fewest label errors. Warns if one side is unbounded."""
    signal = Signal.of(signal)
    matching = signal.own_labels(labels) or labels
    [example] = study(
        [(signal, matching)], as_model(model), "regression", Effort(threads, progress)
    )
    interval = best_interval([example.curve])
    warn_if_open(interval)
    return interval
