"""A variance of the segment's own, in each column."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.graph import StateGraph
from gfpop.model.kinds.trait import Drawing, Number, Points, Shape, Trait
from gfpop.model.parts import State


class Variance(Trait):
    name, is_of_noise = "variance", True
    numbers: tuple[Number, ...] = (Number("sd", "sds", version=3, reach=lambda sds: 2 * sds),)

    def is_in(self, model: StateGraph, shape: Shape) -> bool:
        return model.loss.kind.fits_spread and not model.loss.kind.fits_covariance

    def parameters(self, state: State, shape: Shape) -> int:
        return shape.columns

    def variances(self, at: Points) -> Floats:
        return at.number("sd") ** 2

    def whiten(self, residuals: Floats, logs: Floats, at: Points) -> tuple[Floats, Floats]:
        return residuals / at.number("sd"), logs + np.log(self.variances(at))

    def colour(self, noise: Floats, at: Points) -> Floats:
        return noise * at.number("sd")

    def draw(self, drawing: Drawing) -> dict[str, Floats]:
        """Large and small standard deviations alternate from segment to segment."""
        rng, (segments, columns) = drawing.rng, drawing.slopes.shape
        is_wide = (np.arange(segments)[:, None] + rng.integers(2, size=columns)) % 2
        sds = drawing.noise * np.where(is_wide, 1.4, 0.6) * rng.uniform(0.9, 1.1, is_wide.shape)
        return {"sd": sds.clip(drawing.path.model.loss.parameter)}
