"""The errors that a fit makes on labels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.data.labels import (
    Label,
    LabelErrors,
    check_labels,
    check_names,
    judge_intervals,
    on_one_axis,
)
from gfpop.errors import DataError
from gfpop.result.fit import Fit
from gfpop.result.segmentation import Segmentation
from gfpop.signals.signal import Signal


def label_errors(
    result: Fit | Segmentation,
    labels: Sequence[Label],
    signal: Signal | ArrayLike | None = None,
    *,
    state: str | None = None,
) -> LabelErrors:
    """Counts the false positives and negatives of a fit.

    Labels are in the coordinates of the `signal` that was fitted, or else in its x or rows.
    `state` says which segments are peaks, if Segmentation.peaks should not decide.

    >>> from gfpop import fit
    >>> label_errors(fit([0, 0, 9, 9], "free", penalty=1.0), [Label(1, 3, "0breakpoints")])
    LabelErrors(fp=1, fn=0, of 1 labels)
    """
    if signal is None and isinstance(result, Segmentation):
        raise DataError("pass the signal that was fitted too: the labels are in its coordinates")
    fit = result if isinstance(result, Fit) else result.fit
    if not isinstance(signal, Signal):
        signal = Signal(np.broadcast_to(0.0, int(fit.ends[-1])), x=fit.x)
    check_labels(labels)
    own = signal.own_labels(labels)
    if not own:
        check_names(labels, [signal.name])
    return LabelErrors(own, judge(signal, fit, own, state))


def judge(
    signal: Signal, fit: Fit, labels: Sequence[Label], state: str | None = None
) -> NDArray[np.int8]:
    labels = on_one_axis(labels)
    located, positions = signal.locate(fit), signal.positions(labels)
    starts, ends = positions[fit.starts], positions[fit.ends]
    changes, is_peak = starts[1:], located.peaks(state)
    if located.is_track:
        starts, ends = located.starts, located.ends
    return judge_intervals(starts[is_peak], ends[is_peak], changes, labels)
