"""A plain Viterbi over a grid of means: a feasible cost, which no exact fit may lose to."""

import math

import numpy as np

from oracles.rules import allows, mean_bounds, observed_weights, row_loss


def grid_cost(model, y, weights, penalty, grid):
    """A state's table is indexed by the segment's length so far, and by its first mean."""
    weights, states = observed_weights(y, weights), {state.name: state for state in model.states}
    depth = {
        name: len(y) if state.decay != 1 else state.max_length or state.min_length
        for name, state in states.items()
    }
    fading = {n: s.decay ** np.arange(depth[n])[:, None] for n, s in states.items()}
    means = {n: fading[n] * grid + (1 - fading[n]) * s.toward for n, s in states.items()}
    leaving = {n: slice(s.min_length - 1, s.max_length) for n, s in states.items()}
    edges = [
        (edge, allows(edge, means[edge.from_][leaving[edge.from_]].reshape(-1, 1), grid[None, :]))
        for edge in model.edges
    ]
    tables = {name: np.full(means[name].shape, math.inf) for name in states}
    for row, (value, weight) in enumerate(zip(y, weights, strict=True)):
        following = {}
        for name, state in states.items():
            table = following[name] = np.roll(tables[name], 1, axis=0)
            table[0] = 0 if row == 0 and name in model.start_names else math.inf
            if state.max_length is None and state.decay == 1:
                table[-1] = np.minimum(table[-1], tables[name][-1])
        for edge, allowed in edges:
            costs = np.where(
                allowed, tables[edge.from_][leaving[edge.from_]].reshape(-1, 1), math.inf
            )
            offered = costs.min(axis=0, initial=math.inf)
            offered += penalty if edge.penalty is None else edge.penalty
            np.minimum(following[edge.to][0], offered, out=following[edge.to][0])
        for name, state in states.items():
            low, high = mean_bounds(model, state)
            if weight:
                following[name] += weight * row_loss(state.loss or model.loss, value, means[name])
            following[name][(means[name] < low) | (means[name] > high)] = math.inf
        tables = following
    return min(tables[name][leaving[name]].min(initial=math.inf) for name in model.end_names)
