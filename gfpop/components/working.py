"""The working response and weights of iteratively reweighted least squares, for any loss.

They are on the axis where the components add up: that of the data, or of their logarithms. Arrays
have a row for each column.
"""

import copy
from functools import cached_property

import numpy as np

from gfpop.base.arrays import Floats, Mask
from gfpop.components.spline import SHARES_LEVEL, SHARES_NOTHING, Outline
from gfpop.errors import DataError
from gfpop.model.loss_kind import Option
from gfpop.model.parts import Loss
from gfpop.rows.series import Series
from gfpop.rows.terms import Terms
from gfpop.segments import Components, Segments

_DEEPEST_LOG, _DEEPEST_EFFECT = 30.0, 60.0


def by_column(values: Floats) -> Floats:
    return np.ascontiguousarray(values.reshape(len(values), -1).T)


def _seen(terms: Terms) -> Floats:
    return np.nan_to_num(terms.at(slice(None)))


class Working:
    def __init__(self, series: Series, loss: Loss) -> None:
        self.series, self.kind, self.multiplies = series, loss.kind, loss.kind.components_multiply
        self.loss = loss
        values, weights = series.chunk(0, series.size)
        self.y = by_column(self.kind.observed(values))
        self.weights = np.ones_like(self.y) if weights is None else by_column(weights)
        if self.weights.shape != self.y.shape or not series.is_complete:
            self.weights = self.weights * ~np.isnan(self.y)
            self.y = np.where(self.weights > 0, self.y, 0)
        self.along = series.along(slice(None))
        totals = self.weights.sum(axis=1, keepdims=True).clip(1e-300)
        self.centre = np.einsum("ij,ij->i", self.y, self.weights)[:, None] / totals

    @cached_property
    def centred(self) -> Floats:
        return np.asarray(self.y - self.centre)

    @cached_property
    def terms(self) -> Floats | None:
        """Those of `adjust_for`, rows by terms, with 0 in a missing row."""
        return None if self.series.adjust_for is None else _seen(self.series.adjust_for)

    @cached_property
    def covariates(self) -> Floats | None:
        return None if self.series.covariates is None else _seen(self.series.covariates)

    def effects(self, adjustments: Floats | None) -> Floats | float:
        """What these coefficients add on the axis."""
        return 0.0 if adjustments is None or self.terms is None else adjustments @ self.terms.T

    def under(self, loss: Loss) -> "Working":
        """One that observes the same values."""
        other = copy.copy(self)
        other.loss, other.kind = loss, loss.kind
        return other

    def leaving_out(self, rows: Mask) -> "Working":
        other = copy.copy(self)
        other.weights = self.weights * ~rows if rows.any() else self.weights
        return other

    def filled(self) -> Floats:
        """On the axis, with each gap bridged."""
        y: Floats = (
            np.log(self.y + 0.1 * self.centre + 1e-300) if self.multiplies else self.centred.copy()
        )
        for column, is_seen in zip(y, self.weights > 0, strict=True):
            if is_seen.any() and not is_seen.all():
                column[~is_seen] = np.interp(
                    np.flatnonzero(~is_seen), np.flatnonzero(is_seen), column[is_seen]
                )
        return y

    def on_axis(self, means: Floats) -> Floats:
        return np.asarray(np.log(means.clip(1e-300)) if self.multiplies else means - self.centre)

    def squares(self, found: Segments, fitted: Floats) -> tuple[Floats, Floats]:
        """The working response and weights, whose squares approximate the loss near `fitted`."""
        weights, lengths = self.weights, found.ends - found.starts
        if found.columns.scales is not None:
            weights = weights / found.scales[:, None] ** self.kind.scale_power
        if self.multiplies:
            means = np.exp(fitted.clip(-300, 300))
            weights = weights * means**2 / self._variances(means, found) / 2 * (fitted > -300)
            return np.where(weights > 0, fitted + self.y / means - 1, 0), weights
        y = self.centred
        if (variances := found.variances()) is not None:
            variances = np.nan_to_num(by_column(variances), nan=1.0)
            return y, self.weights / variances.repeat(lengths, axis=1)
        losses = {state.name: state.loss or found.model.loss for state in found.model.states}
        if any(loss.kind.is_robust for loss in losses.values()):
            tails = np.array([losses[s].kind.tails(losses[s].parameter) for s in found.states])
            (reach, below, above, _), errors = tails.repeat(lengths, axis=0).T, fitted - y
            sizes = np.abs(errors).clip(0.1 * np.median(np.abs(errors[weights > 0])) + 1e-100)
            weights = weights * np.where(
                sizes < reach, 1, np.where(errors < 0, -below, above) / sizes / 2
            )
        return y, weights

    def _variances(self, means: Floats, found: Segments) -> Floats:
        """Under the loss that was fitted, whose option has been measured."""
        option: Option = found.model.loss.parameter
        if (exposure := self.series.exposure_at(slice(None))) is not None:
            option = self.kind.option_for_rates(found.model.loss.parameter, by_column(exposure))
        return self.kind.variance(means, option)

    def outline(self, found: Segments, holds: bool) -> Outline:
        """If it `holds` the segments, nothing in them is free."""
        model, count = found.model, len(found.starts)
        bounds, decays, has_slope = np.empty((2, count)), np.empty(count), np.zeros(count, bool)
        for state in model.states:
            in_state = found.states == state.name
            bounds[:, in_state], decays[in_state], has_slope[in_state] = (
                np.c_[[*state.bounds]],
                state.decay,
                state.is_line,
            )
        means = by_column(found.numbers["mean"])
        has_level = ~((means <= bounds[0]) | (means >= bounds[1])).all(axis=0) & (not holds)
        has_level &= ~np.isin(found.states, [s.name for s in model.states if s.levels is not None])
        is_bent = np.append(False, found.are_joined() & has_level[1:] & has_level[:-1])
        shapes, lengths = None, found.ends - found.starts
        if (decays != 1).any() and not self.multiplies:
            shapes = decays.repeat(lengths) ** (
                np.arange(found.ends[-1]) - found.starts.repeat(lengths)
            )
        links = np.where(is_bent, SHARES_LEVEL, SHARES_NOTHING)
        return Outline(
            found.starts, links, has_level, has_slope & has_level, has_level & (decays == 1), shapes
        )

    def components(
        self, season: Floats | None, drift: Floats | None, adjustments: Floats | None
    ) -> Components:
        """Taken back from the working axis to the data's scale."""

        def restated(part: Floats | None, deepest: float = _DEEPEST_LOG) -> Floats | None:
            if part is not None and self.multiplies:
                part = np.exp(part.clip(-deepest, deepest))
            return None if part is None else part[0] if self.series.width == 1 else part.T

        effects = None if adjustments is None else np.asarray(self.effects(adjustments))
        if self.multiplies and effects is not None and np.abs(effects).max() > _DEEPEST_EFFECT:
            raise DataError(
                "the terms of adjust_for multiply the mean by more than 1e26, or by less than its "
                "inverse, so the mean where they are 0 is out of range; subtract from each its mean"
            )
        return Components(restated(season), restated(drift), restated(effects, _DEEPEST_EFFECT))
