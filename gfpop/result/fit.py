"""Fit: the result of a segmentation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import DataError, import_extra, listing
from gfpop.model.describe import component_notes
from gfpop.model.graph import has_components
from gfpop.model.kinds import NUMBERS
from gfpop.model.spec import Model
from gfpop.noise import Noise
from gfpop.result.glimpse import Glimpse
from gfpop.result.notes import notes_on
from gfpop.result.visits import Visits
from gfpop.result.wanted import Wanted
from gfpop.rows.positions import Places, Positions, moved
from gfpop.rows.profiles import Seasons
from gfpop.rows.series import Series
from gfpop.rows.terms import Terms, read_terms, side_by_side
from gfpop.rows.timeline import Timeline
from gfpop.segments import Adjustments, Columns, Components, Optimum, Segments, Stats, ascending

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ROWS_SHOWN, _CELLS_SHOWN = 10, 8


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A segmentation. Segment i is the rows `starts[i]:ends[i]`; change i follows it.

    Attributes:
        starts: Each segment's first row.
        ends: The row after each segment's last.
        means: Each segment's mean, at its first row if it decays or slopes. With several columns, a
            row of them.
        slopes: As `means`, and 0 for a flat segment: by row, by unit of x, or by day.
        links: Under a likelihood with lines or covariates, the logarithms of `means`, or under
            binomial their log odds. `slopes` and `coefficients` add to these. Otherwise None.
        sds: As `means`: each segment's standard deviation. None unless the loss is normal
            or multinormal.
        coefficients: Segments by terms of `covariates`, and then `means` are the intercepts. With
            several columns, they are a last axis. None without covariates.
        autoregression: Segments by lags, with 0 for a lag that is not used. None without `ar`.
        covariances: Segments by columns by columns. None unless the loss is multinormal.
        states: The name of each segment's state.
        edges: For each change, its index in `model.edges`.
        tied: For each change, whether its constraint holds with equality.
        loss: The sum of the rows' losses.
        cost: That, plus the penalties that were paid.
        penalty: What an edge without a penalty of its own has cost.
        changes: How many of the edges taken pay `penalty`.
        stats: The `median`, `mean` and `max` of the number of pieces that the solver held.
        model: The model that was fitted, with numbers for its measures.
        unproven: If the segments come from a grid of rows, reweighted fits or refined knots, a
            sentence that says so. `optimality` has every reason for which a fit is not proven.
    """

    starts: Ints
    ends: Ints
    means: Floats
    states: NDArray[np.object_]
    edges: Ints
    tied: NDArray[np.bool_]
    loss: float
    cost: float
    penalty: float
    changes: int
    stats: Stats
    model: Model
    index: Any = None  # of the pandas Series that was fitted
    # The notes, or until they or the noise are first asked for, the few rows that they need.
    _evidence: Glimpse | tuple[str, ...] = ()
    _positions: Positions | None = None
    _numbers: Mapping[str, Floats] = field(default_factory=dict)  # beside the means
    _columns: Columns = field(default_factory=Columns)
    _parts: Components = field(default_factory=Components)
    _levels: Mapping[str, Floats] = field(default_factory=dict)  # by state
    _covariates: Terms | None = None
    _adjustments: Adjustments | None = None
    _outliers: tuple[int, ...] = ()
    _noise: Noise | None = None
    unproven: tuple[str, ...] = ()
    _knot_shifts: Floats | None = None
    _seasons: Seasons | None = None
    _allowed: Ints | None = None

    def __post_init__(self) -> None:
        for array in (self.starts, self.ends, self.means, self.states, self.edges, self.tied):
            array.setflags(write=False)
        if self._numbers or self._positions or self._adjustments or self.model.version > 1:
            for held in (*self._numbers.values(), *self._parts, *(self._positions or ())[:2]):
                if held is not None:
                    held.setflags(write=False)

    @property
    def segments(self) -> Segments:
        """The description of the segments that tables, files and plots walk."""
        path = self.starts, self.ends, self.states, self.edges, self.tied
        numbers = {"mean": self.means, **self._numbers}
        return Segments(
            self.model,
            *path,
            numbers,
            self._positions,
            self._columns,
            self._parts,
            self._levels,
            self._covariates,
            self._adjustments,
            self.unproven,
            self._knot_shifts,
            self._seasons,
        )

    @property
    def scales(self) -> Floats:
        """What each column was divided by, before its loss was taken."""
        return self.segments.scales

    @property
    def columns(self) -> list[Any] | None:
        """The names of several columns, if they had any."""
        return None if self._columns.names is None else list(self._columns.names)

    @property
    def season(self) -> Floats | None:
        """That part of the fit at each row, in the order given. `model.season` has its periods."""
        part = self.segments.with_seasons_apart().components.season
        return None if part is None else self._as_given(part)

    @property
    def seasons(self) -> dict[float | str, Floats]:
        """As `season`, for each period alone."""
        return {
            period: self._as_given(season) for period, season in self.segments.each_season().items()
        }

    @property
    def drift(self) -> Floats | None:
        """That part of the fit at each row, in the order given."""
        return None if self._parts.drift is None else self._as_given(self._parts.drift)

    @property
    def terms(self) -> list[str] | None:
        """The names of the terms of `covariates`, in the order of `coefficients`."""
        return None if self._covariates is None else self._covariates.names

    @property
    def adjustments(self) -> Floats | None:
        """The coefficient that all segments share, for each term of `adjust_for`. Where the terms
        multiply the mean, it is that of its logarithm. Several columns are a last axis."""
        return None if self._adjustments is None else self._adjustments.coefficients

    @property
    def adjusted_for(self) -> list[str] | None:
        """The names of those terms."""
        return None if self._adjustments is None else self._adjustments.terms.names

    @property
    def levels(self) -> Floats | None:
        """The learned levels, ascending. None unless a state has `levels`. Several columns are a
        last axis."""
        return ascending(np.concatenate(list(self._levels.values()))) if self._levels else None

    @property
    def visits(self) -> Visits | None:
        """Each level's share of the rows, its mean stay, and the moves between levels."""
        return Visits.of(self.segments) if self._levels else None

    def _as_given(self, rows: Floats) -> Floats:
        if self._positions is None or self._positions.order is None:
            return rows
        given = np.empty_like(rows)
        given[self._positions.order] = rows
        return given

    if TYPE_CHECKING:

        @property
        def slopes(self) -> Floats: ...
        @property
        def links(self) -> Floats | None: ...
        @property
        def sds(self) -> Floats | None: ...
        @property
        def coefficients(self) -> Floats | None: ...
        @property
        def autoregression(self) -> Floats | None: ...
        @property
        def covariances(self) -> Floats | None: ...

    else:  # a type checker would accept any name

        def __getattr__(self, name: str) -> Floats | None:
            for number in NUMBERS[1:]:
                if number.plural == name:
                    if number.name in self._numbers or number.otherwise is None:
                        return self._numbers.get(number.name)
                    return np.full_like(self.means, number.otherwise)
            raise AttributeError(f"'Fit' object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(number.plural for number in NUMBERS[1:])]

    def __reduce__(self) -> tuple[Any, ...]:
        held = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return Fit, tuple((held | {"_noise": self.noise, "_evidence": tuple(self.notes)}).values())

    def __len__(self) -> int:
        return len(self.starts)

    def __eq__(self, other: object) -> bool:
        """The same segments at the same cost. `stats` describes the solver, and is left out."""
        compared = (
            "starts",
            "ends",
            "states",
            "edges",
            "tied",
            "loss",
            "cost",
            "penalty",
            "changes",
        )
        return (
            isinstance(other, Fit)
            and self.model == other.model
            and (self._columns, self._outliers) == (other._columns, other._outliers)
            and (self.terms, self.adjusted_for) == (other.terms, other.adjusted_for)
            and all(
                map(_are_same, (*self._parts, self.adjustments), (*other._parts, other.adjustments))
            )
            and (self.x is other.x is None or np.array_equal(self.order, other.order))
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in compared)
            and (numbers := self.segments.numbers).keys() == other.segments.numbers.keys()
            and all(
                np.array_equal(numbers[key], values, equal_nan=True)
                for key, values in other.segments.numbers.items()
            )
        )

    def decays(self) -> Floats:
        """The factor by which each segment's mean nears its `toward` from row to row."""
        decay_of = {state.name: state.decay for state in self.model.states}
        return np.array([decay_of[name] for name in self.states], dtype=float)

    @property
    def x(self) -> Places | None:
        """The rows' positions in rising order, if the fit had any."""
        return None if self._positions is None else self._positions.places

    @property
    def order(self) -> Ints:
        """The stable sort of the rows by x. `starts` and `ends` count rows in this order."""
        return self.segments.order

    def fitted(self) -> Floats:
        """The mean at each row, in the order given, with all that the segments share. Under `ar`
        it is still the mean, and no forecast from the rows before."""
        segments = self.segments
        return self._as_given(segments.with_components(segments.curve()))

    def predict(self, x: ArrayLike, *, covariates: Any = None, adjust_for: Any = None) -> Floats:
        """The mean at any positions. If the fit had no x, at row numbers or at dates of its index.

        A change lies midway between two positions, and the outer means and lines extend for ever.
        A fit that had `covariates` or `adjust_for` needs them here, with a row for each position.

        >>> from gfpop import fit
        >>> fit([9, 1, 3], "isotonic", 0, x=[20, 10, 10]).predict([0, 14, 16, 99])
        array([2., 2., 9., 9.])
        """
        is_scalar = np.ndim(x) == 0
        segments, shared = self.segments, self._adjustments
        wanted, terms, shared_terms = points_at(
            self, [x] if is_scalar else x, covariates, adjust_for
        )
        values = terms and terms.at(slice(None))
        means = segments.means_at(wanted.nearest, wanted.segments(segments), wanted.places, values)
        if has_components(self.model):
            means = segments.with_components(means, wanted.rows(segments), wanted.times)
        if shared_terms and shared:
            part = shared.part_for(
                shared_terms, multiplies := self.model.loss.kind.components_multiply
            )
            means = means * part if multiplies else means + part
        means[wanted.is_missing] = np.nan
        return means[0] if is_scalar else means

    @property
    def timeline(self) -> Timeline | None:
        """The rows' positions, or else the dates of their index, with their zone and spacing."""
        return self._seasons.timeline if self._seasons else Timeline.of(self._positions, self.index)

    @property
    def knots(self) -> Places | None:
        """Where joined lines meet: in the unit of x, or as row numbers. Unless it was refined, a
        knot is the last row of the earlier line. None if the model has no joined edge."""
        if all(edge.constraint != "joined" for edge in self.model.edges):
            return None
        is_joined = self.segments.are_joined()
        lasts = self.ends[:-1][is_joined] - 1
        places = lasts if self.x is None else self.x[lasts]
        if self._knot_shifts is None:
            return places
        return moved(
            places,
            self._knot_shifts[is_joined] * ((self._positions and self._positions.step) or 1.0),
        )

    @property
    def jumps(self) -> Floats:
        """For each change, the first mean after it less the last mean before."""
        return self.segments.jumps()

    @property
    def notes(self) -> list[str]:
        """Where the data contradict the model, each with what to try. Usually empty."""
        if isinstance(evidence := self._evidence, Glimpse):
            object.__setattr__(self, "_noise", self.noise)
            evidence = tuple(notes_on(self.segments, evidence))
            object.__setattr__(self, "_evidence", evidence)
        return list(evidence)

    @property
    def is_proven_optimal(self) -> bool:
        """Whether no fit that obeys the graph can cost less. See docs/optimality.md."""
        return not _reasons_unproven(self)

    @property
    def optimality(self) -> str:
        """The same as a sentence, with the reason if it is not."""
        reasons = ", and ".join(_reasons_unproven(self))
        return f"Not proven optimal: {reasons}." if reasons else "Proven optimal."

    @property
    def noise(self) -> Noise | None:
        """What the residuals show of the noise. None for a stream, which keeps no rows."""
        if self._noise is None and isinstance(evidence := self._evidence, Glimpse):
            object.__setattr__(self, "_noise", evidence.windows.about(self.segments).noise())
        return self._noise

    @property
    def allowed(self) -> Ints | None:
        """The sorted rows at which a segment could begin, if the fit was given `allowed`."""
        return self._allowed

    @property
    def outliers(self) -> Ints:
        """The rows that were set aside, in the order given. The fit took them for missing."""
        return np.array(self._outliers, np.int64)

    def to_frame(self) -> "pd.DataFrame":
        """A row a segment. `first` and `last` give x, or else a pandas index, at both ends."""
        columns = {"start": self.starts, "end": self.ends, "state": self.states}
        columns |= self.segments.cells()
        if (names := row_names(self)) is not None:
            columns |= {"first": names[self.starts], "last": names[self.ends - 1]}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame

    def plot(self, y: ArrayLike, **options: Any) -> "Figure":
        """Draws the data, the means and the states. See gfpop.plot.plot_fit for the options."""
        from gfpop.plot import plot_fit  # on demand, which keeps `import gfpop` light

        return plot_fit(self, y, **options)

    def __repr__(self) -> str:
        count, half = len(self), _ROWS_SHOWN // 2
        shown = (
            range(count) if count <= _ROWS_SHOWN else [*range(half), *range(count - half, count)]
        )
        cells = self.segments.with_seasons_apart().cells()
        if self.autoregression is not None and not self.autoregression.any():
            cells = {name: values for name, values in cells.items() if not name.startswith("ar")}
        left_out = max(len(cells) - _CELLS_SHOWN, 0)
        cells = dict(islice(cells.items(), _CELLS_SHOWN))
        rows: list[tuple[str, ...]] = [("start", "end", "state", *cells)]
        for i in shown:
            numbers = (f"{column[i]:.6g}" for column in cells.values())
            rows.append((f"{self.starts[i]}", f"{self.ends[i]}", self.states[i], *numbers))
        if (x := self.x) is not None:
            spans = [(_spell(x[self.starts[i]]), _spell(x[self.ends[i] - 1])) for i in shown]
            rows = [a + b for a, b in zip(rows, [("first x", "last x"), *spans], strict=True)]
        if count > _ROWS_SHOWN:
            rows.insert(1 + half, ("...",) * len(rows[0]))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ("  ".join(map(str.rjust, row, widths)) for row in rows)
        title = (
            f"Fit: {count} segment{'s' * (count != 1)}, loss {self.loss:.6g}, "
            f"penalty {self.penalty:.6g}, cost {self.cost:.6g}"
        )
        title = ", ".join([title, *component_notes(self.model)])
        more = [f"and {left_out} more columns of numbers: see to_frame()"] * (left_out > 0)
        more += self.segments.adjustment_lines()
        more += outlier_lines(self) + caveat_lines(self)
        more += visits.lines() if (visits := self.visits) else []
        return "\n".join([title, *table, *more, *(f"Note: {note}" for note in self.notes)])


