"""Faults of the recording, which mislead any model."""

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.rows.measures import FEW

_STUCK_SHARE, _STUCK_HOLDS = 0.1, 12  # of the rows; times a long one of the other holds
_USUAL_SHARE, _FAR = 0.01, 7.5  # at either end of the usual range; such ranges


def stuck_rows(rows: Ints, values: Floats) -> str | None:
    firsts = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > 1e-13 * np.abs(values).max())
    lengths = np.diff(firsts, append=len(values))
    at, usual = int(lengths.argmax()), np.quantile(lengths, 0.9)
    if len(lengths) < FEW**2 or lengths[at] < max(_STUCK_SHARE * len(values), _STUCK_HOLDS * usual):
        return None
    return (
        f"The value stays at {values[firsts[at]]:.6g} from about row {rows[firsts[at]]} to "
        f"{rows[firsts[at] + lengths[at] - 1]}, with no noise. If the sensor was off or stuck, "
        "mark those rows as missing."
    )


def far_rows(values: Floats, extent: float) -> str | None:
    """`extent` is that of all the rows, of which these may be a part."""
    ordered, few = np.sort(values), max(int(_USUAL_SHARE * len(values)), 2)
    usual = ordered[-few - 1] - ordered[few]
    if len(np.unique(ordered)) < FEW**2 or extent <= _FAR * usual or usual == 0:
        return None
    return (
        f"A few rows lie far outside the others: with them, the data span {extent / usual:.0f} "
        'times as much. If they are artefacts, mark them as missing, or try loss="biweight".'
    )
