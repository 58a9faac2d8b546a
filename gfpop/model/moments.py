"""The sufficient statistics of a segment, for each column: they give its parameters and loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.native import borrow, cells_of, check, lib
from gfpop.model.distances import best_variances
from gfpop.model.loss_kind import LossKind


class Limits(NamedTuple):
    """Those of each segment's state. They broadcast against its moments."""

    min: Floats
    max: Floats
    min_slope: Floats
    max_slope: Floats


class Best(NamedTuple):
    """A segment's optimum. The mean is that at its centre."""

    mean: Floats
    slope: Floats
    sd: Floats | None
    loss: Floats


class Moments(NamedTuple):
    """As gfpop_moments. The last axis is for the columns."""

    weight: Floats
    centre: Floats
    span: Floats
    mean: Floats
    slope: Floats
    misfit: Floats

    @classmethod
    def of(
        cls, y: Floats, weights: Floats | None, along: Floats | None, ends: Ints, has_lines: bool
    ) -> "Moments":
        """Of the stretches of rows that end at `ends`. Without `along`, rows count from 0."""
        cells = cells_of(y, weights, along)
        found = np.empty((len(ends), cells.columns, len(cls._fields)))
        ends, room = np.ascontiguousarray(ends), borrow("gfpop_moments[]", found)
        check(lib.gfpop_measure(cells, has_lines, borrow("int64_t[]", ends), len(ends), room))
        return cls(*np.moveaxis(found, -1, 0))

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> "Moments":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, stretches: Ints | slice) -> "Moments":
        return Moments(*(field[stretches] for field in self))

    def pooled(self, other: "Moments") -> "Moments":
        weight = self.weight + other.weight
        share = other.weight / np.where(weight > 0, weight, 1)
        harmonic, run, rise = (
            self.weight * share,
            other.centre - self.centre,
            other.mean - self.mean,
        )
        span = self.span + other.span + harmonic * run**2
        cross_products = self.span * self.slope + other.span * other.slope + harmonic * run * rise
        slope = cross_products / np.where(span > 0, span, 1)
        misfit = self.misfit + other.misfit + harmonic * (rise - slope * run) ** 2
        misfit += self.span * (self.slope - slope) ** 2 + other.span * (other.slope - slope) ** 2
        back = self.weight / np.where(weight > 0, weight, 1)
        centre = np.where(share > 0.5, other.centre - run * back, self.centre + run * share)
        mean = np.where(share > 0.5, other.mean - rise * back, self.mean + rise * share)
        return Moments(weight, centre, span, mean, slope, misfit)

    def best(self, kind: LossKind, k: float, limits: Limits, scales: Floats) -> Best:
        weight = self.weight
        y = self.mean.clip(*kind.pooled)
        mean, slope = y.clip(limits.min, limits.max), self.slope.clip(*limits[2:])
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self.misfit + weight * (y - mean) ** 2 + self.span * (self.slope - slope) ** 2
            losses = kind.of_moments(weight, y, squares, mean, k, scales)
        sd = None
        if kind.fits_spread:
            sd = np.sqrt(best_variances(weight, squares, k * scales))
        return Best(mean, slope, sd, np.where(weight > 0, losses, 0))
