"""The one description of segments. Engines make it; results, tables, files and plots walk it."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.errors import listing
from gfpop.model.graph import summit_states
from gfpop.model.kinds import NUMBERS, Number, Points, SegmentKind, Shape, kind_of
from gfpop.model.spec import Model
from gfpop.rows.periods import Period
from gfpop.rows.positions import Places, Positions
from gfpop.rows.profiles import Seasons
from gfpop.rows.series import Series
from gfpop.rows.terms import Terms, read_terms

_TERMS_SHOWN = 15


class Columns(NamedTuple):
    """What a fit knows of its columns, beyond the shape of its numbers."""

    names: tuple[Any, ...] | None = None
    scales: tuple[float, ...] | None = None  # unless all are 1

    @classmethod
    def of(cls, series: Series) -> "Columns":
        return cls(series.names, None if series.scales is None else tuple(series.scales.tolist()))


class Components(NamedTuple):
    """What all segments share, at each sorted row. Each is shaped as the data are."""

    season: Floats | None = None
    drift: Floats | None = None
    adjustment: Floats | None = None  # for the terms of adjust_for

    def total(self, multiplies: bool) -> Floats | None:
        present = [component for component in self if component is not None]
        return reduce(np.multiply if multiplies else np.add, present) if present else None


class Adjustments(NamedTuple):
    """The coefficients that all segments share. A last axis is for several columns."""

    terms: Terms  # at each sorted row, unless the fit was saved or streamed
    coefficients: Floats

    def part_for(self, adjust_for: Any, multiplies: bool, index: Any = None) -> Floats:
        """At these rows of the terms."""
        values = read_terms(adjust_for, "adjust_for", index, self.terms).at(slice(None))
        effects = values @ self.coefficients
        return np.exp(effects) if multiplies else effects


class Stats(NamedTuple):
    """The number of candidates in play, over every row and state: the paper's intervals."""

    median: float
    mean: float
    max: int


