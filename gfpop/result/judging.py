"""The errors that a fit makes on labels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gfpop.errors import DataError
from gfpop.result.fit import Fit
from gfpop.result.segmentation import Segmentation
from gfpop.rows.coordinates import Coordinates, coordinates_of
from gfpop.rows.labels import (
    Label,
    LabelErrors,
)
from gfpop.rows.timeline import dated_rows


def label_errors(
    result: Fit | Segmentation,
    labels: Sequence[Label],
    signal: object = None,
    *,
    state: str | None = None,
) -> LabelErrors:
    """Counts the false positives and negatives of a fit.

    Labels are in the coordinates of the Signal that was fitted, or else in its x or rows.
    `state` says which segments are peaks, if Segmentation.peaks should not decide.

    >>> from gfpop import fit
    >>> label_errors(fit([0, 0, 9, 9], "free", penalty=1.0), [Label(1, 3, "0breakpoints")])
    LabelErrors(fp=1, fn=0, of 1 labels)
    """
    if signal is None and isinstance(result, Segmentation):
        raise DataError("pass the signal that was fitted too: the labels are in its coordinates")
    fit = Segmentation.of(result).fit
    if (coordinates := coordinates_of(signal)) is None:
        x = fit.segments.positions or dated_rows(fit.timeline)
        coordinates = Coordinates(int(fit.ends[-1]), x=x and x.places, zone=x and x.zone)
    return coordinates.errors(fit.starts, fit.ends, fit.segments.peaks(state), labels)


def judge(coordinates: Coordinates, fit: Fit, labels: Sequence[Label]) -> NDArray[np.int8]:
    return coordinates.judge(fit.starts, fit.ends, fit.segments.peaks(), labels)
