"""Branch and bound over one site's modes, with the Lagrangian bound at many prices at once.

At any prices, the users' values less the prices bound an assignment's cost. That bound is weak
while the number of users in each mode may be a fraction. So a first pass merges the partial
assignments that have the same counts, and the second walks back through what is left of them.
"""

import itertools
from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.network.layout import LOCAL


class Candidates(NamedTuple):
    """Assignments that may cost less than the cutoff, the lowest bound first."""

    choices: Array
    bounds: Array
    others: float
    """A bound on every assignment that is not listed."""


class _Layer(NamedTuple):
    """The merged assignments of the first so many users."""

    values: Array
    """By state and price: the least sum of values, less the price."""
    parent: Array
    """By state and the last user's choice: the state before it, or -1."""


def candidates(values: Array, prices: Array, cutoffs: Array, width: int) -> list[Candidates]:
    """Search ``values``, by cell, user, choice and price. A layer keeps a cell's ``width`` best."""
    cells, users, choices, _ = values.shape
    after = np.cumsum(values.min(axis=2)[:, ::-1], axis=1)[:, ::-1]
    cell = np.isfinite(after[:, 0]).all(axis=1).nonzero()[0]
    after = np.concatenate([after[:, 1:], 0 * prices[:, None]], axis=1)
    others = np.full(cells, np.inf)

    def survivors(bounds: Array, cell: Array) -> Array:
        order = np.lexsort((bounds, cell))
        whose = cell[order]
        is_kept = np.arange(len(order)) - np.searchsorted(whose, whose) < width
        is_kept &= bounds[order] < cutoffs[whose]
        np.minimum.at(others, whose[~is_kept], bounds[order[~is_kept]])
        return order[is_kept]

    steps = np.append((users + 1) ** np.arange(choices - 1), 0)  # the counts, as digits
    per_cell = (users + 1) ** (choices - 1)
    counts, layers = cell * per_cell, [_Layer(values=-prices[cell], parent=np.empty(0))]
    for user in range(users):
        counts, state = np.unique(counts[:, None] + steps, return_inverse=True)
        before, cell = layers[-1].values, counts // per_cell
        parent = np.full((len(counts), choices), -1)
        parent[state.reshape(-1, choices), np.arange(choices)] = np.arange(len(before))[:, None]
        padded = np.vstack([before, np.full(prices.shape[1], np.inf)])
        merged = padded[parent[:, 0]] + values[cell, user, 0]
        for other in range(1, choices):
            np.minimum(merged, padded[parent[:, other]] + values[cell, user, other], out=merged)
        kept = survivors((merged + after[cell, user]).max(axis=1), cell)
        counts = counts[kept]
        layers.append(_Layer(values=merged[kept], parent=parent[kept]))

    state, cell = np.arange(len(counts)), counts // per_cell
    sums, trail = np.zeros((len(state), prices.shape[1])), []
    for user in reversed(range(users)):
        parent = layers[user + 1].parent[state]
        node, choice = (parent >= 0).nonzero()
        state, cell = parent[node, choice], cell[node]
        sums = sums[node] + values[cell, user, choice]
        bounds = (sums + layers[user].values[state]).max(axis=1)
        kept = survivors(bounds, cell)
        state, cell, sums, bounds = state[kept], cell[kept], sums[kept], bounds[kept]
        trail.append((node[kept], choice[kept]))

    found, at = np.empty((len(state), users), dtype=int), np.arange(len(state))
    for user, (node, choice) in enumerate(reversed(trail)):
        found[:, user], at = choice[at], node[at]
    found[found == choices - 1] = LOCAL
    edges = itertools.pairwise(np.searchsorted(cell, np.arange(cells + 1)).tolist())
    return [
        Candidates(choices=found[start:end], bounds=bounds[start:end], others=rest)
        for (start, end), rest in zip(edges, others.tolist(), strict=True)
    ]