def row_names(fit: Fit) -> Any:
    """The x of each sorted row, or else its entry in the index, if the fit has either."""
    positions = fit.segments.positions
    return fit.x if positions and (positions.step is None or fit.index is None) else fit.index


def outlier_lines(fit: Fit) -> list[str]:
    """For a summary."""
    count = len(fit.outliers)
    subject = "1 outlier set aside, at row" if count == 1 else "outliers set aside, at rows"
    return [f"{subject} {listing(fit.outliers, _ROWS_SHOWN)}"] * (count > 0)


def _reasons_unproven(fit: Fit) -> list[str]:
    shared = {
        "season": fit._parts.season is not None,
        "drift": fit._parts.drift is not None,
        "shared coefficients": fit._adjustments is not None,
        "levels": bool(fit._levels),
    }
    names = " and the ".join(name for name, is_fitted in shared.items() if is_fitted)
    return [f"the segments were fitted in alternation with the {names}"] * bool(names) + [
        *fit.unproven
    ]


def caveat_lines(fit: Fit) -> list[str]:
    """For a summary: where refined knots lie, and why the fit is not proven optimal."""
    lines = [] if fit.is_proven_optimal else [fit.optimality]
    if fit.segments.knot_shifts is None or (knots := fit.knots) is None or len(knots) == 0:
        return lines
    return [f"knot{'s' * (len(knots) > 1)} at {listing(map(_spell, knots), _ROWS_SHOWN)}", *lines]


