"""A checked series and its model, ready to be solved at any penalty or count."""

import copy
import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from gfpop import engines
from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import DEFAULT_EFFORT, Effort
from gfpop.components.backfitter import Backfitter
from gfpop.components.levels import Levels, without_levels
from gfpop.components.unshared_seasons import with_own_seasons
from gfpop.errors import InfeasibleError, ModelError, shorten
from gfpop.model.costs import Cost, OfSegments
from gfpop.model.graph import has_components, has_levels, has_lines, has_outliers
from gfpop.model.kinds import SegmentKind, kind_of
from gfpop.model.loading import with_components
from gfpop.model.losses import DEFAULT_LOSS
from gfpop.model.parts import Loss
from gfpop.model.seasons import SeasonValue, own_periods, settled
from gfpop.model.spec import Model, awaits, measured_on, pending, support_of
from gfpop.model.tables import Counting
from gfpop.noise.outliers import find_outliers
from gfpop.noise.scales import dispersion_of, measure_scales
from gfpop.problems import margins
from gfpop.problems.overdispersion import with_size_about_a_fit
from gfpop.problems.refining import Refining
from gfpop.problems.segment_costs import with_cost
from gfpop.result.fit import Fit, to_fit
from gfpop.rows.demands import Demands
from gfpop.rows.profiles import Seasons
from gfpop.rows.sample import Sample, sample_of
from gfpop.rows.series import Series
from gfpop.rows.table import read_scales
from gfpop.segments import Optimum, Segments

_IN_DATA_UNITS = ("min", "max", "min_slope", "max_slope")


def check_penalty(penalty: object, name: str = "the penalty") -> float:
    if type(penalty) is float and penalty >= 0:  # the abstract check below is slow
        return penalty
    if isinstance(penalty, numbers.Real) and not isinstance(penalty, bool):
        with suppress(OverflowError):
            if float(penalty) >= 0:
                return float(penalty)
    raise ModelError(f"{name} must be a number, at least 0, not {shorten(penalty)}")


def require_paid_edge(model: Model) -> None:
    if all(edge.penalty is not None for edge in model.edges):
        raise ModelError(
            "every edge declares its own penalty, so there are no changes to weigh or count; "
            "remove the penalty from the edges that should pay the fit's"
        )


def require_terms(series: Series, model: Model) -> None:
    """Raises unless the model takes the series' covariates and shared terms."""
    if model.loss.kind.is_of_segments and (series.terms or series.adjust_for is not None):
        raise ModelError(
            f"the {model.loss.name} loss charges whole segments, and takes no covariates or "
            "adjust_for; pass the terms as further columns of y"
        )
    if series.weighs_cells and model.loss.kind.fits_covariance:
        raise ModelError(
            "the multinormal loss takes one weight for each row, not one for each cell; use normal"
        )
    if series.terms:
        if has_levels(model):
            raise ModelError(
                "levels have no exact method with covariates; "
                "let all segments share them, by adjust_for"
            )
        engines.require_method(model, series)
    if model.version > 1 and series.width > 1 and has_levels(model):
        if model.loss.kind.fits_spread or model.loss.kind.fits_squares:
            raise ModelError(
                f"levels of several columns take no {model.loss.name} loss; use {DEFAULT_LOSS}, "
                "or fit each column alone with fit_many"
            )
        engines.require_method(model, series)
    if series.adjust_for is not None and not model.loss.kind.takes_adjustments:
        raise ModelError(
            f"the {model.loss.name} loss has no closed form under adjust_for; fit the counts "
            "under poisson, with the trials as their exposure"
        )


def checked(series: Series, model: Model) -> tuple[Series, Model]:
    """The rows as the model's assay restates them, and the model with that assay calibrated."""
    if (assay := model.assay) is not None:
        if assay.counts_reads:  # a log ratio may be minus infinity until it is restated
            series.check(support_of(model))
        if (calibrated := assay.calibrated(series)) is not assay:
            model = model.model_copy(update={"assay": calibrated})
        series = calibrated.restate(series)
    series.check(support_of(model))
    return series, model


def _without_outliers(series: Series, model: Model, adjusted: Series) -> Series:
    """They are sought in the `adjusted` rows."""
    cleaned = series.leaving_out(find_outliers(adjusted, model.loss.kind, model.outliers))
    if cleaned is not series:
        cleaned.check(support_of(model))
    return cleaned


def _are_rows(seasons: Seasons) -> bool:
    """Whether the season at each row says all, as it does in the older formats."""
    return seasons.timeline.is_even and not seasons.timeline.has_times


