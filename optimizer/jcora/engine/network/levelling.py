"""The best shares for the largest cost, once every user's route is chosen."""

from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import TINY, Array, put, take
from jcora.engine.network.layout import LOCAL, Network
from jcora.engine.roots import Span, settle_falling
from jcora.engine.user.problems import EVERYONE_LOCAL, Allocation

_FILL_TOLERANCE = 1e-9


class Levelled(NamedTuple):
    """An assignment in which each resource's users have the least largest cost."""

    choices: Array
    allocation: Allocation
    costs: Array

    @property
    def largest(self) -> float:
        return float(self.costs.max())


def level(network: Network, choices: Array, guess: float) -> Levelled:
    """Share out each resource, which must be able to meet its users' deadlines."""
    routes, users = network.routes, (choices != LOCAL).nonzero()[0]
    costs = network.local_cost.copy()
    if not len(users):
        return Levelled(choices=choices, allocation=EVERYONE_LOCAL, costs=costs)
    route = network.route[users, choices[users]]
    resources, group = np.unique(choices[users], return_inverse=True)

    def largest(values: Array) -> Array:
        found = np.full(len(resources), TINY)
        np.maximum.at(found, group, values)
        return found

    reached = largest(network.ceiling[users])
    best, high = routes.needed(route, reached[group]), np.log(reached)
    low = np.clip(np.log(largest(routes.alone_floor(route))), high - 70, high)

    def overload(rows: Array, log_wedc: Array) -> Array:
        wedc = np.full(len(resources), np.nan)
        wedc[rows] = np.exp(log_wedc)
        at = np.isfinite(wedc[group]).nonzero()[0]
        needed = routes.needed(route[at], wedc[group[at]])
        load = np.bincount(group[at], needed.share, len(resources))
        better = (load <= 1) & (wedc < reached)
        reached[better] = wedc[better]
        put(best, at[better[group[at]]], take(needed, better[group[at]]))
        return 1 - 1 / np.maximum(load[rows] * (1 + 2 * _FILL_TOLERANCE), 1e-3)

    start = np.full(len(resources), np.log(max(guess, TINY)))
    settle_falling(overload, Span(low, high), start, _FILL_TOLERANCE)
    share = np.maximum(best.share, TINY)
    share /= np.bincount(group, share)[group]
    shares = share * (route % routes.modes == np.arange(2)[:, None])
    allocation = routes.allocation(route, best.setting, shares)
    done = routes.problems.operate(allocation)
    costs[users] = np.where(np.isfinite(done.bound), done.cost, np.inf)
    return Levelled(choices=choices, allocation=allocation, costs=costs)