def points_at(
    fit: Fit, x: Any, covariates: Any, adjust_for: Any
) -> tuple[Wanted, Terms | None, Terms | None]:
    """Where these positions lie among the rows, with their covariates and their shared terms."""
    found = fit.segments
    wanted, shared = Wanted.of(found, fit.timeline, x), found.adjustments
    terms = terms_at(covariates, "covariates", found.given_covariates(), rows := len(wanted.places))
    if found.seasons and found.seasons.own:
        terms = side_by_side(terms, *found.seasons.own_terms(wanted.times))
    return wanted, terms, terms_at(adjust_for, "adjust_for", shared and shared.terms, rows)


def terms_at(data: Any, keyword: str, fitted: Terms | None, rows: int) -> Terms | None:
    if (data is None) != (fitted is None):
        need = (
            "had none"
            if fitted is None
            else f"had {listing(fitted.names)}, and needs them here too"
        )
        raise DataError(f"as {keyword}, the fit {need}")
    terms = fitted and read_terms(data, keyword, like=fitted)
    if terms and terms.values is not None and len(terms.values) != rows:
        raise DataError(f"x has {rows} positions but {keyword} has {len(terms.values)} rows")
    return terms


def _are_same(one: Floats | None, other: Floats | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other, equal_nan=True)