class Problem:
    margin: float | None = None  # as that of a Signal
    demands: Demands | None = None
    # Under shared components, `series` is without their first estimate, and `model` lacks them.
    _backfitter: Backfitter | None = None
    _season: SeasonValue | None = None  # as it was asked for
    _own_seasons: Seasons | None = None  # whose harmonics are among the covariates
    levels: Levels | None = None
    refines_knots = False
    keeps_profiles = False  # of seasons, even where the season at each row says all

    def __init__(
        self,
        series: Series,
        model: Model,
        effort: Effort = DEFAULT_EFFORT,
        whole: Sample | None = None,
        scales: Any = None,
        cost: Cost | None = None,
    ) -> None:
        """`whole` is a sample of the genome that the series is part of, if it is."""
        series, model = checked(series, model)
        backfitter = None
        if series.index is not None and has_lines(model):
            series = series.along_its_index()
        if model.season is not None:
            self._season = model.season
            if own_periods(model.season):
                series, model, self._own_seasons = with_own_seasons(series, model, effort)
        require_terms(series, model)
        if has_components(model) or series.adjust_for is not None:
            backfitter, whole = Backfitter(series, model, effort), None
            if has_outliers(model):  # a row of a sharp season, or of a large term, is none
                cleaned = _without_outliers(series, model, backfitter.without_components())
                backfitter = backfitter if cleaned is series else Backfitter(cleaned, model, effort)
            series, model = backfitter.without_components(), with_components(model, None, None)
            self._backfitter = (
                backfitter if backfitter.periods or backfitter.drift or series.adjust_for else None
            )
        elif has_outliers(model):
            series = _without_outliers(series, model, series)
        if isinstance(kind := model.loss.kind, OfSegments):
            series = with_cost(series, model, cost or kind, scales, effort)
        self.series, self.effort = series, effort
        self._sample = (
            None if series.has_exposure else whole and whole.within(*model.loss.kind.data)
        )
        self.is_part = self._sample is not None
        self.declared, self.has_scales = model, scales is not None
        if scales is None:
            self.model = measured_on(model, self.sample) if pending(model) else model
            if series.terms and awaits(model, "size"):
                self.model = with_size_about_a_fit(model, self.sample, series, effort)
        else:
            is_auto = isinstance(scales, str) and scales == "auto"
            self._divide(
                measure_scales(series, model.loss) if is_auto else read_scales(scales, series)
            )
        if model.version > 1 and has_levels(model):
            self.levels = Levels(
                self.series,
                self.model,
                effort,
                backfitter.levels if backfitter else None,
                self._relaxed,
            )

    def _relaxed(self) -> Segments:
        """The fit without levels, at about the penalty that noise alone would reach."""
        loss, rows = self.model.loss, self.series.size
        gain = loss.kind.gain(
            dispersion_of(self.sample, loss), self.sample.weights.mean(), loss.parameter
        )
        penalty = loss.kind.critical_value * gain * math.log(rows + 1)
        return engines.solve(
            without_levels(self.model), self.series, self.effort, None, penalty
        ).segments

    def _divide(self, scales: Floats, **known: float) -> None:
        model, self.series = self.declared, self.series.with_scales(scales)
        if self.series.scales is not None:
            self._sample, self.is_part = None, False
            if any(place[0] == "states" and place[2] in _IN_DATA_UNITS for place in pending(model)):
                raise ModelError(
                    "a state takes a bound from the data's measures, which have no one value for "
                    "columns of different scales; write the number, or pass scales=1"
                )
        self.model = measured_on(model, self.sample, **known) if pending(model) else model

    @property
    def kind(self) -> SegmentKind:
        return kind_of(self.model, self.series)

    @property
    def awaits_grain(self) -> bool:
        return self.declared.loss == Loss(name=self.model.loss.name)

    def without_levels(self) -> "Problem":
        other = self.with_model(without_levels(self.model))
        other.levels = None
        return other

    def restated(self, scales: Floats, grain: float | None = None) -> "Problem":
        other = copy.copy(self)
        other._divide(scales, **({} if grain is None else {"grain": grain}))
        return other

    @property
    def sample(self) -> Sample:
        """What the measures and the default penalty are taken from."""
        self._sample = self._sample or sample_of(self.series)
        return self._sample

    def with_effort(self, effort: Effort) -> "Problem":
        self.effort = effort
        return self

    def with_model(self, model: Model) -> "Problem":
        """The same rows, with no margins, under a model with the same loss and states."""
        other = copy.copy(self)
        other.model, other.declared, other.margin = model, model, None
        return other

    def with_changes_among(self, rows: Ints) -> "Problem":
        other = copy.copy(self)
        other.series = self.series.allowing(rows)
        return other

    def on_excerpt(self, series: Series, model: Model, effort: Effort) -> "Problem":
        """Some of these rows as they are now, at the same scales, with no labels or margins."""
        model = model.model_copy(update={"assay": None}) if model.assay else model
        return Problem(series, model, effort, scales=self.series.scales)

    def require_paid_edge(self) -> None:
        require_paid_edge(self.model)

    def solve(self, penalty: float) -> Fit:
        return self._fit_by(lambda series: self._solve(series, penalty), penalty)

    def _solve(self, series: Series, penalty: float) -> Optimum:
        margin = self.margin

        def solve(model: Model, series: Series) -> Optimum:
            if margin is None or self._backfitter or "decay" in self.kind:
                return engines.solve(model, series, self.effort, self.demands, penalty)
            return margins.solve(model, series, self.effort, self.demands, penalty, margin)

        return self._with_levels(series, solve)

    def _with_levels(self, series: Series, solve: Callable[[Model, Series], Optimum]) -> Optimum:
        if self.levels is None:
            return solve(self._searched(), series)
        return self.levels.run(series, self._searched(), self._owners(), solve)

    def _owners(self) -> Mapping[str, str]:
        """The model's own state, for each of the graph that the engine is given."""
        return {name: name for name in self.model.state_names}

    def solve_counts(self, layers: int, counting: Counting) -> dict[int, Fit]:
        """The best fit for each feasible number of counted edges below `layers`."""
        if self._backfitter is None and self.levels is None:
            found = self._solve_counts(self.series, layers, counting, self._searched())
            return {
                layer: self._with_components(self._to_fit(one, 0.0)) for layer, one in found.items()
            }

        def solve(layer: int, series: Series) -> Optimum:
            def with_count(model: Model, series: Series) -> Optimum:
                if layer not in (found := self._solve_counts(series, layer + 1, counting, model)):
                    raise engines.infeasible(series.size)
                return found[layer]

            return self._with_levels(series, with_count)

        fits = {}
        for layer in range(layers):  # each count has its own components and levels
            with suppress(InfeasibleError):
                fits[layer] = self._fit_by(partial(solve, layer), 0.0)
        return fits

    def _solve_counts(
        self, series: Series, layers: int, counting: Counting, model: Model
    ) -> dict[int, Optimum]:
        found = engines.solve_counts(model, series, self.effort, self.demands, layers, counting)
        if counting == "segments":  # no penalty is paid, not even an edge's own
            return {layer: one._replace(cost=one.loss) for layer, one in found.items()}
        return found

    def _fit_by(self, solve: Callable[[Series], Optimum], penalty: float) -> Fit:
        if (backfitter := self._backfitter) is None:
            return self._with_components(self._to_fit(solve(self.series), penalty))
        last = copy.copy(self)
        found, last.series = backfitter.run(solve, penalty, self.series.scales)
        return self._with_components(last._to_fit(found, penalty))

    def _with_components(self, fit: Fit) -> Fit:
        """Its model gets back the seasons and the drift, which the engine was not told of."""
        backfitter, seasons = self._backfitter, fit.segments.seasons if self._backfitter else None
        if backfitter is None and not (self._own_seasons and self._own_seasons.own):
            return fit
        if self._own_seasons and self._own_seasons.own:
            seasons = self._own_seasons._replace(shared=seasons.shared if seasons else ())
        unshared = [harmonics.period for harmonics in seasons.own] if seasons else []
        season = settled(self._season, backfitter.periods if backfitter else [], unshared)
        is_one = isinstance(season, float | int)
        if seasons and is_one and _are_rows(seasons) and not self.keeps_profiles:
            seasons = None
        model = with_components(fit.model, season, backfitter and backfitter.drift)
        return replace(fit, model=model, _seasons=seasons)

    def finished(self, fit: Fit, keeps_count: bool) -> Fit:
        """What the user gets, from the fit that was chosen."""
        if not self.refines_knots:
            return fit
        series = (
            self.series if self._backfitter is None else self._backfitter.rows_under(fit.segments)
        )
        refining = Refining(series, self.model, self.effort, self.demands is not None)
        return refining.run(fit, keeps_count)

    def _searched(self) -> Model:
        """The graph that the engine is given."""
        return self.model

    def _to_fit(self, found: Optimum, penalty: float) -> Fit:
        if levels := found.segments.levels:
            model = found.segments.model
            counted = (
                s.model_copy(update={"levels": len(levels[s.name])}) if s.name in levels else s
                for s in model.states
            )
            found = found._replace(
                segments=found.segments._replace(
                    model=model.model_copy(update={"states": tuple(counted)})
                )
            )
        return to_fit(found, penalty, self.series)
