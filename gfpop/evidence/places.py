"""Confidence intervals for the positions of changes, by inverting the likelihood ratio test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.column import Column, Squares
from gfpop.evidence.gains import gains_of
from gfpop.evidence.knots import Profile, profile_of
from gfpop.evidence.laws import t_quantile
from gfpop.evidence.layout import Layout
from gfpop.evidence.regression import Regression
from gfpop.evidence.rows import Rows
from gfpop.result.fit import Fit
from gfpop.rows.positions import moved

_MARGIN = (
    1.08  # the limiting distribution of a place is a little narrow where a step is barely seen
)
_PLACES_DRAWN = 24  # at even quantiles of a place's likelihood


class Found(NamedTuple):
    gains: Floats
    shares: Floats | None
    bounds: Ints  # the first and the last row that may begin the later segment, by changes
    zones: Floats  # changes by the first and the last x at which either curve may hold


class Places:
    def __init__(self, fit: Fit, layout: Layout, first: Column, level: float) -> None:
        self._fit, self._layout, self._level = fit, layout, level
        self._profiles = self._profiles_of_knots(first)
        self._columns: Sequence[Regression] = ()

    def _profiles_of_knots(self, column: Column) -> dict[int, Profile]:
        layout, profiles = self._layout, {}
        squares = column.as_squares(layout) if layout.is_joined.any() else None
        for i in np.flatnonzero(layout.is_joined).tolist():
            assert squares is not None
            rows = slice(start := layout.starts[i], layout.ends[i + 1])
            part, shapes = Squares(*(field[rows] for field in squares)), layout.is_line[i : i + 2]
            if part.weights.any():
                profile = profile_of(layout.x[rows], part, (shapes[0], shapes[1]))
                profiles[i] = profile._replace(cuts=profile.cuts + start)
        return profiles

    def with_best_knots(self) -> Layout:
        """Each moves to where it fits best, if that lies in a gap beside its own row."""
        layout = self._layout
        starts, knots = layout.starts.copy(), layout.knots.copy()
        for i, profile in self._profiles.items():
            cut, place = profile.cuts[profile.best], profile.places[profile.best]
            between = layout.is_place[min(cut, starts[i + 1]) : max(cut, starts[i + 1])]
            if between.sum() <= 1 and starts[i] < cut:
                starts[i + 1], knots[i] = cut, place
        return replace(layout, starts=starts, knots=knots) if self._profiles else layout

    def find(
        self, rows: Rows, columns: Sequence[Regression], pause: Callable[[int], None]
    ) -> Found:
        """Also widens each regression's covariances by the uncertainty of the positions."""
        self._columns = columns
        fit, layout, level = self._fit, self._layout, self._level
        cuts = fit.starts[1:]
        bounds, zones = np.array([cuts, cuts]), np.c_[layout.x[cuts], layout.x[cuts - 1]]
        if fit.model.loss.kind.is_of_segments or len(cuts) == 0:
            shares = None if len(cuts) else np.empty((0, fit.segments.width))
            return Found(np.full(len(cuts), np.nan), shares, bounds, zones)
        gains, shares, loss_profiles = gains_of(fit, rows, self._cautious_ratio())
        # At the true place, the likelihood ratio tends to P(below c) = (1 - exp(-c / 2))^2.
        critical_value = -2 * math.log(1 - math.sqrt(level)) * _MARGIN
        for i, (rises, measured) in enumerate(loss_profiles):
            noise_gain = columns[0].known / 2 or measured
            if i in self._profiles:
                bounds[:, i], zones[i] = self._of_knot(i)
            else:
                places = np.arange(fit.starts[i] + 1, fit.ends[i + 1])
                rises = np.where(layout.is_place[places] & ~np.isnan(rises), rises, np.inf)
                rises[places == cuts[i]] = 0
                bounds[:, i] = places[rises <= critical_value * noise_gain][[0, -1]]
                if bounds[0, i] < bounds[1, i] and not layout.has_decay:
                    first, last = self._allow_for(i, places, rises / noise_gain)
                    zones[i] = layout.x[first - 1], layout.x[last]
            pause(i)
        return Found(gains, shares, bounds, zones)

    def _cautious_ratio(self) -> float:
        """The most that autocorrelation raises the long-run variance, two standard errors up."""
        memories = (column.memory for column in self._columns)
        return max(
            float(memory.ratios.max()) * math.exp(min(2 * memory.error**0.5, 1))
            for memory in memories
        )

    def _allow_for(self, change: int, cuts: Ints, rises: Floats, widths: Any = 1.0) -> Ints:
        """Returns the first and the last cut of the likely ones. `rises` are in chi-squared."""
        shares = (np.exp(-(rises - rises.min()) / 2) * widths).cumsum()
        wanted = np.append(
            (np.arange(_PLACES_DRAWN) + 0.5) / _PLACES_DRAWN,
            [(1 - self._level) / 2, (1 + self._level) / 2],
        )
        found = cuts[shares.searchsorted(wanted * shares[-1]).clip(max=len(cuts) - 1)]
        layout = self._columns[0].layout
        drawn = found[:-2].clip(layout.starts[change] + 1, layout.ends[change + 1] - 1)
        drawn, counts = np.unique(drawn, return_counts=True)
        if (drawn != layout.starts[change + 1]).any():
            for regression in self._columns:
                regression.allow_for_place(change, drawn, counts / _PLACES_DRAWN)
        return np.asarray(found[-2:])

    def _of_knot(self, change: int) -> tuple[Ints, Floats]:
        """By its profile likelihood. Both intervals hold the fit's own knot."""
        regression, profile, both = (
            self._columns[0],
            self._profiles[change],
            slice(change, change + 2),
        )
        sizes = regression.sizes[both] / max(regression.sizes[both].sum(), 1)
        variance = float(regression.variances[both, 0] @ sizes)
        critical = float(t_quantile(self._level, regression.dofs[both].max())) ** 2
        ends = profile.within(critical * variance if regression.dofs[both].any() else math.inf)
        if variance > 0:
            self._allow_for(
                change, profile.cuts, profile.rises / variance, np.gradient(profile.places)
            )
        places = np.append(profile.places, self._layout.x[profile.cuts[-1]])[
            [ends[0], ends[1] + (variance > 0)]
        ]
        cut, knot = self._fit.starts[change + 1], self._layout.knots[change]
        cuts = profile.cuts[ends]
        return np.array([min(cuts[0], cut), max(cuts[1], cut)]), np.array(
            [min(places[0], knot), max(places[1], knot)]
        )

    def knots(self, zones: Floats) -> Any:
        """Changes by the knot and its interval, in the unit of x. NaN unless it is joined."""
        runs = np.where(self._layout.is_joined[:, None], np.c_[self._layout.knots, zones], np.nan)
        if (positions := self._fit.segments.positions) is None:
            return runs
        return moved(positions.places[:1], runs * (positions.step or 1.0))
