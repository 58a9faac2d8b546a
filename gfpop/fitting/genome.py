"""What the chromosomes of a track of probes share: measures, scales and the default penalty."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.errors import DataError
from gfpop.model.graph import has_components, has_levels
from gfpop.model.spec import Model
from gfpop.penalty.automatic import automatic
from gfpop.problems.problem import Problem
from gfpop.rows.table import series_of


@dataclass(frozen=True, eq=False)
class Genome:
    """All its probes end to end, or evenly spread windows of many."""

    values: Floats
    weights: Floats | None
    _known: dict[Hashable, tuple[Model, Any]] = field(default_factory=dict, repr=False)

    def settle(self, model: Model, scales: Any, wants_default: bool) -> tuple[Model, Any]:
        """The model with numbers for what it left to the data, and the scales of the columns."""
        key = model, repr(scales), wants_default
        if key not in self._known:
            try:
                self._known[key] = self._settled(model, scales, wants_default)
            except DataError:  # the chromosome that is to blame says so, and where
                self._known[key] = model, scales
        return self._known[key]

    def _settled(self, model: Model, scales: Any, wants_default: bool) -> tuple[Model, Any]:
        series = series_of(self.values, self.weights)
        if has_components(model) or has_levels(model):
            assay = model.assay and model.assay.calibrated(series)
            return model.model_copy(update={"assay": assay}), scales
        problem = Problem(series, model, scales=scales)
        if wants_default:
            problem, penalty = automatic(problem)
            problem = problem.with_model(problem.model.model_copy(update={"penalty": penalty}))
        found = problem.series.scales
        return problem.model, np.ones(series.width) if found is None and series.width > 1 else found
