"""Watch: alarms on rows as they arrive."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from threading import Lock
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gfpop.alarms.cycles import Times
from gfpop.alarms.detector import Alarm, Detector
from gfpop.alarms.recent import MOST_ROWS, Recent
from gfpop.alarms.sensitivity import noticeable_steps
from gfpop.alarms.warm_up import WarmUp, Wishes
from gfpop.alarms.watching import Watching
from gfpop.base.arrays import Floats
from gfpop.errors import DataError, ModelError, shorten
from gfpop.fitting.options import model_of
from gfpop.model.loading import ModelLike, as_model, with_components, with_outliers
from gfpop.model.losses import DEFAULT_LOSS, EVENT_LOSS
from gfpop.model.seasons import own_periods, shared_periods
from gfpop.model.spec import LossLike, Model, pending
from gfpop.problems.problem import check_penalty, require_paid_edge
from gfpop.rows.series import Series
from gfpop.rows.table import series_of
from gfpop.rows.timeline import Timeline
from gfpop.rows.zones import Zoned
from gfpop.streams.intake import Intake, as_streamed

WARM_UP, EVERY, WITHIN = 500, 10_000, 20
_LEAST_WARM_UP = 10
_CYCLES, _LEAST_CYCLES = 3, 2  # of a season, in a warm-up
_STEP_ROWS = 1 << 13  # that are copied at once, since an alarm moves them all


class Watch:
    """Raises an alarm at the first row at which the optimal fit of the rows so far pays the
    penalty, and goes on from the new segment. See docs/alarms.md.

    Args:
        model: Any that a Stream takes. It may also name measures, and have a season or outliers.
        penalty: A number, or "auto": the model's own, or else one that follows the noise.
        warm_up: The first rows, which raise no alarm. By default 500 if anything is to be learned
            from them, and otherwise none. It grows to hold a few cycles of a season.
        every: Under "auto", noise raises about one false alarm in this many rows.
        scales: What each column is divided by. Under "auto" they are measured by default.
        season: A period or several, as in `fit`. It is learned in the warm-up and kept up to date.
        outliers: "auto", "none", or a threshold in deviations. By default they are set aside if
            the penalty follows the noise.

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
        season: Any = None,
        outliers: float | Literal["auto", "none"] | None = None,
    ) -> None:
        asked = model_of(model, {"loss": loss, "season": season, "outliers": outliers})
        plain = _as_watched(asked)
        is_auto = penalty is None or (isinstance(penalty, str) and penalty == "auto")
        given = plain.penalty if is_auto else check_penalty(penalty, "a watch's penalty")
        if outliers is not None or not isinstance(asked.outliers, str):
            outliers = asked.outliers
        measures_scales = isinstance(scales, str) and scales == "auto"
        outliers = outliers or ("auto" if given is None else "none")
        wishes = Wishes(plain, asked.season, outliers, given, measures_scales)
        learns = wishes.needs_tracker or measures_scales or bool(pending(plain))
        measures_scales |= is_auto and scales is None and learns

        self.model = with_components(plain, asked.season, None) if asked.season else plain
        self.warm_up, self.every = _check_warm_up(warm_up, learns), _check_every(every)
        self._wishes = wishes._replace(measures_scales=measures_scales)
        self._intake = Intake(plain, None if measures_scales else scales)
        self._rows, self._lock, self._learns = 0, Lock(), learns
        self._cycles = _CYCLES if warm_up is None else _LEAST_CYCLES
        self._quiet_until = self._learns_at = self.warm_up
        self._may_count_events = loss is None and given is None and asked.season is None
        self._x_kind: str | None = None
        self._warming: WarmUp | None = None
        self._watching: Watching | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migrated(state) if "_vigil" in state else state, _lock=Lock())

    @property
    def rows(self) -> int:
        """How many have been pushed."""
        return self._rows

    @property
    def penalty(self) -> float | None:
        """The one in force, or None until the warm-up has given it."""
        return self._wishes.penalty if self._watching is None else self._watching.penalty

    @property
    def is_awake(self) -> bool:
        """Whether the warm-up is over."""
        return self._rows >= self._quiet_until and (self._watching is not None or not self._learns)

    def noticeable_step(self, within: int = WITHIN) -> Any:
        """The least step from the present level that would raise an alarm within so many rows,
        half of the time. It is an array for several columns, and None during the warm-up."""
        if (
            isinstance(within, bool)
            or not isinstance(within, int | np.integer)
            or not 1 <= within <= _STEP_ROWS
        ):
            raise ModelError(
                f"within must be from 1 to {_STEP_ROWS:,} whole rows, not {shorten(within)}"
            )
        with self._lock:
            if self._watching is None or not self.is_awake:
                return None
            steps = noticeable_steps(self._watching, int(within))
        return steps.item() if len(steps) == 1 else steps

    def push(
        self,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        x: Any = None,
    ) -> list[Alarm]:
        """Takes a number, a chunk of rows, or rows of several columns. NaN is a missing value.
        `frame.iloc[i]` is one row, and so is a mapping from the columns' names to numbers.
        A season takes its phase from `x`, or from an index of dates, or else counts rows."""
        with self._lock:
            if (
                isinstance(values, float)
                and weights is exposure is x is None
                and self._is_plain(values)
            ):
                return self._take(values, 1.0, 1, None)
            if (row := _as_one_row(values, self._intake.width if self._rows else None)) is not None:
                label = getattr(values, "name", None)
                x = label if x is None and isinstance(label, date | np.datetime64) else x
                values, x = row, x if x is None or np.ndim(x) else [x]
                weights, exposure = (
                    None if given is None else np.reshape(given, (1, -1))
                    for given in (weights, exposure)
                )
            if np.isscalar(values) or getattr(values, "shape", None) == ():
                values, x = (
                    np.atleast_1d(values),
                    x if x is None or (hasattr(x, "__len__") and not isinstance(x, str)) else [x],
                )
                weights, exposure = (
                    None if given is None else np.atleast_1d(given) for given in (weights, exposure)
                )
            series = self._intake.checked(series_of(values, weights, exposure), self._rows)
            if series.has_exposure and not self.model.loss.kind.folds_exposure:
                raise ModelError(
                    f"a watch takes no exposure under {self.model.loss.name}; use poisson, whose "
                    "automatic penalty allows for overdispersion"
                )
            return self._take_all(series, self._times_of(series, x)) if series.size else []

    def _is_plain(self, value: float) -> bool:
        """Whether it needs no further check."""
        support = self._intake.support
        is_sound = support.low <= value <= support.high and not support.refuses_zero
        is_watched = self._warming is None and self._x_kind is None and self._rows > 0
        return (
            is_sound
            and is_watched
            and self._intake.width == 1
            and not (self._counts_events and value not in (0, 1))
        )

    def _times_of(self, series: Series, x: Any) -> Times | None:
        if self._wishes.season is None:
            return None
        if x is None and (dated := Timeline.of_index(series.index)):
            x = Zoned(dated.places, dated.zone)
        times = None if x is None else Times.read(x, series.size, self._rows)
        kind = times.kind if times else None
        if self._rows == 0:
            timeline = times.timeline() if times else Timeline.of_rows(1)
            for period in shared_periods(self._wishes.season):
                if period != "auto":
                    timeline.length_of(period)  # a duration needs dates
            self._x_kind = kind
        elif kind != self._x_kind:
            had, has = (name or "nothing" for name in (self._x_kind, kind))
            raise DataError(f"the season's first rows had {had} for x, but these have {has}")
        return times

    def _take_all(self, series: Series, times: Times | None) -> list[Alarm]:
        if self._rows == 0:
            recent = Recent(series.width, series.scales)
            if self._learns:
                self._warming = WarmUp(recent)
            else:
                detector = Detector(self.model, self._wishes.penalty or 0.0, recent)
                self._watching = Watching(detector)
        alarms: list[Alarm] = []
        first = self._rows
        while True:
            if self._warming and self._rows >= self._learns_at:
                self._learn(self._warming)
            if (done := self._rows - first) == series.size:
                return alarms
            count = min(series.size - done, self._room())
            rows, weighed = series.chunk(done, done + count)
            if self._counts_events and (count := _leading_events(rows)) == 0:
                self._stop_counting_events()
                continue
            weights = 1.0 if weighed is None else weighed[:count].T
            part = times and times.part(slice(done, done + count))
            alarms += self._take(rows[:count], weights, count, part)

    def _room(self) -> int:
        """The rows until the next limit, so that no alarm depends on where a chunk ends."""
        room = min(self._watching.room, _STEP_ROWS) if self._watching else _STEP_ROWS
        return min(room, self._learns_at - self._rows) if self._warming else room

    def _take(
        self, values: Floats | float, weights: Floats | float, count: int, times: Times | None
    ) -> list[Alarm]:
        """Takes these rows, or those up to an alarm."""
        alarm = self._watching and self._watching.take(values, weights, count, times)
        first, self._rows = (
            self._rows,
            self._watching.rows if self._watching else self._rows + count,
        )
        if self._warming:
            self._warming.add(values, weights, count, times, self._rows - first)
        return [alarm] if alarm and alarm.row >= self._quiet_until else []

    def _learn(self, warming: WarmUp) -> None:
        wishes, rows = self._wishes, warming.rows
        if warming.is_blank:  # a sensor that is not on yet
            self._warming = WarmUp(Recent(rows.width, rows.scales, self._rows))
            self._learns_at += self.warm_up
        elif lacking := warming.rows_lacking(wishes.season, self._cycles):
            if rows.size + lacking > MOST_ROWS:
                raise ModelError(
                    f"{self._cycles} cycles of the season take about {rows.size + lacking:,} rows, "
                    f"but a warm-up holds {MOST_ROWS:,} at most; thin the rows"
                )
            self._learns_at, self.warm_up = self._rows + lacking, self.warm_up + lacking
        else:
            if self._may_count_events and (model := _for_events(wishes.model, rows)):
                wishes = wishes._replace(model=model)
            self._watching, season = warming.finish(wishes, self.every)
            model, self._warming = self._watching.detector.model, None
            self.model = with_components(model, season, None) if season else model

    @property
    def _counts_events(self) -> bool:
        """Whether it chose the loss for 0 and 1 by itself."""
        return self._may_count_events and self.model.loss.name != self._wishes.model.loss.name

    def _stop_counting_events(self) -> None:
        """Another value has come. The latest rows serve as a warm-up under the loss asked for."""
        assert self._watching is not None
        values = self._watching.detector.recent.latest(self.warm_up)
        warming = WarmUp(Recent(1, None, self._rows - len(values)))
        warming.rows.add(values, 1.0, len(values))
        self._may_count_events, self._warming, self._watching = False, warming, None
        self._learns_at = self._rows


