"""A graph whose states only name the level of a segment has the optimum of one free state."""

import functools
import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.model.parts import Edge
from gfpop.model.spec import Model
from gfpop.segments import Optimum


class Naming(NamedTuple):
    model: Model
    merged: Model  # with one state
    relaxed: Model  # that, with no least length
    states: Ints  # of the model, by rising level
    limits: Floats  # between those
    edges: Ints  # from each of the model's states to each

    def solve(self, solve: Callable[[Model], Optimum], may_relax: bool) -> Optimum:
        """Least lengths cost time, and often the optimum obeys them anyway."""
        if may_relax and self.relaxed != self.merged:
            path = (found := solve(self.relaxed)).segments
            if (path.ends - path.starts).min() >= self.merged.states[0].min_length:
                return self.named(found)
        return self.named(solve(self.merged))

    def named(self, found: Optimum) -> Optimum:
        """From an optimum of the merged graph. Of several columns, the first decides."""
        means = found.segments.numbers["mean"]
        states = self.states[self.limits.searchsorted(means if means.ndim == 1 else means[:, 0])]
        segments = found.segments._replace(
            model=self.model,
            states=np.array(self.model.state_names, object)[states],
            edges=self.edges[states[:-1], states[1:]],
        )
        return found._replace(segments=segments)


@functools.lru_cache(maxsize=64)
def naming_of(model: Model) -> Naming | None:
    """If the states' bounds divide the line, they are otherwise alike, and a free edge that pays
    the fit's penalty leads from each to each."""
    names, states = model.state_names, model.states
    order = sorted(range(len(states)), key=lambda at: states[at].bounds)
    bounds = [states[at].bounds for at in order]
    plain = {each.model_copy(update={"name": "any", "min": None, "max": None}) for each in states}
    edges = [Edge(from_=source, to=target) for source in names for target in names]  # type: ignore[call-arg]
    if (
        len(plain) > 1
        or (state := plain.pop()).levels is not None
        or state.decay != 1
        or model.start
        or model.end
        or set(model.edges) != set(edges)
        or (bounds[0][0], bounds[-1][1]) != (-math.inf, math.inf)
        or any(below[1] != above[0] for below, above in pairwise(bounds))
    ):
        return None
    loop = edges[0].model_copy(update={"from_": state.name, "to": state.name})
    merged = model.model_copy(update={"states": (state,), "edges": (loop,), "assay": None})
    return Naming(
        model,
        merged,
        merged.model_copy(update={"states": (state.model_copy(update={"min_length": 1}),)}),
        np.array(order),
        np.array([high for _, high in bounds[:-1]]),
        np.array(list(map(model.edges.index, edges))).reshape(len(names), -1),
    )