class Segments(NamedTuple):
    """A path through a model. Segment i is the rows `starts[i]:ends[i]`; change i follows it."""

    model: Model
    starts: Ints
    ends: Ints
    states: NDArray[np.object_]
    edges: Ints
    tied: Mask
    numbers: Mapping[str, Floats]  # by name, in the order of NUMBERS; a last axis is for columns
    positions: Positions | None = None
    columns: Columns = Columns()
    components: Components = Components()
    levels: Mapping[str, Floats] = {}  # of each state that has them, ascending
    covariates: Terms | None = None  # at each sorted row
    adjustments: Adjustments | None = None
    unproven: tuple[str, ...] = ()  # why a better path may exist
    # If they were refined: how far each change's knot lies beyond the last row before it.
    knot_shifts: Floats | None = None
    seasons: Seasons | None = None  # unless there is one, which counts rows

    @property
    def width(self) -> int:
        means = self.numbers["mean"]
        return 1 if means.ndim == 1 else int(means.shape[1])

    @property
    def kind(self) -> SegmentKind:
        is_scaled = any(scale != 1 for scale in self.columns.scales or ())
        terms = self.numbers["coefficients"].shape[1] if "coefficients" in self.numbers else 0
        return kind_of(self.model, Shape(self.width, is_scaled, terms))

    @property
    def scales(self) -> Floats:
        return np.array(self.columns.scales or (1.0,) * self.width)

    @property
    def titles(self) -> list[str]:
        """Of the columns. No two are alike."""
        names = list(map(str, self.columns.names or range(self.width)))
        is_unique = len(set(names)) == len(names)
        return names if is_unique else [f"{name}_{i}" for i, name in enumerate(names)]

    def column(self, index: int) -> "Segments":
        """As if that column alone had been fitted, with these changes."""
        if self.width == 1:
            return self
        numbers = {name: values[..., index] for name, values in self.numbers.items()}
        numbers.pop("covariance", None)
        components = Components(
            *(None if values is None else values[:, index] for values in self.components)
        )
        levels = {name: values[:, index] for name, values in self.levels.items()}
        return self._replace(
            numbers=numbers,
            columns=Columns(None, (self.scales[index],)),
            components=components,
            levels=levels,
            seasons=None,
        )

    def each_number(self) -> Iterator[tuple[Number, Floats]]:
        return ((n, self.numbers[n.name]) for n in NUMBERS if n.name in self.numbers)

    def cells(self) -> dict[str, Floats]:
        """The columns that a table has for the numbers, by heading."""
        cells: dict[str, Floats] = {}
        for number, values in self.each_number():
            cells |= self.cells_of(number, values)
        return cells

    def cells_of(self, number: Number, values: Floats) -> dict[str, Floats]:
        titles = self.titles
        if number.axis == "columns":  # the deviations give its diagonal
            pairs = combinations(enumerate(titles), 2)
            return {f"{number.name}_{a}_{b}": values[:, i, j] for (i, a), (j, b) in pairs}
        if number.axis is None:
            headings, values = [number.name], values[:, None]
        elif number.axis == "terms" and self.covariates is not None:
            headings = [f"coefficient_{name}" for name in self.covariates.names]
        else:
            headings = [f"ar{lag + 1}" for lag in range(values.shape[1])]
        if self.width > 1:
            headings = [f"{heading}_{title}" for heading in headings for title in titles]
        return dict(zip(headings, values.reshape(len(values), -1).T, strict=True))

    @property
    def order(self) -> Ints:
        """The stable sort of the rows by their positions."""
        order = self.positions and self.positions.order
        return np.arange(self.ends[-1]) if order is None else order

    def holding(self, rows: Ints) -> Ints:
        return np.searchsorted(self.ends, rows, side="right")

    def are_joined(self) -> Mask:
        """For each change."""
        is_joined = np.array([edge.constraint == "joined" for edge in self.model.edges], bool)
        return np.asarray(is_joined[self.edges])

    def means_at(
        self,
        rows: Ints,
        segments: Ints,
        places: Places | None = None,
        covariates: Floats | None = None,
    ) -> Floats:
        """The mean of each of these segments at each of these rows, or else at these places and
        covariates."""
        return self.kind.predict(Points(self, rows, segments, places, covariates))

    def curve(self) -> Floats:
        """The segments' own mean at each sorted row, without the components."""
        if (kind := self.kind).is_constant:
            return np.repeat(self.numbers["mean"], self.ends - self.starts, axis=0)
        return kind.predict(Points.of_every_row(self))

    def variances(self) -> Floats | None:
        """Of each segment, if it fits its own."""
        return self.kind.variances(Points(self, self.starts, np.arange(len(self.starts))))

    def _as_component(self, effects: Floats) -> Floats:
        """From the axis on which components add up, with a row for each column."""
        component = effects[0] if self.width == 1 else effects.T
        return np.exp(component) if self.model.loss.kind.components_multiply else component

    def each_season(self) -> dict[Period, Floats]:
        """At each sorted row, by its period."""
        if (seasons := self.seasons) is None:
            period, season = self.model.season, self.components.season
            return (
                {period: season} if season is not None and isinstance(period, float | int) else {}
            )
        effects = {profile.period: profile.at(seasons.timeline) for profile in seasons.shared}
        blocks, lengths = seasons.own_terms(), self.ends - self.starts
        first = self.kind.shape.terms - sum(len(terms.names) for terms in blocks)
        for harmonics, terms in zip(seasons.own, blocks, strict=True):
            coefficients = self.numbers["coefficients"][
                :, first : (first := first + len(terms.names))
            ]
            by_row = coefficients.reshape(*coefficients.shape[:2], -1).repeat(lengths, axis=0)
            effects[harmonics.period] = np.einsum("rt,rtc->cr", terms.at(slice(None)), by_row)
        return {period: self._as_component(effect) for period, effect in effects.items()}

    def given_covariates(self) -> Terms | None:
        """Without the harmonics of the segments' own seasons."""
        if not (self.seasons and self.seasons.own and self.covariates):
            return self.covariates
        count = sum(
            len(terms.names) for terms in self.seasons.own_terms(self.seasons.timeline.places[:1])
        )
        variables, values = self.covariates.variables[:-count], self.covariates.values
        return (
            Terms(variables, None if values is None else values[:, :-count]) if variables else None
        )

    def with_seasons_apart(self) -> "Segments":
        """The same curve, with the unshared seasons as a component, and not as covariates."""
        if not (self.seasons and self.seasons.own):
            return self
        combine = np.multiply if self.model.loss.kind.components_multiply else np.add
        components = self.components._replace(season=reduce(combine, self.each_season().values()))
        numbers, terms = dict(self.numbers), self.given_covariates()
        coefficients = numbers.pop("coefficients")
        if terms:
            numbers["coefficients"] = coefficients[:, : len(terms.names)]
        return self._replace(numbers=numbers, components=components, covariates=terms, seasons=None)

    def with_components(
        self, means: Floats, rows: Floats | None = None, times: Places | None = None
    ) -> Floats:
        """Of every row, or of these, which lie at these `times`. Beyond the data the season goes
        on, and the drift stays. Rows that are given get no adjustment."""
        components, multiplies = self.components, self.model.loss.kind.components_multiply
        if rows is not None:
            last, period, season = float(self.ends[-1] - 1), self.model.season, None
            if (seasons := self.seasons) and seasons.shared:
                effects = (profile.at(seasons.timeline, times) for profile in seasons.shared)
                season = self._as_component(reduce(np.add, effects))
            elif components.season is not None and isinstance(period, float | int):
                beyond = rows - rows.clip(0, last)
                within = rows - np.sign(beyond) * np.ceil(np.abs(beyond) / period) * period
                season = _between_rows(components.season, within)
            components = Components(
                season, None if components.drift is None else _between_rows(components.drift, rows)
            )
        if (total := components.total(multiplies)) is None:
            return means
        return means * total if multiplies else means + total

    def loss_of(self, values: Floats) -> float:
        """Of rows with no weights."""
        return float(np.nansum(self.kind.losses(values, self.with_components(self.curve()), self)))

    def adjustment_lines(self) -> list[str]:
        """For a summary."""
        if self.adjustments is None:
            return []
        (terms, coefficients), lines = self.adjustments, []
        for name, values in islice(zip(terms.names, coefficients, strict=True), _TERMS_SHOWN):
            lines.append(
                f"adjusted for {name}: {listing(f'{value:.6g}' for value in np.ravel(values))}"
            )
            if self.model.loss.kind.components_multiply and self.width == 1 and abs(values) < 100:
                lines[-1] += f", a factor of {np.exp(values):.4g} for each unit"
        left_out = len(coefficients) - len(lines)
        return lines + [f"and {left_out} more terms: see adjustments"] * (left_out > 0)

    def jumps(self) -> Floats:
        """The change of the mean at each changepoint. Under covariates, that of the intercept."""
        origins = np.zeros((len(self.edges), self.kind.shape.terms))
        lasts = self.means_at(self.ends[:-1] - 1, np.arange(len(self.edges)), None, origins)
        return self.numbers["mean"][1:] - lasts

    def peaks(self, state: str | None = None) -> Mask:
        """Which segments are peaks: those of `state`, or else of the states that are entered
        upwards and left only downwards. With no such state, those above both neighbours."""
        means, is_peak = self.numbers["mean"], np.zeros(len(self.starts), dtype=bool)
        for name in (names := summit_states(self.model) if state is None else [state]):
            is_peak |= self.states == name
        if not names and self.width == 1:
            is_peak[1:-1] = (means[1:-1] > means[:-2]) & (means[1:-1] > means[2:])
        return is_peak

    def part(self, first: int, last: int) -> "Segments":
        kept, between = slice(first, last), slice(first, last - 1)
        return self._replace(
            starts=self.starts[kept],
            ends=self.ends[kept],
            states=self.states[kept],
            edges=self.edges[between],
            tied=self.tied[between],
            numbers={name: values[kept] for name, values in self.numbers.items()},
            knot_shifts=None if self.knot_shifts is None else self.knot_shifts[between],
        )


