"""assess: the evidence for each change of a fit. docs/evidence.md has the methods."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.effort import Progress
from gfpop.errors import DataError, ModelError, shorten
from gfpop.evidence.analysis import Analysis
from gfpop.evidence.laws import q_values
from gfpop.evidence.rows import rows_of
from gfpop.result.assessment import Assessment
from gfpop.result.fit import Fit, row_names


def assess(
    fit: Fit,
    y: ArrayLike,
    weights: ArrayLike | None = None,
    level: float = 0.95,
    *,
    exposure: ArrayLike | None = None,
    adjust_for: Any = None,
    independent: bool = False,
    progress: Progress | None = None,
) -> Assessment:
    """A p-value for each change, and confidence intervals at `level` for its place and size.

    Args:
        y: With `weights` and `exposure`, what was fitted.
        adjust_for: The terms that were fitted, if the fit was loaded from a file.
        independent: Takes the rows' noise to be independent and of one size, as a textbook does.
        progress: Called with the steps done and the steps in all. It may raise to stop.

    >>> from gfpop import fit
    >>> y = [0, 1, 0, 1, 9, 8, 9, 8]
    >>> found = assess(fit(y, "free", 5), y)
    >>> found.gain, found.low, found.high, found.p_values < 0.01
    (array([128.]), array([4]), array([4]), array([ True]))
    """
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ModelError(f"level must be between 0 and 1, as 0.95 is, not {shorten(level)}")
    if not isinstance(fit, Fit):
        way = "fits.assess()" if isinstance(fit, Mapping) else "signal.assess(result)"
        raise DataError(f"assess takes a Fit, not a {type(fit).__name__}; use {way}")
    rows = rows_of(fit, y, weights, exposure, adjust_for)
    with np.errstate(all="ignore"):  # a number that the data do not give is NaN or infinite
        found = Analysis(fit, rows, float(level), independent, progress).assessment()
    return replace(found, places=_places_of(fit, found))


def _places_of(fit: Fit, found: Assessment) -> dict[str, Any]:
    """In the user's own x or index, unless that only counts the rows."""
    names = row_names(fit)
    if names is None or (getattr(names, "start", None), getattr(names, "step", None)) == (0, 1):
        return {}
    return {"at": names[found.change], "at_low": names[found.low], "at_high": names[found.high]}


def with_q_values(assessments: Sequence[Assessment]) -> list[Assessment]:
    """Adds Benjamini-Hochberg q-values over all their changes. A series with none counts by its
    best candidate."""
    p = [
        assessment.p_values if len(assessment) else [assessment.best_p_value]
        for assessment in assessments
    ]
    q = np.split(q_values(np.concatenate([[], *p])), np.cumsum(list(map(len, p))))  # type: ignore[arg-type]
    found = []
    for assessment, values in zip(assessments, q, strict=False):
        table = dict(assessment.table or {})
        table |= {"q_value": values[: len(assessment)], "caveat": table.pop("caveat")}
        found.append(replace(assessment, table=table))
    return found
