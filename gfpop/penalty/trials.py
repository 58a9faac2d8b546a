"""The default penalty by model selection: trial fits over a range of penalties, ranked by `Score`.
A long series is represented by a few windows."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.errors import InfeasibleError
from gfpop.model.graph import has_lags, is_curve, may_sink
from gfpop.model.parts import LAG_PENALTY
from gfpop.model.products import STAND_INS
from gfpop.noise import Noise, Observed, noise_about
from gfpop.noise.outliers import are_loud
from gfpop.noise.readings import SHORTEST_SEGMENT, Readings
from gfpop.noise.scales import dispersion_of, scales_for
from gfpop.penalty.ladder import Ladder
from gfpop.penalty.score import USUAL_ROWS, Score, critical_gain
from gfpop.problems.crops import base_cost
from gfpop.problems.problem import Problem
from gfpop.result.fit import Fit
from gfpop.rows.measures import FEW
from gfpop.rows.sample import samples_by_column
from gfpop.rows.series import Series
from gfpop.rows.table import excerpt_of, excerpt_rows

_LOWEST = 1 / 4  # of what white noise seldom gains: the ladder's first rung
_LOSS_SHARE = 2 / 3  # of the score, for segments that fit their own noise
_MOST_COLUMNS_WITH_LAGS = 16  # a change pays for the lags of every column, and the fit is slow


class Choice(NamedTuple):
    """What the default decides."""

    penalty: float
    least_sds: Floats | None = None  # of each column, where the loss leaves them open
    drops_lags: bool = False  # those whose ar_penalty is auto

    def applied_to(self, problem: Problem) -> Problem:
        series, model, grain = problem.series, problem.declared, STAND_INS["grain"]
        if self.least_sds is not None and series.width > 1 and not problem.has_scales:
            problem = problem.restated(scales_for((self.least_sds / grain) ** 2, model.loss), grain)
        elif self.least_sds is not None:
            scales = np.ones(series.width) if series.scales is None else series.scales
            problem = problem.restated(scales, float((self.least_sds / scales).min().clip(1e-75)))
        if not self.drops_lags:
            return problem
        states = tuple(
            state.model_copy(update={"ar_penalty": math.inf})
            if declared.ar_penalty == "auto"
            else state
            for state, declared in zip(problem.model.states, model.states, strict=True)
        )
        return problem.with_model(problem.model.model_copy(update={"states": states}))


class _Found(NamedTuple):
    setting: Choice  # with the penalty for white noise
    ladder: Ladder
    fit: Fit
    inflation: float = 1.0  # of what noise gains, by its tails


class Trials:
    def __init__(self, problem: Problem, series: Series, stands_for: float) -> None:
        """Each row of the `series` stands for so many of the data."""
        self._whole, self._series, self._loss = problem, excerpt_of(series), problem.model.loss
        effort = problem.effort
        effort = effort if effort.progress is None else effort.held_at(0, problem.series.size)
        self._effort = engines.effort_for_trials(problem.model, self._series, effort)
        self._joins = np.flatnonzero(np.diff(excerpt_rows(series)) > 1) + 1
        self._stands_for = max(stands_for * series.size / self._series.size, 1)
        self._parameters = max(map(problem.kind.parameters, problem.model.states))
        series = self._on_excerpt(problem).series
        self._rows = Observed(*series.chunk(0, series.size), self._loss, series.has_exposure)
        self._size = max(len(self._rows.rows), 1)
        # A segment with fewer rows than columns meets its covariance exactly, down to the floor.
        self._exact_gain = self._parameters * math.log(FEW) * ("covariance" in problem.kind)
        self._scores: dict[bytes, float] = {}

    def choose(self) -> Choice:
        if self._size < 2 or all(edge.penalty is not None for edge in self._whole.model.edges):
            return next(self._settings())
        try:
            found = self._best()
            penalty = self._for_all_rows(found)
            if (quiet := self._without_loud_rows()) is not None:
                _, ladder, fit, _ = quiet._best()
                penalty = min(penalty, ladder.nearest_penalty(fit, penalty))
        except InfeasibleError:  # a window may be too short for the graph
            return next(self._settings())
        return found.setting._replace(penalty=float(f"{penalty:.10g}"))

    def _for_all_rows(self, found: _Found) -> float:
        """Of the penalties that give the best fit, the nearest to the critical value under the
        estimated noise. It is then scaled from the excerpt to the whole series."""
        setting, ladder, fit, inflation = found
        changes, times = len(np.setdiff1d(fit.starts[1:], self._joins)), self._stands_for
        critical = float(critical_gain(self._parameters, self._size, max(changes, 1)))
        noise = self._noise_of(fit)
        wanted = inflation * critical * self._gain(noise, ladder.problem) or setting.penalty
        penalty = ladder.nearest_penalty(fit, wanted)
        # More rows give noise more places at which to gain, and heavy tails more room.
        rise = (
            float(critical_gain(self._parameters, self._size * times, max(changes * times, 1)))
            / critical
        )
        room = min(self._inflation_by(noise), 1 + math.log(times))
        if self._loss.kind.is_robust:  # the outliers that the trials left out must not gain it
            room = FEW
        middle = math.sqrt(penalty) * math.sqrt(ladder.highest_penalty(fit))
        penalty = max(penalty * rise, min(penalty * room, middle))
        is_robust_regression = self._loss.kind.is_robust and not fit.segments.kind.is_constant
        return self._above_outliers(penalty, ladder, fit) if is_robust_regression else penalty

    def _above_outliers(self, penalty: float, ladder: Ladder, fit: Fit) -> float:
        """A short line meets any two rows, so two outliers must not gain a change. The penalty
        doubles towards that for as long as the fit's own changes gain well more."""
        y, found = self._series.chunk(0, self._series.size)[0], fit.segments
        losses = found.kind.losses(y / fit.scales, found.curve() / fit.scales, found)
        most = 2 * float(np.nanmax(losses)) * self._rows.usual_weight
        while 0 < penalty < most and ladder.at(4 * penalty).changes == fit.changes:
            penalty *= 2
        return penalty

    def _without_loud_rows(self) -> "Trials | None":
        """One penalty cannot suit a loud stretch too. It must not hide the changes elsewhere."""
        rows = self._rows
        if not self._loss.kind.is_distance or self._series.width > 1 or self._series.terms:
            return None
        if not (is_loud := are_loud(rows.values[0], float(rows.least_sds[0]))).any():
            return None
        firsts = np.searchsorted(rows.rows, np.arange(self._series.size), "right") - 1
        return Trials(self._whole, self._series.leaving_out(np.flatnonzero(is_loud[firsts])), 1.0)

    def noise(self) -> Noise:
        """The noise in the residuals of the best fit."""
        return self._noise_of(self._best().fit)

    def _best(self) -> _Found:
        declared, kind = self._whole.declared, self._whole.kind
        if "covariance" in kind or any(s.ar and s.ar_penalty != "auto" for s in declared.states):
            return self._with_segment_noise(next(self._settings()))
        tried = []
        for setting in self._settings(drops_lags=has_lags(declared)):
            ladder = self._ladder(setting)
            tried.append(_Found(setting, ladder, self._best_of(ladder, self._score_of)))
        best = min(tried, key=lambda found: self._score_of(found.fit))
        return self._with_lags_if_better(best) if has_lags(declared) else best

    # What is tried.

    def _settings(self, drops_lags: bool = False) -> Iterator[Choice]:
        """The candidate floors on the standard deviation, where segments fit their own variance:
        the resolution of the data, and the overall noise. Under the second, a change of mean is not
        also penalised for a variance."""
        floors: list[Floats | None] = [None]
        if self._loss.kind.fits_spread and self._whole.awaits_grain:
            fine, common = np.array(list(self._least_sds())).T
            # The other rows of a long series may be quieter.
            is_tried = self._stands_for == 1 or (common < fine).any()
            floors = [fine, common if self._stands_for == 1 else np.minimum(fine, common)]
            floors = floors[: 1 + is_tried]
        for floor in floors:
            setting = Choice(0.0, floor, drops_lags)
            gain = self._white_gain(self._on_excerpt(setting.applied_to(self._whole)))
            yield setting._replace(
                penalty=gain * float(critical_gain(self._parameters, self._size))
            )

    def _least_sds(self) -> Iterator[tuple[float, float]]:
        for column in samples_by_column(self._series):
            fine = Readings.of(column.values).least_sd(column.values) if column else 1.0
            spread = float(column.values.std()) if column else 0.0
            noise = math.sqrt(dispersion_of(column, self._loss)) if column and spread else 0.0
            yield fine, min(noise, spread) or fine

    def _white_gain(self, problem: Problem) -> float:
        """What a spurious change gains for each unit of chi-squared, if rows are independent."""
        columns, loss, weight = (
            problem.sample.columns(),
            problem.model.loss,
            self._rows.usual_weight,
        )
        variances = np.array([dispersion_of(column, loss) for column in columns])
        if "link" in problem.kind:  # a steep line or a strong term would pass for overdispersion
            variances = np.minimum(variances, 1)
        if loss.kind.fits_spread:  # noise below the floor gains less
            variances = np.minimum(variances, [column.values.var() for column in columns])
            return weight * (min(float(variances.max()) / loss.parameter**2, 1) or 1)
        return max(loss.kind.gain(variance, weight, loss.parameter) for variance in variances)

    def _gain(self, noise: Noise, problem: Problem) -> float:
        """As `_white_gain`, for this noise."""
        loss, scales = problem.model.loss, problem.series.scales
        variances = noise.scale**2 / (
            np.ones(1) if scales is None else scales**loss.kind.scale_power
        )
        gains = [
            loss.kind.gain(variance, self._rows.usual_weight, loss.parameter)
            for variance in variances
        ]
        is_autoregressive = any(max(state.orders) for state in problem.model.states)
        return float(
            np.max(np.multiply(gains, noise.hold if is_autoregressive else noise.long_run_ratio))
        )

    def _on_excerpt(self, problem: Problem) -> Problem:
        # A robust loss is meant to pass over outliers, so they have no say in its penalty either.
        keys: dict[str, object] = {"outliers": "auto" if self._loss.kind.is_robust else "none"}
        if len(self._joins):  # a window may begin and end in any state
            keys |= {"start": None, "end": None}
        if may_sink(problem.model):
            # At a low penalty, holding a mean below its level pays. Such trials are slow.
            [state] = problem.model.states
            keys["states"] = (state.model_copy(update={"min": state.toward}),)
        return problem.on_excerpt(self._series, problem.model.model_copy(update=keys), self._effort)

    def _ladder(self, setting: Choice, lowest: float = _LOWEST) -> Ladder:
        if is_curve(self._whole.model):  # a short one's own steps pass for noise
            lowest **= 3
        ladder = Ladder(self._on_excerpt(setting.applied_to(self._whole)), lowest * setting.penalty)
        if not self._scores:
            self._score = Score(self._rows, ladder.fewest.segments)
        return ladder

    # How it is judged.

    def _best_of(self, ladder: Ladder, score: Callable[[Fit], float]) -> Fit:
        """An excerpt says only roughly what suits all the rows."""
        return ladder.best(score, float(critical_gain(1, self._size)), is_fine=self._stands_for < 2)

    def _score_of(self, fit: Fit) -> float:
        if (key := fit.starts.tobytes() + fit.means.tobytes()) not in self._scores:
            self._scores[key] = self._score(fit.segments)
            if self._loss.kind.is_robust:  # it is chosen so that a spike is no segment
                spikes = int(np.count_nonzero(fit.ends - fit.starts < SHORTEST_SEGMENT))
                self._scores[key] += spikes * float(critical_gain(1, self._size))
        return self._scores[key]

    def _noise_of(self, fit: Fit) -> Noise:
        return noise_about(self._rows, fit.segments.curve(), fit.starts)

    def _inflation_by(self, noise: Noise) -> float:
        """An estimate of a variance varies (kurtosis - 1) / 2 times as much as under normal noise.
        The kurtosis is taken two standard errors low."""
        return max((float(np.median(noise.tails)) - 2 * math.sqrt(24 / self._size) - 1) / 2, 1)

    def _change_penalties(self, fit: Fit) -> float:
        changes = np.arange(1.0, len(fit))
        penalties = critical_gain(self._parameters, self._size, changes) + self._exact_gain
        return float(penalties.sum())

    def _loss_deviance(self, fit: Fit) -> float:
        """The unpenalised cost, as twice a negative log-likelihood of the rows that are not held
        readings."""
        if self._loss.kind.fits_spread:
            return base_cost(fit) / self._rows.usual_weight / float(self._rows.holds.min())
        return np.count_nonzero(self._rows.weights) * math.log(max(base_cost(fit), 1e-300))

    def _with_segment_noise(self, setting: Choice) -> _Found:
        """Segments with lags or a covariance detect changes that the noise model does not. So the
        score is averaged with the fit's penalised loss, whose penalty heavy tails raise."""
        size, exact = (
            self._size,
            self._exact_gain / float(critical_gain(self._parameters, self._size)),
        )
        ladder = self._ladder(setting, 2 * _LOWEST + exact)
        usual, first = (
            critical_gain(self._parameters, rows) for rows in (min(USUAL_ROWS, size), size)
        )
        close = ladder.at(setting.penalty * float((usual / first + exact) * self._rows.holds.min()))
        inflation = min(self._inflation_by(self._noise_of(close)), FEW)

        def score(fit: Fit) -> float:
            penalised = self._loss_deviance(fit) + inflation * self._change_penalties(fit)
            return _LOSS_SHARE * penalised + (1 - _LOSS_SHARE) * self._score_of(fit)

        return _Found(setting, ladder, self._best_of(ladder, score), inflation)

    def _with_lags_if_better(self, without: _Found) -> _Found:
        """Lags are tried where the noise has autocorrelation. They may take a step for a large
        innovation, or a burst for a change, so the noise model can refuse their fit. The stronger
        the autocorrelation is, the more clearly it must."""
        costs = self._score.costs(without.fit.segments)
        gain = float((costs.white - costs.best).mean())
        if gain < LAG_PENALTY or self._series.width > _MOST_COLUMNS_WITH_LAGS:
            return without
        lagged = self._with_segment_noise(next(self._settings()))
        disputed = lagged.inflation * (
            self._change_penalties(without.fit) - self._change_penalties(lagged.fit)
        )
        margin = float(1 - costs.share_left.mean()) ** 2 * abs(disputed)
        margin += float(critical_gain(1, self._size)) * (disputed <= 0)
        is_worse = self._score_of(lagged.fit) > self._score_of(without.fit) + margin
        return without if is_worse else lagged
