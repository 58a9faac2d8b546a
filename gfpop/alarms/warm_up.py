"""What a watch takes from its first rows. They are fitted as any series is, so that a step, a
transient or an outlier among them is not taken for noise."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gfpop.alarms.cycles import Cycles, Times
from gfpop.alarms.detector import Detector
from gfpop.alarms.false_alarms import threshold_for
from gfpop.alarms.recent import Recent
from gfpop.alarms.watching import Watching, tracked
from gfpop.base.arrays import Floats
from gfpop.base.native import lib
from gfpop.model.graph import has_lines
from gfpop.model.loading import as_model, free_changes, with_components, with_outliers
from gfpop.model.seasons import SeasonValue, shared_periods
from gfpop.model.spec import Model
from gfpop.noise import Observed, noise_about
from gfpop.noise.readings import SHORTEST_SEGMENT
from gfpop.noise.scales import dispersion_of, scales_for
from gfpop.noise.tracker import Tracker
from gfpop.penalty.choice import solve_with
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.rows.series import Series
from gfpop.rows.timeline import Timeline

# csrc/noise/tracker.h says what each is.
CONSTANTS = {
    "reach": 4.5,
    "recent_rows": 36.0,
    "slack": 3.0,
    "block_rows": 250.0,
    "standard_errors": 1.5,
    "tail": 3.0,
}


class Wishes(NamedTuple):
    """The settings that the user gave a watch."""

    model: Model  # without its season and its outliers
    season: SeasonValue | None
    outliers: float | str
    penalty: float | None
    measures_scales: bool

    @property
    def needs_tracker(self) -> bool:
        return self.penalty is None or self.season is not None or self.outliers != "none"


class WarmUp:
    """Collects the first rows, until there are enough to estimate the noise."""

    def __init__(self, rows: Recent) -> None:
        self.rows = rows
        self._times: list[Times] = []

    def add(
        self,
        values: Floats | float,
        weights: Floats | float,
        count: int,
        times: Times | None,
        kept: int,
    ) -> None:
        """The first `kept` of `count` rows."""
        self.rows.add(values, weights, count)
        self.rows.forget_from(self.rows.size - count + kept)
        self._times += [times] if times else []

    @property
    def is_blank(self) -> bool:
        values, weights = self.rows.chunk(0, self.rows.size)
        return int(np.count_nonzero(weights * ~np.isnan(values))) < min(2, self.rows.size)

    def times(self) -> Times | None:
        self._times = [Times.joined(self._times)] if self._times else []
        return next(iter(self._times), None)

    def timeline(self) -> Timeline:
        return times.timeline() if (times := self.times()) else Timeline.of_rows(self.rows.size)

    def rows_lacking(self, season: SeasonValue | None, cycles: int) -> int:
        """About how many more would hold so many of the longest period."""
        if not (periods := [period for period in shared_periods(season) if period != "auto"]):
            return 0
        timeline = self.timeline()
        share = cycles * max(map(timeline.length_of, periods)) / timeline.span
        return max(math.ceil(min(share - 1, 1e9) * self.rows.size - 1e-6), 0)

    def finish(self, wishes: Wishes, every: float) -> tuple[Watching, SeasonValue | None]:
        """With the season that was found."""
        series, rows = self.rows.as_series(), self.rows
        if wishes.needs_tracker:
            series.timeline = self.timeline()
            return _Calibration(self, series, wishes).finish(every)
        scales = "auto" if wishes.measures_scales and rows.width > 1 else rows.scales
        problem = Problem(series, wishes.model, scales=scales)
        assert wishes.penalty is not None
        detector = _detector_after(
            problem, wishes.penalty, *rows.chunk(0, rows.size), rows.row_of(0)
        )
        return Watching(detector), None


def _detector_after(
    problem: Problem, penalty: float, values: Floats, weights: Floats, first_row: int
) -> Detector:
    """A detector that has seen these rows, with their alarms discarded."""
    recent = Recent(problem.series.width, problem.series.scales, first_row)
    detector = Detector(problem.model, penalty, recent)
    while (done := recent.row_of(recent.size) - first_row) < len(values):
        recent.add(values[done:], weights[done:].T, len(values) - done)
        detector.next_alarm()
    return detector


def _decay_of(model: Model) -> float:
    """The tracker's `decay`: 1 for lines, 0 for flat segments, and else the states' decay."""
    return 1.0 if has_lines(model) else max(state.decay % 1 for state in model.states)


def _pilot_fit(series: Series, wishes: Wishes) -> Fit:
    """With free changes, since the watch's own graph may forbid some that took place."""
    loss = wishes.model.loss
    is_distance = loss.kind.is_distance
    if _decay_of(wishes.model) and is_distance:
        model = as_model("trend")
    else:
        model = as_model("free") if is_distance else free_changes(loss)
    problem = Problem(
        series, with_outliers(with_components(model, wishes.season, None), wishes.outliers)
    )
    problem.keeps_profiles = True
    if series.width == 1 and wishes.season is None:  # most have no change, which is quick to see
        loss, sample = problem.model.loss, problem.sample
        gain = loss.kind.gain(dispersion_of(sample, loss), sample.weights.mean(), loss.parameter)
        if not (fit := problem.solve(2 * gain * math.log(series.size + 1))).changes:
            return fit
    return solve_with(problem, "auto")