def _as_watched(model: Model) -> Model:
    """Without what the tracker sees to."""
    if own_periods(model.season):
        raise ModelError("a watch takes only seasons that all segments share; remove shared: false")
    if model.season is not None and model.loss.kind.is_count and not model.loss.kind.folds_exposure:
        raise ModelError(
            f"a watch takes no season under {model.loss.name}; use poisson, whose automatic "
            "penalty allows for overdispersion"
        )
    if model.drift not in (None, "auto"):
        raise ModelError("a watch takes no drift; its automatic penalty allows for a slow wander")
    plain = as_streamed(with_outliers(with_components(model, None, None), "none"))
    require_paid_edge(plain)
    return plain


def _leading_events(values: Floats) -> int:
    """How many are 0, 1 or missing, before the first that is not."""
    is_other = (values != 0) & (values != 1) & ~np.isnan(values)
    return int(is_other.argmax()) if is_other.any() else len(values)


def _for_events(model: Model, rows: Recent) -> Model | None:
    """Under the loss for 0 and 1, if these rows are so and the graph allows."""
    is_plain = rows.width == 1 and rows.scales is None and model.loss.name == DEFAULT_LOSS
    if is_plain and _leading_events(rows.latest(rows.size)) == rows.size and not pending(model):
        with suppress(ModelError):
            return as_model(model, EVENT_LOSS)
    return None


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """From a pickle of a watch that had no tracker. If its penalty was automatic, that one stays in
    force while the next rows serve as a warm-up."""
    model, detector, recent, rows = (old[key] for key in ("model", "_vigil", "_recent", "_rows"))
    penalty = model.penalty if old["_penalty"] is None else old["_penalty"]
    outliers = "auto" if penalty is None else "none"
    state = {key: old[key] for key in ("model", "warm_up", "every", "_intake", "_rows", "_learns")}
    state |= {
        "_wishes": Wishes(model, None, outliers, penalty, old["_measures_scales"] and not detector),
        "_quiet_until": old["_quiet_until"],
        "_learns_at": rows + old["warm_up"] if detector else old["_quiet_until"],
        "_cycles": _CYCLES,
        "_may_count_events": False,
        "_x_kind": None,
        "_watching": detector and Watching(detector),
        "_warming": WarmUp(recent) if old["_learns"] and not detector else None,
    }
    if detector and penalty is None:
        state["_warming"] = WarmUp(Recent(recent.width, recent.scales, rows))
    return state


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


def _as_one_row(values: Any, width: int | None) -> Any:
    """As a table, if it is a row of a frame, or a mapping. `width` is that of earlier rows."""
    if isinstance(values, Mapping):
        return [list(values.values())] if all(map(np.isscalar, values.values())) else None
    if (
        not hasattr(values, "iloc")
        or values.ndim != 1
        or len(values) == 0
        or width == 1 < len(values)
    ):
        return None
    has_names = all(isinstance(name, str) for name in values.index)
    is_labelled = isinstance(values.name, date) or (has_names and values.name is not None)
    if width is None and has_names and isinstance(values.name, str):
        if len(values) > 1:
            reason = "this is taken for a column; if it is one row, push frame.iloc[[i]]"
            warnings.warn(reason, UserWarning, stacklevel=3)
        return None
    return values.to_frame().T if is_labelled or width == len(values) > 1 else None