def order_of_levels(levels: Floats) -> Ints:
    """By their first column, and then by the next."""
    return np.lexsort(levels.reshape(len(levels), -1).T[::-1])


def ascending(levels: Floats) -> Floats:
    return levels[order_of_levels(levels)]


def nearest_levels(means: Floats, levels: Floats) -> Ints:
    """For each mean, the index of the nearest level, by L1 distance over the columns."""
    gaps = np.abs(means[:, None] - levels)
    return np.asarray((gaps if levels.ndim == 1 else gaps.sum(axis=2)).argmin(axis=1))


def _between_rows(component: Floats, rows: Floats) -> Floats:
    rows = np.nan_to_num(rows).clip(0, len(component) - 1)
    below, above = (
        component[np.floor(rows).astype(np.int64)],
        component[np.ceil(rows).astype(np.int64)],
    )
    return np.asarray(below + ((above - below).T * (rows % 1)).T)


class Optimum(NamedTuple):
    """What comes up from the engines."""

    segments: Segments
    loss: float
    cost: float
    changes: int  # how many of its edges pay the fit's penalty
    stats: Stats


class Optima(NamedTuple):
    """Those of several series, end to end. Series i has the segments `firsts[i]:firsts[i + 1]`."""

    segments: Segments
    firsts: Ints
    losses: Floats  # NaN for one that has no optimum
    costs: Floats
    changes: Ints
    stats: list[Stats]


def total_penalty(declared: float, changes: int, penalty: float) -> float:
    """`declared` is the sum of the penalties that the path's edges and states set themselves."""
    return declared + changes * penalty if changes else declared  # 0 * inf is NaN


Parts = Components  # as older pickles name it
