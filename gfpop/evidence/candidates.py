"""The best change that a fit with none could have had, by a CUSUM scan of its residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.evidence.knots import profile_of
from gfpop.evidence.layout import Layout
from gfpop.evidence.regression import Regression
from gfpop.model.spec import Model

_LENGTHS_IN_A_DOUBLING = 6


def candidates_for(model: Model, columns: Sequence[Regression]) -> Iterator[Layout]:
    """The one segment, cut where the mean gains most, and where any spread of its own does."""
    first, layout = columns[0], columns[0].layout
    cuts = np.flatnonzero(layout.is_place)[1:]
    edges = [edge for edge in model.edges if edge.from_ in model.start_names]
    if len(cuts) == 0 or not first.noise.dofs.all():
        return
    if edges and all(edge.constraint == "joined" for edge in edges):
        profile = profile_of(layout.x, first.rows, (True, True))
        lines = layout.cut_at(profile.cuts[[profile.best]], profile.places[[profile.best]])
        lines.is_line[:] = True
        yield lines
        return
    ways = {edge.constraint for edge in edges}
    way = 1 if ways == {"up"} else -1 if ways == {"down"} else 0
    roots = np.sqrt([column.rows.weights for column in columns])
    scores = np.array([column.tails.scores(column.standard_departures()) for column in columns])
    if layout.is_line[0] and len(columns) == 1:
        profile = profile_of(layout.x, first.rows, (True, True), joins=False)
        found = profile.cuts[[profile.best]]
    elif edges and len(cuts) > 1 and not {edge.to for edge in edges} & set(model.end_names):
        found = _best_excursion(scores, roots, cuts, way)
    else:
        found = _best_step(scores, roots, cuts, way)
    yield layout.cut_at(found, np.full(len(found), np.nan))
    if model.loss.kind.fits_spread or model.loss.kind.is_of_segments:
        yield layout.cut_at(
            _best_step(np.abs(scores), (roots > 0).astype(float), cuts, 0), np.full(1, np.nan)
        )


def _running_sums(scores: Floats, roots: Floats, cuts: Ints) -> tuple[Floats, Floats]:
    """Up to each cut: of the centred scores, and of the weights as shares of all."""
    totals = (roots**2).sum(axis=1, keepdims=True).clip(1e-300)
    sums, shares = (scores * roots).cumsum(axis=1), (roots**2).cumsum(axis=1) / totals
    return ((sums - shares * sums[:, -1:]) / np.sqrt(totals))[:, cuts - 1], shares[:, cuts - 1]


def _gains(sums: Floats, shares: Floats, way: int) -> Floats:
    """Of parts with these sums, if they lie that way from the rest."""
    gains = sums**2 / (shares * (1 - shares)).clip(1e-12)
    return np.asarray((gains * (np.sign(way * sums) if way else 1)).sum(axis=0))


def _best_step(scores: Floats, roots: Floats, cuts: Ints, way: int) -> Ints:
    return cuts[[_gains(*_running_sums(scores, roots, cuts), -way).argmax()]]


def _best_excursion(scores: Floats, roots: Floats, cuts: Ints, way: int) -> Ints:
    """Among lengths that grow by a small factor."""
    (sums, shares), best = _running_sums(scores, roots, cuts), (-np.inf, 0, 1)
    powers = np.arange(0, np.log2(len(cuts)), 1 / _LENGTHS_IN_A_DOUBLING)
    for length in np.unique(2**powers // 1).astype(int).tolist():
        inside, share = (running[:, length:] - running[:, :-length] for running in (sums, shares))
        gains = _gains(inside, share, way)
        best = max(best, (gains.max(), at := int(gains.argmax()), at + length))
    return cuts[list(best[1:])]
