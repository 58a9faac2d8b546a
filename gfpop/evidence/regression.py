"""The numbers of one column's segments, by least squares, with their covariance.

Joined lines are fitted apart. That is how a knot's unknown place enters their errors (Muggeo)."""

from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.evidence.column import Column, Squares
from gfpop.evidence.layout import Layout
from gfpop.evidence.scatter import Memory, Tails, autocorrelation_in, moderated
from gfpop.evidence.shared_terms import SharedTerms, autocorrelations

_RIDGE, _UNKNOWN = 1e-10, 1e7  # a variance so many times that of a level comes from the ridge
_CONFOUNDED = 1e5  # the same, where shared terms can stand in for a number
_SEARCHED = 1.08  # a search favours noise that widens a change; intervals were a point short of 95%
_MOST_CELLS = 1 << 24  # of the shared terms' columns; beyond it, their errors rest on a sample
_ROWS_OF_EACH = 16  # segment, in that sample


class Estimates(NamedTuple):
    """On the link's axis."""

    values: Floats
    variances: Floats  # infinite where the data do not tell
    dofs: Floats


class Regression:
    """Beside the level, each column is centred in its segment."""

    def __init__(
        self,
        layout: Layout,
        column: Column,
        shared: SharedTerms,
        is_independent: bool,
        known: float,
    ) -> None:
        """`known` is the long-run dispersion, or 0 if it is to be measured."""
        self.layout, self.column, self._shared = layout, column, shared
        self.rows = rows = column.as_squares(layout)
        self._masses = layout.sums(rows.weights)
        design = layout.columns(np.arange(len(layout.x)), layout.owners)
        self._centres = (
            layout.sums(design * rows.weights[:, None]) / self._masses.clip(1e-300)[:, None]
        )
        self._centres[:, 0] = 0
        design -= self._centres[layout.owners]
        weighed = design * rows.weights[:, None]
        self._products = np.stack(
            [layout.sums(weighed * term[:, None]) for term in design.T], axis=1
        )
        self._add_ridge()
        self._inverses = self._inverse(self._products, layout.is_free)
        offsets = layout.towards[layout.owners]
        # A number that is not free stays as the fit has it.
        held = self._solved(
            self._inverse(self._products, None),
            layout.sums(weighed * (rows.curve - offsets)[:, None]),
        )
        left = rows.values - offsets - np.einsum("ij,ij->i", design, held[layout.owners])
        self.numbers = held + self._solved(self._inverses, layout.sums(weighed * left[:, None]))
        self.links = offsets + np.einsum("ij,ij->i", design, self.numbers[layout.owners])
        self.known = known
        self._measure_variances(is_independent)
        self._measure_autocorrelation(is_independent or known > 0)
        self._set_covariances(design)
        self._set_shared(design)
        self._shifts = np.zeros_like(self.numbers)
        self._between = np.zeros_like(self._inverses[1:])  # of a segment with the next

    def _add_ridge(self) -> None:
        layout, size = self.layout, self._products.shape[1]
        gaps = np.diff(layout.x)
        units = [1.0, *[gaps[gaps > 0].min(initial=1e150) ** 2] * layout.has_slopes]
        units += [] if layout.covariates is None else list(layout.covariates.var(axis=0) + 1e-150)
        diagonal = self._products.reshape(len(layout), -1)[:, :: size + 1]
        usual = np.where(self._masses > 0, self._masses, 1e-6 * (self._masses.max() or 1.0))
        diagonal += _RIDGE * (diagonal + np.outer(usual, np.minimum(units, 1e200)))

    @staticmethod
    def _inverse(products: Floats, is_free: Mask | None) -> Floats:
        if products.shape[-1] == 1:
            return 1 / products if is_free is None else is_free[..., None] / products
        if is_free is None:
            return np.asarray(np.linalg.inv(products))
        both = is_free[..., None] * is_free[..., None, :]
        return np.asarray(np.linalg.inv(np.where(both, products, np.eye(both.shape[-1]))) * both)

    @staticmethod
    def _solved(inverses: Floats, sums: Floats) -> Floats:
        return np.asarray((inverses @ sums[..., None])[..., 0])

    def _measure_variances(self, are_alike: bool) -> None:
        layout, column, shared = self.layout, self.column, self._shared
        self.is_seen = seen = column.weights > 0
        self.sizes, errors = layout.sums(seen.astype(float)), self.rows.values - self.links
        is_rounding = np.abs(errors) <= 1e-13 * np.abs(self.links[seen]).max(initial=0)
        self.residuals = errors * np.sqrt(self.rows.weights) * ~is_rounding
        means = column.curve if column.kind.is_robust else column.kind.unlink(self.links)
        self.departures = self.residuals if column.kind.is_square else column.departures(means)
        dofs = (self.sizes - layout.is_free.sum(axis=1)).clip(0) * ~column.is_empty(layout)
        dofs *= max(1 - (len(shared.smoothness()) + shared.further) / max(dofs.sum(), 1), 0)
        squares = layout.sums(self.residuals**2)
        self.noise = moderated(squares, dofs, column.least_variance(), are_alike or self.known > 0)
        if self.known:
            self.noise = self.noise._replace(values=np.full(len(layout), self.known))

    def _measure_autocorrelation(self, is_independent: bool) -> None:
        """The autocorrelation, estimated on normal scores so that outliers do not dominate it."""
        layout, noise = self.layout, self.noise
        is_told = self.is_seen & (noise.own_dofs > 0)[layout.owners]
        standard, owners = self.standard_departures()[is_told], layout.owners[is_told]
        self.tails = Tails.of(standard)
        scores = self.tails.scores(standard)
        scores -= (np.bincount(owners, scores, len(layout)) / self.sizes.clip(1))[owners]
        self.score_variance = float(scores @ scores / noise.own_dofs.sum()) if scores.any() else 1.0
        smooth = 1.0 + layout.is_line + self._shared.intervals * self.sizes / self.sizes.sum()
        memory = (
            Memory.none(len(layout))
            if is_independent
            else autocorrelation_in(scores, owners, smooth)
        )
        self.memory = memory
        self.dofs = noise.dofs / (1 + noise.dofs * memory.error / 2)

    def standard_departures(self) -> Floats:
        """Each in the deviation of its own segment."""
        return np.asarray(
            self.departures / np.sqrt(self.noise.values.clip(1e-300))[self.layout.owners]
        )

    def _set_covariances(self, design: Floats) -> None:
        layout = self.layout
        smoothness = np.tile(
            autocorrelations(design) if layout.terms else np.ones(design.shape[1]), (len(layout), 1)
        )
        smoothness[:, 0] = (1 - 1 / self.sizes.clip(1)) * layout.decays
        if layout.has_slopes:
            smoothness[:, 1] = 1 - 3 / self.sizes.clip(3)
        self.factors = self.memory.factors(smoothness)
        is_searched = 1 < len(layout) < np.count_nonzero(layout.is_place)
        self.variances = (
            self.factors * self.noise.values[:, None] * (_SEARCHED if is_searched else 1)
        )
        roots = np.sqrt(self.variances)
        self._covariances = self._inverses * roots[:, :, None] * roots[:, None, :]

    def _set_shared(self, design: Floats) -> None:
        """By the Schur complement. `_loadings` say how a segment's numbers move with the terms'."""
        layout, smoothness = self.layout, self._shared.smoothness()
        self._loadings = np.zeros((*self.numbers.shape, count := len(smoothness)))
        self._shared_root = np.zeros((count, count))  # of their covariance
        self._is_confounded, self._of_further = np.ones(count, bool), 0.0
        if count == 0 or not self.is_seen.any():
            return
        products, inverses = np.zeros((count, count)), self._inverses
        usual = float(self.noise.values @ self.sizes / self.sizes.sum()) or 1.0
        share, rng = min(_MOST_CELLS / count / len(design), 1), np.random.default_rng(0)
        sizes = np.zeros(count)
        for i, (start, end) in enumerate(zip(layout.starts, layout.ends, strict=True)):
            rows = start + np.flatnonzero(self.is_seen[start:end])
            if (kept := max(int(share * len(rows)), _ROWS_OF_EACH)) < len(rows):
                rows = rng.choice(rows, kept, replace=False)
            roots = np.sqrt(self.rows.weights[rows] * self.sizes[i] / max(len(rows), 1))[:, None]
            terms, segment_design = (
                self._shared.at(rows.astype(float)) * roots,
                design[rows] * roots,
            )
            segment_design = segment_design * layout.is_free[i]
            loadings = (
                inverses[i] @ segment_design.T @ terms
                if share == 1
                else np.linalg.lstsq(segment_design, terms, rcond=None)[0]
            )
            left, weight = (
                terms - segment_design @ loadings,
                usual / max(self.noise.values[i], 1e-6 * usual),
            )
            self._loadings[i], sizes = loadings, sizes + weight * (terms**2).sum(axis=0)
            products += weight * left.T @ left
        units = np.sqrt(sizes.clip(1e-300))
        strengths, ways = np.linalg.eigh(products / np.outer(units, units))
        factors = self.sizes @ self.memory.factors(smoothness[None]) / self.sizes.sum()
        roots = ways / np.sqrt(strengths.clip(_RIDGE * 100))
        # A trend may be the drift's or the lines'. The fit has settled which.
        of_drift = (ways[count - self._shared.splines :] ** 2).sum(axis=0)
        roots[:, (strengths < _RIDGE * 100) & (of_drift > 0.99)] = 0
        self._is_confounded = (roots**2).sum(axis=1) > _CONFOUNDED
        self._shared_root = roots * (np.sqrt(usual * factors) / units)[:, None]
        self._of_further = usual * self._shared.further / self._masses.sum()

    def allow_for_place(self, change: int, cuts: Ints, shares: Floats) -> None:
        """The two segments are fitted again with the change at each of these rows."""
        layout, rows, cut = self.layout, self.rows, self.layout.starts[change + 1]
        bounds = np.union1d(cuts, [cut])
        moved, at, fitted_at = (
            np.arange(bounds[0], bounds[-1]),
            bounds.searchsorted(cuts),
            bounds.searchsorted(cut),
        )
        shifts, kind = [], self.column.kind
        for segment, sign in (change, 1), (change + 1, -1):
            design = self._centred(layout.columns(moved, np.full(len(moved), segment)), segment)
            links, there = design @ self.numbers[segment], Squares(*(one[moved] for one in rows))
            if kind.has_link:
                there = (part := self.column.part(slice(bounds[0], bounds[-1]))).about(
                    kind.unlink(links), part.y
                )
            left, weighed = there.values - links, design.T * there.weights
            blocks = [
                np.add.reduceat(weighed * one, bounds[:-1] - bounds[0], axis=1)
                for one in (*design.T, left)
            ]
            sums = np.pad(np.transpose(blocks, (2, 1, 0)).cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
            sums = sign * (sums[at] - sums[fitted_at])
            products = self._products[segment] + sums[..., :-1]
            products += 1e-6 * np.diag(self._products[segment].diagonal())
            shifts.append(
                self._solved(self._inverse(products, layout.is_free[segment]), sums[..., -1])
            )
            if kind.has_link:  # one step of scoring gives the mean's relative change
                shifts[-1][:, 0] = np.log1p(shifts[-1][:, 0].clip(-0.95))
        means = [shares @ one for one in shifts]
        before, after = (one - mean for one, mean in zip(shifts, means, strict=True))
        self._shifts[change : change + 2] += means
        self._covariances[change] += before.T * shares @ before
        self._covariances[change + 1] += after.T * shares @ after
        self._between[change] = before.T * shares @ after

    def pool(self, groups: Ints) -> None:
        """Segments of one group have the same level."""
        precisions = 1 / self._covariances[:, 0, 0].clip(1e-300)
        totals = np.bincount(groups, precisions)[groups]
        is_pooled = np.bincount(groups)[groups] > 1
        means = np.bincount(groups, precisions * self.numbers[:, 0])[groups] / totals
        self._shifts[is_pooled, 0] = (means - self.numbers[:, 0])[is_pooled]
        self._covariances[is_pooled, 0, 0] = 1 / totals[is_pooled]
        self._between[is_pooled[1:] | is_pooled[:-1]] = 0

    def _centred(self, columns: Floats, segments: Ints | int) -> Floats:
        """A row with a level is a mean, and any other is one number."""
        return np.asarray(columns - self._centres[segments] * (columns[:, :1] != 0))

    def estimates(
        self,
        segments: Ints,
        columns: Floats,
        terms: Floats | None = None,
        stands_alone: bool = True,
    ) -> Estimates:
        """Of these combinations of the segments' numbers. With `terms`, of whole means there.
        Unless it `stands_alone`, what the shared terms leave open may yet cancel."""
        centred = self._centred(columns, segments)
        values = np.einsum("ij,ij->i", centred, (self.numbers + self._shifts)[segments])
        values += self.layout.towards[segments] * (columns[:, 0] != 0)
        variances = _forms(centred, self._covariances[segments], centred).clip(0)
        plain = _forms(centred, self._inverses[segments], centred) * self._masses[segments]
        is_unknown = (plain > _UNKNOWN * (columns**2).sum(axis=1).clip(max=1)) | (
            self.sizes[segments] == 0
        )
        if len(self._shared_root):
            loads = self._loads(segments, centred) - (
                0 if terms is None else terms @ self._shared_root
            )
            shared = (loads**2).sum(axis=1) + self._of_further * (terms is not None)
            is_unknown |= (shared > _CONFOUNDED * variances) & (variances > 0) & stands_alone
            variances += shared
        return Estimates(values, np.where(is_unknown, np.inf, variances), self.dofs[segments])

    def _loads(self, segments: Ints, centred: Floats) -> Floats:
        return np.asarray(
            np.einsum("ij,ijk->ik", centred, self._loadings[segments]) @ self._shared_root
        )

    def covariances_across(self, before: Floats, after: Floats) -> Floats:
        """For each change, between a combination of the earlier numbers and one of the later."""
        earlier = np.arange(len(before))
        before, after = self._centred(before, earlier), self._centred(after, earlier + 1)
        shared = self._loads(earlier, before) * self._loads(earlier + 1, after)
        return np.asarray(_forms(before, self._between, after) + shared.sum(axis=1))

    def confounding(self, before: Floats, after: Floats) -> Floats:
        """The variance inflation of the difference between these combinations, due to the shared
        terms."""
        earlier = np.arange(len(before))
        if not len(self._shared_root):
            return np.ones(len(earlier))
        before, after = self._centred(before, earlier), self._centred(after, earlier + 1)
        loads = self._loads(earlier + 1, after) - self._loads(earlier, before)
        unconfounded = _forms(before, self._covariances[:-1], before) + _forms(
            after, self._covariances[1:], after
        )
        return np.asarray(1 + (loads**2).sum(axis=1) / unconfounded.clip(1e-300))

    def adjustments(self, values: Floats) -> Estimates:
        if self._shared.adjust_for is None:
            return Estimates(np.nan * values, np.nan * values, np.ones(len(values)))
        count = len(values)
        variances = np.where(self._is_confounded, np.inf, (self._shared_root**2).sum(axis=1))[
            :count
        ]
        dof = 1 / (1 / max(self.noise.own_dofs.sum(), 1e-9) + self.memory.error / 2)
        return Estimates(values, variances, np.full(count, dof))


def _forms(left: Floats, matrices: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ijk,ik->i", left, matrices, right))