def _rule_for(model: Model, wishes: Wishes, every: float) -> dict[str, Any]:
    kind = model.loss.kind
    at_0, at_1, at_2 = kind.variance(np.arange(3.0), model.loss.parameter).tolist()
    bend = (at_2 + at_0) / 2 - at_1
    small, large = (kind.gain(variance, 1.0, model.loss.parameter) for variance in (1e-200, 4e-200))
    rule = CONSTANTS | {
        "law": (at_0, round(at_1 - at_0 - bend, 9), bend),
        "decay": _decay_of(model),
        "power": math.log2(large / small) / 2,
        "run": 1 if wishes.outliers == "none" else SHORTEST_SEGMENT,
        "multiplies": kind.components_multiply,
        "counts": kind.is_count,
        "sets_aside": wishes.outliers != "none",
        "weighs": wishes.penalty is None,
        "relearns": True,
        "every": every,
    }
    if wishes.outliers != "auto" or wishes.penalty is not None:
        rule["tail"] = 0.0
    return rule if isinstance(wishes.outliers, str) else rule | {"reach": wishes.outliers}


class _Calibration:
    """A tracker's first estimates, from a pilot fit of the warm-up."""

    def __init__(self, warm_up: WarmUp, series: Series, wishes: Wishes) -> None:
        rows, self._wishes, self._first_row = warm_up.rows, wishes, warm_up.rows.row_of(0)
        self._pilot = pilot = _pilot_fit(series, wishes)
        self._series = series.without(pilot.season, wishes.model.loss.kind.undo)
        self._scales, (values, self._weights) = rows.scales, rows.chunk(0, rows.size)
        self._values = values.copy()
        self._given = values
        self._values[pilot.outliers] = np.nan
        # Many changes late in it are a slow wander. The tracker finds plain steps by itself.
        late = np.count_nonzero(pilot.starts > rows.size / 2)
        has_few = late <= math.ceil(rows.size / 2 / CONSTANTS["block_rows"])
        self._starts = pilot.starts if has_few else pilot.starts[:1]
        self._cycles, self._tables, self._phases = None, [], []
        if seasons := pilot.segments.seasons:
            self._cycles = Cycles(seasons, self._first_row)
            self._tables = self._cycles.tables(seasons, lib.GFPOP_BLOCKS * CONSTANTS["block_rows"])
            self._phases = self._cycles.phases(self._first_row, rows.size, warm_up.times())

    def finish(self, every: float) -> tuple[Watching, SeasonValue | None]:
        wishes, pilot = self._wishes, self._pilot
        observed = Observed(self._values, self._weights, pilot.model.loss)
        if settled := _end_of_transient(observed.pearson(pilot.fitted())):
            self._values[: observed.rows[settled]] = np.nan
            observed = Observed(self._values, self._weights, pilot.model.loss)
        noise = noise_about(observed, pilot.fitted(), pilot.starts)
        problem = Problem(self._series, wishes.model, scales=self._scales)
        rule = _rule_for(problem.model, wishes, every)
        tracker = Tracker(rule | {"relearns": False}, problem.series.width, self._tables)
        tracker.state["variance"], tracker.state["hold"] = noise.scale**2, np.round(noise.hold)
        for _ in range(2):  # the first pass knows no autocorrelation yet
            self._pass(tracker)
            tracker.learn()
        variances = tracker.anchor()
        values, weights = self._pass(tracker, with_outliers=True)
        tracker.set_rule(rule)

        power, references = rule["power"], tracker.state["reference"]
        if wishes.measures_scales and len(variances) > 1:
            long_run = references ** (1 / power) if power else variances
            problem = problem.restated(scales_for(long_run, problem.model.loss))
        if (penalty := wishes.penalty) is None:
            gains = (
                _gains(problem, variances, observed.usual_weight) * references / variances**power
            )
            correlation = np.eye(1) if noise.correlation is None else noise.correlation
            penalty = threshold_for(problem.model, gains, correlation, every)
        # Which of several states a graph is in may depend on every row.
        first = int(self._starts[-1]) if len(problem.model.states) == 1 else 0
        rows = values[first:], weights[first:], self._first_row + first
        detector = _detector_after(problem, penalty, *rows)
        return Watching(detector, tracker, self._cycles, observed.usual_weight), pilot.model.season

    def _pass(self, tracker: Tracker, with_outliers: bool = False) -> tuple[Floats, Floats]:
        """Over the pilot's segments. Returns the rows as the test should have them."""
        kind, parts = self._wishes.model.loss.kind, []
        rows = self._values.copy()
        if with_outliers:
            at = np.setdiff1d(self._pilot.outliers, self._starts)
            rows[at] = self._given[at]
        tracker.rewind(self._first_row)
        for start, end in pairwise([*self._starts.tolist(), len(rows)]):
            tracker.state["mass"] = tracker.state["held"] = 0
            while start < end:
                values, weights = rows[start:end], self._weights[start:end].T
                phases = [cells[start:] for cells in self._phases]
                parts.append(tracked(tracker, kind, values, weights, end - start, phases))
                start += len(parts[-1][0])
        values, weights = map(np.concatenate, zip(*parts, strict=True))
        return values, weights


def _end_of_transient(residuals: Floats) -> int:
    """The row of the first half from which on the mean has the least error (White's MSER)."""
    is_seen = ~np.isnan(residuals)
    units = np.fmax.reduce(np.abs(residuals), axis=1, keepdims=True, initial=1e-300)
    values = np.where(is_seen, residuals / units, 0)
    rows, sums, squares = (
        terms[:, ::-1].cumsum(axis=1)[:, ::-1][:, : (terms.shape[1] + 1) // 2]
        for terms in (is_seen, values, values**2)
    )
    errors = (squares - sums**2 / rows.clip(1)) / rows.clip(1) ** 2
    return int(errors.argmin(axis=1).max()) if errors.size else 0


def _gains(problem: Problem, variances: Floats, weight: float) -> Floats:
    """What a spurious change gains in each column, for each unit of chi-squared."""
    loss, scales = problem.model.loss, problem.series.scales
    scaled = variances / (1 if scales is None else scales) ** loss.kind.scale_power
    return np.array([loss.kind.gain(variance, weight, loss.parameter) for variance in scaled])
