"""A checked series and its model, ready to be solved at any penalty or count."""

import copy
import numbers
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gfpop import engines
from gfpop.base.arrays import Floats
from gfpop.base.effort import DEFAULT_EFFORT, Effort
from gfpop.errors import ModelError, shorten
from gfpop.fitting import margins
from gfpop.fitting.scales import measure_scales
from gfpop.fitting.shared.turns import Turns
from gfpop.model.graph import has_parts
from gfpop.model.loading import with_parts
from gfpop.model.parts import Loss
from gfpop.model.several import further_number
from gfpop.model.spec import Model, measured_on, pending, support_of
from gfpop.model.tables import Counting
from gfpop.result.fit import Fit, to_fit
from gfpop.rows.demands import Demands
from gfpop.rows.sample import Sample, sample_of
from gfpop.rows.series import Series
from gfpop.rows.table import read_scales
from gfpop.segments import Optimum

_IN_DATA_UNITS = ("min", "max", "min_slope", "max_slope")


def check_penalty(penalty: object, name: str = "the penalty") -> float:
    if type(penalty) is float and penalty >= 0:  # the abstract check below is slow
        return penalty
    if isinstance(penalty, numbers.Real) and not isinstance(penalty, bool):
        with suppress(OverflowError):
            if float(penalty) >= 0:
                return float(penalty)
    raise ModelError(f"{name} must be a number, at least 0, not {shorten(penalty)}")


class Problem:
    margin: float | None = None  # as that of a Signal
    demands: Demands | None = None
    # Under a season or a drift, `series` is without their first estimate, and `model` lacks them.
    _turns: Turns | None = None

    def __init__(
        self,
        series: Series,
        model: Model,
        effort: Effort = DEFAULT_EFFORT,
        whole: Sample | None = None,
        scales: Any = None,
    ) -> None:
        """`whole` is a sample of the genome that the series is part of, if it is."""
        series.check(support_of(model))
        if has_parts(model):
            turns, whole = Turns(series, model, effort), None
            series, model = turns.without_parts(), with_parts(model, None, None)
            self._turns = turns if any(turns.settings.values()) else None
        self.series, self.effort = series, effort
        self._sample = (
            None if series.has_exposure else whole and whole.within(*model.loss.kind.data)
        )
        self.is_part = self._sample is not None
        self._declared, self.has_scales = model, scales is not None
        if scales is None:
            self.model = measured_on(model, self.sample) if pending(model) else model
        else:
            is_auto = isinstance(scales, str) and scales == "auto"
            self._divide(
                measure_scales(series, model.loss) if is_auto else read_scales(scales, series)
            )

    def _divide(self, scales: Floats, **known: float) -> None:
        model, self.series = self._declared, self.series.with_scales(scales)
        if self.series.scales is not None:
            self._sample, self.is_part = None, False
            if any(place[0] == "states" and place[2] in _IN_DATA_UNITS for place in pending(model)):
                raise ModelError(
                    "a state takes a bound from the data's measures, which have no one value for "
                    "columns of different scales; write the number, or pass scales=1"
                )
        self.model = measured_on(model, self.sample, **known) if pending(model) else model

    @property
    def has_several_numbers(self) -> bool:
        """In a segment. With scales it counts as such, since the same engine fits it."""
        series = self.series
        return series.width > 1 or series.scales is not None or bool(further_number(self.model))

    @property
    def awaits_grain(self) -> bool:
        return self._declared.loss == Loss(name=self.model.loss.name)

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
        other.model, other._declared, other.margin = model, model, None
        return other

    def require_paid_edge(self) -> None:
        if all(edge.penalty is not None for edge in self.model.edges):
            raise ModelError(
                "every edge declares its own penalty, so there are no changes to weigh or count; "
                "remove the penalty from the edges that should pay the fit's"
            )

    def solve(self, penalty: float) -> Fit:
        return self._fit_by(lambda series: self._solve(series, penalty), penalty)

    def _solve(self, series: Series, penalty: float) -> Optimum:
        model, margin = self._searched(), self.margin
        if margin is None or self._turns or any(state.decay != 1 for state in model.states):
            return engines.solve(model, series, self.effort, self.demands, penalty)
        return margins.solve(model, series, self.effort, self.demands, penalty, margin)

    def solve_counts(self, layers: int, counting: Counting) -> dict[int, Fit]:
        """The best fit for each feasible number of counted edges below `layers`."""
        found = self._solve_counts(self.series, layers, counting)
        if self._turns is None:
            return {layer: self._to_fit(one, 0.0) for layer, one in found.items()}

        def with_count(layer: int) -> Fit:
            return self._fit_by(
                lambda own: self._solve_counts(own, layer + 1, counting)[layer], 0.0
            )

        return {layer: with_count(layer) for layer in found}

    def _solve_counts(self, series: Series, layers: int, counting: Counting) -> dict[int, Optimum]:
        call = self._searched(), series, self.effort, self.demands, layers, counting
        found = engines.solve_counts(*call)
        if counting == "segments":  # no penalty is paid, not even an edge's own
            return {layer: one._replace(cost=one.loss) for layer, one in found.items()}
        return found

    def _fit_by(self, solve: Callable[[Series], Optimum], penalty: float) -> Fit:
        if (turns := self._turns) is None:
            return self._to_fit(solve(self.series), penalty)
        last = copy.copy(self)
        found, last.series = turns.run(solve, penalty, self.series.scales)
        fit = last._to_fit(found, penalty)
        return replace(fit, model=with_parts(fit.model, **turns.settings))

    def _searched(self) -> Model:
        """The graph that the engine is given."""
        return self.model

    def _to_fit(self, found: Optimum, penalty: float) -> Fit:
        return to_fit(found, penalty, self.series)
