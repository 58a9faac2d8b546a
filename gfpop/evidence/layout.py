"""The segments of a fit as a linear model: what is free in each, and the columns that it has."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.segments import Segments


@dataclass(frozen=True, eq=False)
class Layout:
    """A segment's numbers are its level, its slope if any segment has one, and its coefficients."""

    starts: Ints
    x: Floats  # of each sorted row, in the unit of the slopes
    covariates: Floats | None
    is_line: Mask
    is_fixed: Mask  # its level, by the state's bounds
    decays: Floats
    towards: Floats
    knots: Floats  # the x of each change, or NaN unless it is joined
    has_slopes: bool
    allowed: Ints | None  # the only rows at which the user let a later segment begin

    @classmethod
    def of(cls, found: Segments, allowed: Ints | None) -> "Layout":
        positions, terms, model = found.positions, found.covariates, found.model
        x = np.arange(found.ends[-1], dtype=float)
        x = x if positions is None else positions.runs(positions.places, positions.places[0])
        by_name = {
            s.name: (s.is_line, s.min is not None and s.min == s.max, s.decay, s.toward)
            for s in model.states
        }
        is_line, is_fixed, decays, towards = np.array([by_name[s] for s in found.states], float).T
        shifts = 0.0 if found.knot_shifts is None else found.knot_shifts
        return cls(
            found.starts,
            x,
            terms and np.nan_to_num(terms.at(slice(None))),
            is_line > 0,
            is_fixed > 0,
            decays,
            towards * (decays != 1),
            np.where(found.are_joined(), x[found.ends[:-1] - 1] + shifts, np.nan),
            "slope" in found.numbers,
            allowed,
        )

    def __len__(self) -> int:
        return len(self.starts)

    def cut_at(self, rows: Ints, knots: Floats) -> "Layout":
        """Of one segment, as several like it."""
        keys = "is_line", "is_fixed", "decays", "towards"
        alike = {key: getattr(self, key).repeat(len(rows) + 1) for key in keys}
        alike["is_fixed"][1:] = False
        return replace(self, starts=np.append(0, rows), knots=knots, **alike)

    @cached_property
    def ends(self) -> Ints:
        return np.append(self.starts[1:], len(self.x))

    @cached_property
    def owners(self) -> Ints:
        """The segment of each row."""
        return np.arange(len(self)).repeat(self.ends - self.starts)

    @cached_property
    def is_joined(self) -> Mask:
        return ~np.isnan(self.knots)

    @cached_property
    def is_place(self) -> Mask:
        """Whether a segment could begin at each row."""
        is_new = np.append(True, self.x[1:] != self.x[:-1])
        return is_new if self.allowed is None else np.isin(np.arange(len(is_new)), self.allowed)

    @cached_property
    def has_decay(self) -> bool:
        return bool((self.decays != 1).any())

    @property
    def terms(self) -> int:
        return 0 if self.covariates is None else self.covariates.shape[1]

    @cached_property
    def is_free(self) -> Mask:
        """Segments by numbers."""
        ones = np.ones((len(self), self.terms), bool)
        return np.column_stack([~self.is_fixed, *[self.is_line] * self.has_slopes, ones])

    def columns(
        self, rows: Ints, segments: Ints, x: Floats | None = None, covariates: Floats | None = None
    ) -> Floats:
        """Of these segments at these rows, or else at this x and these covariates."""
        firsts, design = self.starts[segments], [np.ones(len(rows))]
        if self.has_decay:
            design = [self.decays[segments] ** (rows - firsts).clip(0)]
        if self.has_slopes:
            design.append(
                ((self.x[rows] if x is None else x) - self.x[firsts]) * self.is_line[segments]
            )
        if self.covariates is not None:
            design.append(self.covariates[rows] if covariates is None else covariates)
        return np.column_stack(design)

    def sums(self, values: Floats) -> Floats:
        """Over the rows of each segment."""
        return np.asarray(np.add.reduceat(values, self.starts))
