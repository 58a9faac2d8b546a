"""Weighted least squares on terms, as steps of backfitting. Arrays have a row for each column."""

import numpy as np

from gfpop.base.arrays import Floats, Ints

_COLLINEAR = 1e-13  # an eigenvalue of the terms' correlations
_ROUNDING = 1e-14  # of a term's size: a spread below it is none


def _inverse(products: Floats, roundings: Floats) -> Floats:
    """Pseudo-inverses of Gram matrices, whatever the terms' units. A term counts as constant if its
    sum of squares is within its rounding error."""
    squares = np.diagonal(products, axis1=-2, axis2=-1)
    units = np.where(squares > roundings, 1 / np.sqrt(squares.clip(1e-300)), 0)
    units = units[..., :, None] * units[..., None, :]
    return np.asarray(np.linalg.pinv(products * units, _COLLINEAR, hermitian=True) * units)


class OnSharedTerms:
    """The projection on terms whose coefficients all rows share. `terms` are rows by terms."""

    def __init__(self, terms: Floats, weights: Floats, is_centred: bool) -> None:
        """Centring suits segments whose levels are free. An offset then costs no digits."""
        self._weights, totals = weights, weights.sum(axis=1, keepdims=True).clip(1e-300)
        self.centres = weights @ terms / totals * is_centred
        self._origin = self.centres.mean(axis=0)
        self._terms, self._offsets = terms - self._origin, self.centres - self._origin
        centred = (self._terms - offset for offset in self._offsets)
        products = np.array(
            [(columns.T * w) @ columns for columns, w in zip(centred, weights, strict=True)]
        )
        self._inverses = _inverse(products, totals * (_ROUNDING * self.centres) ** 2)

    def coefficients(self, values: Floats) -> Floats:
        weighed = self._weights * values
        sums = weighed @ self._terms - weighed.sum(axis=1, keepdims=True) * self._offsets
        return np.asarray(np.einsum("cjk,ck->cj", self._inverses, sums))

    def __call__(self, values: Floats) -> Floats:
        found = self.coefficients(values)
        return np.asarray(found @ self._terms.T - (found * self._offsets).sum(axis=1)[:, None])


class OnOwnTerms:
    """The projection on covariates, with coefficients for each segment, about its own means."""

    def __init__(self, terms: Floats, weights: Floats, starts: Ints) -> None:
        self._weights, self._starts = weights, starts
        self._lengths = np.diff(starts, append=len(terms))
        totals = self._sums(weights).clip(1e-300)[..., None]
        centres = self._sums(weights[..., None] * terms) / totals
        self._terms = terms - centres.repeat(self._lengths, axis=1)
        weighed = weights[..., None] * self._terms
        products = [
            self._sums(weighed * term[..., None]) for term in np.moveaxis(self._terms, 2, 0)
        ]
        self._inverses = _inverse(np.stack(products, axis=2), totals * (_ROUNDING * centres) ** 2)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=1)

    def __call__(self, values: Floats) -> Floats:
        sums = self._sums((self._weights * values)[..., None] * self._terms)
        found = np.einsum("csjk,csk->csj", self._inverses, sums).repeat(self._lengths, axis=1)
        return np.asarray(np.einsum("crj,crj->cr", found, self._terms))


def jump_variances(terms: Floats, weights: Floats, starts: Ints) -> Floats:
    """The variance of each estimated jump between flat segments, adjusted for the shared terms."""
    lengths, variances = np.diff(starts, append=len(terms)), []
    spreads = terms.std(axis=0)
    terms = (terms - terms.mean(axis=0)) / np.where(spreads > 0, spreads, np.inf)
    for column_weights in weights:
        totals = np.add.reduceat(column_weights, starts).clip(1e-300)
        centres = np.add.reduceat(column_weights[:, None] * terms, starts) / totals[:, None]
        within, steps = terms - centres.repeat(lengths, axis=0), np.diff(centres, axis=0)
        ridge = (_COLLINEAR * column_weights.sum() + 1e-300) * np.eye(terms.shape[1])
        of_terms = np.linalg.solve((within.T * column_weights) @ within + ridge, steps.T).T * steps
        variances.append(1 / totals[1:] + 1 / totals[:-1] + of_terms.sum(axis=1))
    return np.array(variances)
