"""Watch: alarms on rows as they arrive."""

import math
from threading import Lock
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats
from gfpop.errors import ModelError, shorten
from gfpop.fitting.alarms.recent import MOST_ROWS, Recent
from gfpop.fitting.alarms.threshold import threshold_for
from gfpop.fitting.alarms.vigil import Alarm, Vigil
from gfpop.fitting.alarms.wariness import Wariness
from gfpop.fitting.intake import Intake, as_streamed
from gfpop.fitting.problem import Problem, check_penalty, require_paid_edge
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike, pending
from gfpop.rows.table import series_of

WARM_UP, EVERY = 500, 10_000
_LEAST_WARM_UP = 10
_STEP_ROWS = 1 << 13  # that are copied at once, since an alarm moves them all


class Watch:
    """Raises an alarm at the first row at which the optimal fit of the rows so far pays the
    penalty, and goes on from the new segment. See docs/alarms.md.

    Args:
        model: Any that a Stream takes, and it may name measures.
        penalty: A number, or "auto": the model's own, or else one from the warm-up.
        warm_up: The first rows, which raise no alarm. By default 500 if measures or the penalty
            are to be taken from them, and otherwise none.
        every: Under "auto", rows like the warm-up's raise about one false alarm in this many.
        scales: What each column is divided by. Under "auto" they are measured by default.

    >>> Watch("free", penalty=5.0).push([0, 0, 0, 9, 9, 9])
    [Alarm(row=3, start=3, state='level', before=0.0, after=9.0, slopes=None, sds=None)]
    """

    def __init__(
        self,
        model: ModelLike = "free",
        penalty: float | Literal["auto"] | None = "auto",
        warm_up: int | None = None,
        every: float = EVERY,
        *,
        loss: LossLike | None = None,
        scales: ArrayLike | Literal["auto"] | None = None,
    ) -> None:
        self.model = as_streamed(as_model(model, loss))
        require_paid_edge(self.model)
        is_auto = penalty is None or (isinstance(penalty, str) and penalty == "auto")
        self._penalty = None if is_auto else check_penalty(penalty, "a watch's penalty")
        self._measures_scales = isinstance(scales, str) and scales == "auto"
        self._learns = bool(pending(self.model)) or self._measures_scales
        self._learns |= is_auto and self.model.penalty is None
        self._measures_scales |= is_auto and scales is None and self._learns
        self.warm_up, self.every = _check_warm_up(warm_up, self._learns), _check_every(every)
        self._intake = Intake(self.model, None if self._measures_scales else scales)
        self._recent, self._rows, self._lock = Recent(1), 0, Lock()
        self._vigil: Vigil | None = None
        self._quiet_until = self.warm_up
        self._wariness: Wariness | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    @property
    def rows(self) -> int:
        """How many have been pushed."""
        return self._rows

    @property
    def penalty(self) -> float | None:
        """The one in force, or None until the warm-up has given it."""
        return self._penalty if self._vigil is None else self._vigil.penalty

    def push(
        self,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
    ) -> list[Alarm]:
        """Takes a number, a chunk of rows, or rows of several columns. NaN is a missing value."""
        with self._lock:
            if isinstance(values, float) and weights is exposure is None and self._is_plain(values):
                return self._take(values, 1.0, 1)
            if np.isscalar(values) or getattr(values, "shape", None) == ():
                values = np.atleast_1d(values)
                weights, exposure = (
                    None if own is None else np.atleast_1d(own) for own in (weights, exposure)
                )
            series = self._intake.checked(series_of(values, weights, exposure), self._rows)
            if series.has_exposure and not self.model.loss.kind.folds_exposure:
                raise ModelError(
                    f"a watch takes no exposure under {self.model.loss.name}; use poisson, whose "
                    "automatic penalty allows for overdispersion"
                )
            if self._rows == 0:
                self._recent = Recent(series.width)
                self._recent.scales = series.scales
            alarms, first = [], self._rows
            while (done := self._rows - first) < series.size:
                count = min(series.size - done, self._room())
                rows, weighed = series.chunk(done, done + count)
                alarms += self._take(rows, 1.0 if weighed is None else weighed.T, count)
            return alarms

    def _is_plain(self, value: float) -> bool:
        """Whether it needs no further check."""
        support = self._intake.support
        is_sound = support.low <= value <= support.high and not support.refuses_zero
        return is_sound and self._intake.width == 1

    def _room(self) -> int:
        """The rows until something is due, so that no alarm depends on where a chunk ends."""
        room = min(MOST_ROWS - self._recent.size, _STEP_ROWS)
        if self._rows < self._quiet_until:
            room = min(room, self._quiet_until - self._rows)
        if self._wariness and self._wariness.may_fade:
            room = min(room, self.warm_up - self._rows % self.warm_up)
        return room

    def _take(self, values: Floats | float, weights: Floats | float, count: int) -> list[Alarm]:
        """Takes these rows, or those up to an alarm."""
        self._recent.add(values, weights, count)
        if self._vigil is None and not self._learns:
            self._vigil = Vigil(self.model, self._given_penalty() or 0.0, self._recent)
        if self._vigil is None:
            self._rows += count
            if self._rows == self._quiet_until:
                self._learn()
            return []
        alarm = self._vigil.next_alarm()
        first, self._rows = self._rows, self._rows + count if alarm is None else alarm.row + 1
        alarms = [alarm] if alarm and alarm.row >= self._quiet_until else []
        if wariness := self._wariness:
            wariness.add(values, weights, count, self._rows - first)
            if alarms:
                self._quiet_until = self._rows + wariness.silence_after(alarms[0], self._vigil)
            elif self._rows == self._quiet_until:
                wariness.end_lull()
            if self._rows % self.warm_up == 0:
                wariness.fade()
            self._vigil.set_penalty(wariness.penalty)
        return alarms

    def _given_penalty(self) -> float | None:
        return self.model.penalty if self._penalty is None else self._penalty

    def _learn(self) -> None:
        recent, series = self._recent, self._recent.as_series()
        if np.count_nonzero((own := recent.chunk(0, recent.size))[1] * ~np.isnan(own[0])) < 2:
            recent.forget(recent.size)  # a sensor that is not on yet
            self._quiet_until += self.warm_up
            return
        scales = "auto" if self._measures_scales and series.width > 1 else recent.scales
        problem = Problem(series, self.model, scales=scales)
        self.model, recent.scales = problem.model, problem.series.scales
        if (penalty := self._given_penalty()) is None:
            penalty = (threshold := threshold_for(problem, recent, self.every)).first
            self._wariness = Wariness(threshold, self.warm_up, self.every)
        self._vigil, rows = Vigil(self.model, penalty, recent), recent.copy_from(0)
        recent.forget_from(0)
        while (done := recent.row_of(recent.size) - self._rows + rows.size) < rows.size:
            values, weights = rows.chunk(done, rows.size)
            recent.add(values, weights.T, len(values))
            self._vigil.next_alarm()


def _check_warm_up(rows: object, is_needed: bool) -> int:
    least, most = _LEAST_WARM_UP * is_needed, MOST_ROWS if is_needed else math.inf
    if rows is None:
        return WARM_UP * is_needed
    if (
        isinstance(rows, bool)
        or not isinstance(rows, int | np.integer)
        or not least <= rows <= most
    ):
        span = f"from {least} to {most:,}, to take measures from" if is_needed else "at least 0"
        raise ModelError(f"warm_up must be a whole number of rows, {span}, not {shorten(rows)}")
    return int(rows)


def _check_every(rows: object) -> float:
    if (
        isinstance(rows, bool)
        or not isinstance(rows, int | float | np.number)
        or not 1 <= rows < 1e300
    ):
        raise ModelError(f"every must be a number of rows, at least 1, not {shorten(rows)}")
    return float(rows)