def _spell(place: Any) -> str:
    if isinstance(place, np.datetime64):
        return str(np.datetime_as_string(place, "auto"))
    return f"{place:.6g}" if isinstance(place, np.floating) else str(place)


def own_penalties(fit: Fit) -> float:
    """The sum of the penalties that the edges and states of its path declare themselves."""
    of_edges = np.array([edge.penalty or 0.0 for edge in fit.model.edges])[fit.edges].sum()
    lines = [state for state in fit.model.states if state.slope_penalty]
    return float(of_edges + sum(s.slope_penalty * (fit.states == s.name).sum() for s in lines))


def to_fit(
    found: Optimum, penalty: float, series: Series | None = None, columns: Columns | None = None
) -> Fit:
    """A stream has no series, and states its `columns`."""
    (model, starts, ends, states, edges, tied, numbers, *_), loss, cost, changes, stats = found
    path = starts, ends, (others := dict(numbers)).pop("mean"), states, edges, tied
    if series is None:
        return Fit(
            *path,
            loss,
            cost,
            penalty,
            changes,
            stats,
            model,
            _numbers=others,
            _columns=columns or Columns(),
            _covariates=found.segments.covariates,
            _adjustments=found.segments.adjustments,
        )
    rows = series.index, Glimpse.of(series), series.positions
    return Fit(
        *path,
        loss,
        cost,
        penalty,
        changes,
        stats,
        model,
        *rows,
        others,
        Columns.of(series),
        found.segments.components,
        found.segments.levels,
        series.covariates,
        found.segments.adjustments,
        series.outliers,
        unproven=found.segments.unproven,
        _seasons=found.segments.seasons,
        _allowed=np.flatnonzero(series.allowed)
        if series.is_masked and series.allowed is not None
        else None,
    )
