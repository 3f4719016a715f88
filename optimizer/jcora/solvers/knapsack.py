"""JCORA's feasibility test: a 0-1 knapsack that sends each user to the fog or to the cloud."""

import functools

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.needs import Demand
from jcora.engine.packing import AXES, UNUSABLE, Menu, pack
from jcora.engine.search import Probe, Test, Verdict, choose
from jcora.solvers.knobs import Knobs

_MOST_TO_ENUMERATE = 12


def plain_vectors(demand: Demand) -> Array:
    """The vectors w of ``fog`` and ``cloud``, as 2 × user × mode."""
    lengths = np.minimum(np.sqrt(demand.least / demand.capacity), UNUSABLE)
    return lengths[:, :, None] * np.eye(2)[:, None, :]


@functools.cache
def _subsets(count: int) -> Array:
    """Every way to split ``count`` users: (in the fog, in the cloud) × user × subset."""
    cloud = (np.arange(2**count) >> np.arange(count)[:, None]) & 1
    return np.stack([1 - cloud, cloud]).astype(float)


def make_test(knobs: Knobs) -> Test:
    fitted: dict[int, Array] = {}  # by the number of users who offload, which tells who they are

    def test(demand: Demand, probe: Probe) -> Verdict:
        if len(demand.users) <= _MOST_TO_ENUMERATE:
            subsets = _subsets(len(demand.users))
            fractions = np.minimum(demand.least / demand.capacity, UNUSABLE)
            loads = np.maximum(fractions[0] @ subsets[0], fractions[1] @ subsets[1])
            best = loads.argmin()
            modes, load = subsets[1, :, best].astype(int), float(loads[best])
            bound = load
        else:
            vectors = np.stack([plain_vectors(demand)] * 2, axis=3)
            menu = Menu(lambda _: vectors, AXES, continuous=False)
            modes, _, load, _, bound = pack(menu, probe, 1e-12, fitted.get(len(demand.users)))
            if load <= 1:
                fitted[len(modes)] = modes
        return Verdict(choose(demand, modes) if load <= 1 else None, bound > 1, load)

    return test
