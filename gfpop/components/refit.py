"""The step of backfitting that refits the components, with the changes held.

The segments' parameters are fitted along with them, by iteratively reweighted least squares.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.base.effort import Effort
from gfpop.components.forms import wave_for
from gfpop.components.projections import OnOwnTerms, OnSharedTerms, jump_variances
from gfpop.components.season import Wave
from gfpop.components.spline import Design, Outline
from gfpop.components.working import Working, by_column
from gfpop.segments import Components, Segments

_REWEIGHTINGS = 4
# Of conjugate gradients: the share of the squares that the last step gains, the most steps, and a
# damping. Coefficients are reported, and so are worth more digits than a season.
_OF_A_SEASON, _OF_TERMS = (1e-6, 30, 1e-6), (1e-18, 200, 1e-12)
_LEFT_OF_A_STEP = 0.04  # of a knot's weight: the least that a spline cannot take up


class Shared(NamedTuple):
    """The components on the working axis, and how many parameters they may have."""

    waves: tuple[Wave, ...]  # of the seasons, from the shortest
    intervals: int
    season: Floats  # their sum
    drift: Floats
    adjustments: Floats | None = None  # columns by the terms of adjust_for
    curve: Floats | None = None  # of the segments that they were fitted with

    def components(self, rows: Working) -> Components:
        return rows.components(
            self.season if self.waves else None,
            self.drift if self.intervals else None,
            self.adjustments,
        )

    def emptied(self) -> "Shared":
        zeros = np.zeros_like(self.season)
        adjustments = None if self.adjustments is None else 0 * self.adjustments
        waves = tuple(wave._replace(values=zeros) for wave in self.waves)
        return Shared(waves, self.intervals, zeros, zeros, adjustments)

    def with_waves(self, waves: Iterable[Wave]) -> "Shared":
        waves = tuple(sorted(waves, key=lambda wave: wave.cycle.length))
        values = [wave.values for wave in waves] or [np.zeros_like(self.season)]
        return self._replace(waves=waves, season=reduce(np.add, values))


class _Block(NamedTuple):
    """Terms that are fitted beside the segments and the drift."""

    project: Callable[[Floats], Floats]
    first: Floats


class Refit:
    """`outline` says what is free in the segments, and `curve` is theirs on the axis."""

    def __init__(self, rows: Working, found: Segments, shared: Shared, holds: bool = False) -> None:
        self.rows, self._found, self.shared = rows, found, shared
        self.outline = rows.outline(found, holds)
        known = {name: np.nan_to_num(values) for name, values in found.numbers.items()}
        covariates = found.covariates and found.covariates._replace(values=rows.covariates)
        self.curve = rows.on_axis(
            by_column(found._replace(numbers=known, covariates=covariates).curve())
        )
        is_plain = self.outline.is_plain
        # Only a plain segment is fitted afresh. Any other moves from where it is.
        self._held = (
            None if is_plain.all() else self.curve * ~is_plain.repeat(found.ends - found.starts)
        )
        # What the covariates add within plain segments, about their levels.
        self._of_covariates: Floats | float = 0.0
        self._reweigh()

    @property
    def _effects(self) -> Floats | float:
        return self.rows.effects(self.shared.adjustments)

    def _reweigh(self) -> None:
        fitted = self.curve + self.shared.season + self.shared.drift + self._effects
        self._values, self.weights = self.rows.squares(self._found, fitted)
        self.residuals = self._values - fitted
        if self._held is not None:
            self._values = self._values - self._held

    def sum_of_squares(self, values: Floats) -> float:
        return float(np.einsum("ij,ij,ij->", values, values, self.weights))

    def design(self, intervals: int, outline: Outline, penalty: float) -> Design:
        """Fitted under the present season."""
        design = Design(outline, intervals, self.weights, self.rows.along)
        design.fit(self._values - self.shared.season - self._effects - self._of_covariates)
        if intervals:
            design.drop_weak_changes(penalty)
        return design

    def suggest_changes(self, penalty: float) -> bool:
        """Where the drift may have taken up a step, the CUSUM of the residuals has a cusp.
        Returns whether there is any."""
        size, count = self.residuals.shape[1], self.shared.intervals
        if count == 0:
            return False
        left = _LEFT_OF_A_STEP * self.weights.sum(axis=1, keepdims=True).clip(1e-300) / count
        gains = np.zeros(count * (width := -(-size // count)))
        sums = (self.weights * self.residuals)[:, :-1].cumsum(axis=1)
        np.einsum("ij,ij,i->j", sums, sums, 1 / left[:, 0], out=gains[1:size])
        if (allowed := self.rows.series.allowed) is not None:
            gains[:size] *= allowed
        rows: Ints = np.arange(count) * width + gains.reshape(count, width).argmax(axis=1)
        self.outline = self.outline.with_cuts(rows := rows[gains[rows] > penalty])
        return len(rows) > 0

    def drop_confounded_changes(self, penalty: float) -> bool:
        """Those that gain less than `penalty` if the shared terms may take their place, as an
        indicator that turns on near one can. Returns whether there is any."""
        if self.rows.terms is None or len(starts := self.outline.starts) == 1:
            return False
        jumps = self.curve[:, starts[1:]] - self.curve[:, starts[1:] - 1]
        gains = (jumps**2 / jump_variances(self.rows.terms, self.weights, starts)).sum(axis=0)
        is_plain = self.outline.is_plain
        is_kept = np.append(True, (gains >= penalty) | ~is_plain[1:] | ~is_plain[:-1])
        self.outline = self.outline.keeping(is_kept)
        return not is_kept.all()

    def run(self, penalty: float) -> Shared:
        """Changes that gain less than `penalty` beside the drift are left to it."""
        kind = self.rows.kind
        is_linear = kind.is_square and not any(s.loss for s in self._found.model.states)
        if self.rows.covariates is not None:  # or the drift would judge changes without them
            self._step(0.0)
        for _ in range(1 if is_linear or self._found.kind.fits_noise else _REWEIGHTINGS):
            self._step(penalty)
        return self.shared

    def _step(self, penalty: float) -> None:
        old = self.shared
        design = self.design(old.intervals, self.outline, penalty)
        (drift, curve), season, adjustments = design.draw(), old.season, old.adjustments
        blocks: dict[str | int, _Block] = {
            index: _Block(wave.projection(self.weights), wave.values)
            for index, wave in enumerate(old.waves)
            if wave.parameters
        }
        solved: dict[str | int, Floats] = {}
        if (terms := self.rows.terms) is not None:
            shared = OnSharedTerms(terms, self.weights, is_centred=self._held is None)
            blocks["terms"] = _Block(shared, np.zeros_like(season))
        if (covariates := self.rows.covariates) is not None:
            is_plain = design.outline.is_plain.repeat(
                np.diff(design.outline.starts, append=len(covariates))
            )
            by_segment = OnOwnTerms(
                covariates * is_plain[:, None], self.weights, design.outline.starts
            )
            blocks["covariates"] = _Block(by_segment, np.zeros_like(season))
        if blocks:
            found, drift, curve = self._with_blocks(design, [*blocks.values()], drift, curve)
            solved = dict(zip(blocks, found, strict=True))
            self._of_covariates = self._of_covariates + solved.get("covariates", 0.0)
            if adjustments is not None:
                moves = shared.coefficients(solved["terms"])
                if self.rows.multiplies:  # as below
                    moves /= np.maximum(np.abs(solved["terms"]).max(axis=1, keepdims=True) / 3, 1)
                adjustments = adjustments + moves
                curve = curve - (moves * shared.centres).sum(axis=1, keepdims=True)
        curve = curve + self._of_covariates
        self.outline, curve = design.outline, curve if self._held is None else curve + self._held
        waves = []
        for index, wave in enumerate(old.waves):
            values = solved.get(index, wave.values)
            if self.rows.multiplies:  # Newton's step overshoots from far below
                values = values.clip(None, wave.values + 3)
            wave = wave._replace(values=values)
            if self._held is None or self.rows.multiplies:
                excess = wave.excess(self.rows.multiplies)
                wave, curve = wave._replace(values=values - excess), curve + excess
            waves.append(wave)
        if self.rows.multiplies:
            drift = drift.clip(None, old.drift + 3)
        if old.intervals and (
            self._held is None or (self.rows.multiplies and self.outline.has_level.all())
        ):
            excess = drift.mean(axis=1, keepdims=True)
            drift, curve = drift - excess, curve + excess
        self.shared, self.curve = (
            old.with_waves(waves)._replace(drift=drift, adjustments=adjustments, curve=curve),
            curve,
        )
        self._reweigh()

    def _with_blocks(
        self, design: Design, blocks: list[_Block], drift: Floats, curve: Floats
    ) -> tuple[list[Floats], Floats, Floats]:
        """By conjugate gradients: steps and the drift can mimic much of a long period or a term."""

        def dot(a: Floats, b: Floats) -> Floats:
            return np.asarray(np.einsum("ij,ij,ij->i", a, b, self.weights)[:, None])

        found, terms = [block.first for block in blocks], self._effects + self._of_covariates
        residuals = self._values - self.shared.season - drift - curve - terms
        directions, last = (
            [np.zeros_like(residuals)] * len(blocks),
            np.full((len(residuals), 1), np.inf),
        )
        settled, most_steps, damping = _OF_A_SEASON if self.rows.terms is None else _OF_TERMS
        for _ in range(most_steps):
            gradients, whole = [block.project(residuals) for block in blocks], reduce(np.add, found)
            gain = dot(reduce(np.add, gradients), residuals)
            if (gain <= settled * dot(residuals, residuals) + 1e-24 * dot(whole, whole)).all():
                return list(map(np.add, found, gradients)), drift, curve
            directions = [
                gradient + direction * (gain / last)
                for gradient, direction in zip(gradients, directions, strict=True)
            ]
            design.fit(direction := reduce(np.add, directions))
            drift_step, curve_step = design.draw()
            left, last = direction - drift_step - curve_step, gain + 1e-300
            size = gain / (dot(direction, left) + damping * dot(direction, direction) + 1e-300)
            found = [values + size * step for values, step in zip(found, directions, strict=True)]
            residuals, drift, curve = (
                residuals - size * left,
                drift - size * drift_step,
                curve - size * curve_step,
            )
        return found, drift, curve

    def choose_forms(self, effort: Effort) -> bool:
        """Chooses each season's form anew. Returns whether any has gained parameters."""
        waves, has_grown = list(self.shared.waves), False
        for index, old in enumerate(waves):
            shorter, values = [wave.cycle for wave in waves[:index]], self.residuals + old.values
            waves[index] = new = wave_for(old.cycle, shorter, values, self.weights, effort)
            self.residuals = values - new.values
            has_grown |= new.parameters > old.parameters or new.cuts is not None
        self.shared = self.shared.with_waves(waves)
        return has_grown
