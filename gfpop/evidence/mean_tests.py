"""Score statistics for a change of the mean, on residuals whose tails were made normal."""

from collections.abc import Sequence

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.evidence.column import Squares, projected
from gfpop.evidence.knots import profile_of
from gfpop.evidence.regression import Regression


class MeanTests:
    def __init__(self, columns: Sequence[Regression]) -> None:
        self._columns, self._layout = columns, columns[0].layout

    def _noise_of(self, regression: Regression, segments: slice) -> tuple[float, float, float]:
        """Their deviation, the long-run variance of their scores, and its degrees of freedom."""
        variances, sizes = regression.noise.values[segments], regression.sizes[segments].clip(1e-9)
        # A short segment's noise weighs most in a difference.
        variance = max(variances @ weights / weights.sum() for weights in (sizes, 1 / sizes))
        # Its mean has less than the long-run variance, but a search finds where it has most.
        ratios = (regression.factors[segments, 0] + regression.memory.ratios[segments]) / 2
        ratio = float(ratios @ (1 / sizes) / (1 / sizes).sum())
        dof = max(regression.noise.dofs[segments].max(), regression.noise.own_dofs[segments].sum())
        return (
            float(variance**0.5),
            regression.score_variance * ratio,
            dof / (1 + dof * regression.memory.error / 2),
        )

    def _about(
        self, regression: Regression, null: Floats, segments: slice
    ) -> tuple[Floats, Squares]:
        """The residuals of these segments' rows about the best fit with those columns."""
        column = regression.column.part(self._rows_of(segments))
        target = column.curve if column.kind.is_robust else column.y
        nearest = column.nearest(null, target, self._layout.towards[segments.start])
        return column.departures(column.kind.unlink(nearest.curve)), nearest

    def _rows_of(self, segments: slice) -> slice:
        return slice(self._layout.starts[segments.start], self._layout.ends[segments.stop - 1])

    def of_window(self, regression: Regression, segments: slice) -> tuple[float, float, float]:
        """What the changes between these segments explain of the residuals about one segment."""
        if np.count_nonzero(regression.sizes[segments]) < 2:
            return 0.0, 1.0, 1.0
        null, more, dims = self._designs(segments, rows := self._rows_of(segments))
        departures, nearest = self._about(regression, null, segments)
        sd, long_run, dof = self._noise_of(regression, segments)
        if sd == 0 or dof == 0:  # no noise was seen, for want of rows or of noise
            is_plain = np.ptp(departures) > 1e-9 * np.abs(regression.column.curve[rows]).max()
            return 1e300 * is_plain, dims, dof
        if regression.known:
            return self._deviance_saved(regression, departures, rows), dims, dof
        roots, scores = np.sqrt(nearest.weights)[:, None], regression.tails.scores(departures / sd)
        ones, null = np.ones(len(roots)), null * roots
        scores = scores - projected(null, scores, ones)
        explained = float(scores @ projected(np.hstack((null, more * roots)), scores, ones))
        return explained / long_run, dims, dof

    def _deviance_saved(self, regression: Regression, departures: Floats, rows: slice) -> float:
        """The likelihood ratio itself, where the dispersion is known."""
        return (
            max(float((departures**2 - regression.departures[rows] ** 2).sum()), 0.0)
            / regression.known
        )

    def over_one_change(self) -> Floats:
        """Two changes may straddle one true change. Then the farther from it gains no more than the
        two do over that one. Changes by columns; infinite where there is no such limit."""
        layout, most = self._layout, np.full((len(self._layout) - 1, len(self._columns)), np.inf)
        for first in range(0 if layout.terms or layout.has_decay else len(layout) - 2):
            segments = slice(first, first + 3)
            rows, joins = self._rows_of(segments), bool(layout.is_joined[first : first + 2].all())
            x, is_line = layout.x[rows], bool(layout.is_line[segments].any())
            parts = (
                (
                    Squares(*(one[rows] for one in regression.rows)),
                    regression.noise.values[segments].mean(),
                )
                for regression in self._columns
            )
            profiles = [
                (profile_of(x, part, (is_line, is_line), joins), unit)
                for part, unit in parts
                if unit and part.weights.any()
            ]
            if not profiles:
                continue
            places, cuts, _ = profiles[0][0]
            best = np.argmin(
                sum(profile.rises / unit for profile, unit in profiles)
                + np.where(layout.is_place[rows][cuts] | joins, 0, np.inf)
            )
            apart = np.abs(layout.starts[first + 1 : first + 3] - rows.start - cuts[best])
            if apart.min() == 0 and not joins:
                continue
            run = x - places[best]
            one = np.column_stack([np.ones(len(x)), *[run] * is_line])
            null = np.column_stack((one, run.clip(0) if joins else one * (run > 0)[:, None]))
            for at, regression in enumerate(self._columns):
                sd, long_run, _ = self._noise_of(regression, segments)
                if sd and regression.is_seen[rows].any():
                    about = self._about(regression, null, segments)[0], regression.departures[rows]
                    squares = [(regression.tails.scores(each / sd) ** 2).sum() for each in about]
                    cell = first + int(apart.argmax()), at
                    saved = max(squares[0] - squares[1], 0) / long_run
                    saved = (
                        self._deviance_saved(regression, about[0], rows)
                        if regression.known
                        else saved
                    )
                    most[cell] = min(most[cell], saved)
        return most

    def _designs(self, segments: slice, rows: slice) -> tuple[Floats, Floats, float]:
        """The columns of one segment, those that the changes add, and how many of these count."""
        layout, first = self._layout, segments.start
        x = layout.x[rows]
        null = [
            np.ones(len(x)) if not layout.has_decay else layout.decays[first] ** np.arange(len(x))
        ]
        if layout.is_line[segments].any():
            null.append(x - x.mean())
        if layout.covariates is not None:
            null += list((layout.covariates[rows] - layout.covariates[rows].mean(axis=0)).T)
        more, dims = [], 0.0
        for later in range(first + 1, segments.stop):
            if layout.is_joined[later - 1]:
                more.append((x - layout.knots[later - 1]).clip(0))
                dims += 1
                continue
            ages = np.arange(len(x)) - (layout.starts[later] - rows.start)
            is_own = (ages >= 0) & (ages < layout.ends[later] - layout.starts[later])
            if layout.has_decay:
                more.append(is_own * layout.decays[later] ** ages.clip(0))
                more += [is_own * null[0]] * bool(layout.decays[later] != layout.decays[first])
            else:
                more += [is_own * term for term in null]
            dims += len(null)
        return np.column_stack(null), np.column_stack(more), dims
