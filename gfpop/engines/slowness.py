"""Telling the user, while a fit is still under way, that it has met one of the slow cases."""

import time
import warnings
from dataclasses import replace
from typing import Any

from gfpop.base.effort import Effort
from gfpop.engines.seam import Engine
from gfpop.model.spec import Model
from gfpop.rows.series import Series

PATIENCE_SECONDS = 1.0
_SLOW_SECONDS_A_CELL = 2e-5  # a hundred times the usual
_FEWEST_ROWS = 500  # the clock would be a part of a smaller fit's time


def warning_if_slow(
    effort: Effort, engine: Engine[Any], model: Model, series: Series, are_trials: bool = False
) -> Effort:
    """The clock starts now. It may run over all the trials of the default penalty."""
    if series.size < _FEWEST_ROWS:
        return effort
    began, has_warned = time.monotonic(), False
    patience = PATIENCE_SECONDS * (2 if are_trials else 1)
    other_way = ". A numeric penalty saves some 20 trial fits" * are_trials

    def report(done: int, total: int) -> None:
        nonlocal has_warned
        cells = (done or total) * series.width * len(model.states)
        if not has_warned and time.monotonic() - began > max(
            patience, _SLOW_SECONDS_A_CELL * cells
        ):
            has_warned = True
            if advice := engine.faster_way(model):
                warnings.warn(f"this fit is slow: {advice}{other_way}", UserWarning, stacklevel=1)
        effort.report(done, total)

    return replace(effort, progress=report)
