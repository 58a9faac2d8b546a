"""A covariance of the segment's own, among its columns."""

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.model.graph import StateGraph
from gfpop.model.kinds.trait import Drawing, Number, Points, Shape
from gfpop.model.kinds.variance import Variance
from gfpop.model.parts import State

_CORRELATION = 0.7  # in a simulation, of either sign


def _roots(at: Points) -> Floats:
    """A square root of the covariance matrix, for each segment that the points span."""
    covariances = at.path.numbers["covariance"][at.segments[0] : at.segments[-1] + 1]
    eigenvalues, vectors = np.linalg.eigh(covariances)
    # Rounding can take an eigenvalue far below the others to 0.
    eigenvalues = np.maximum(eigenvalues, 1e-16 * eigenvalues.max(axis=1, keepdims=True))
    return np.asarray(vectors * np.sqrt(eigenvalues)[:, None])


def _times(matrices: Floats, rows: Floats, at: Points) -> Floats:
    """Each row, times the matrix of its segment."""
    parts = np.split(rows.reshape(len(rows), -1), at.firsts[1:])
    products = [part @ matrix.T for part, matrix in zip(parts, matrices, strict=True)]
    return np.concatenate(products).reshape(rows.shape)


class Covariance(Variance):
    name = "covariance"
    numbers = (*Variance.numbers, Number("covariance", "covariances", version=4, axis="columns"))

    def is_in(self, model: StateGraph, shape: Shape) -> bool:
        return model.loss.kind.fits_covariance

    def parameters(self, state: State, shape: Shape) -> int:
        return shape.columns * (shape.columns + 1) // 2

    def whiten(self, residuals: Floats, logs: Floats, at: Points) -> tuple[Floats, Floats]:
        roots = _roots(at)
        sizes = np.linalg.norm(roots, axis=1)[at.segments - at.segments[0]].reshape(residuals.shape)
        return _times(np.asarray(np.linalg.inv(roots)), residuals, at), logs + 2 * np.log(sizes)

    def colour(self, noise: Floats, at: Points) -> Floats:
        return _times(_roots(at), noise, at)

    def draw(self, drawing: Drawing) -> dict[str, Floats]:
        """A one-factor model. The loadings of every other column flip their sign at each change."""
        sds, least = super().draw(drawing)["sd"], drawing.path.model.loss.parameter
        segments, columns = sds.shape
        loadings = sds * (-1) ** np.outer(np.arange(segments), np.arange(columns))
        common = _CORRELATION * loadings[:, :, None] * loadings[:, None, :]
        unique = np.maximum((1 - _CORRELATION) * sds**2, least**2)
        covariances = common + unique[:, :, None] * np.eye(columns)
        return {"sd": np.diagonal(covariances, axis1=1, axis2=2) ** 0.5, "covariance": covariances}
