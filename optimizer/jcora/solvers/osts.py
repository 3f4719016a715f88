"""OSTS: step the backhaul price λ, and at each step solve a three-choice knapsack.

As λ rises, a recompressing user takes more fog and less backhaul. So a knapsack with the fog of a
stretch's first step and the backhaul of its last bounds the whole stretch, and most of the
thousands of steps are skipped without changing which one fits first.
"""

import math
from collections.abc import Iterator

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.needs import CLOUD, FOG, RECOMPRESS, Demand
from jcora.engine.recompression import FirstStage
from jcora.engine.search import Probe, Test, Verdict, choose
from jcora.solvers.knobs import Knobs

_PRICES = np.append(0, np.geomspace(1e-2, 1e2, 41))
_MOST_STATES = 4096
_MOST_STEPS = 2**40


def make_test(knobs: Knobs) -> Test:
    def test(demand: Demand, probe: Probe) -> Verdict:
        walk = _Walk(demand, knobs, demand.cell.system.fog_capacity_hz)
        for step, _, modes in walk.fits():
            return Verdict(choose(demand, modes, walk.shares(step)))
        return Verdict()

    return test


def trace(demand: Demand, knobs: Knobs) -> tuple[float, dict[str, Array]]:
    """The least fog capacity over all steps, and the knapsack's value at up to 200 of them."""
    walk = _Walk(demand, knobs, 1e18)
    steps = np.geomspace(1, walk.last, 200).round().astype(int)
    values = {step: walk.knapsack(step, step)[0] for step in np.unique(steps).tolist()}
    walk.fog_limit = min(1e18, *values.values()) * (1 - 1e-12)
    for step, fog_hz, _ in walk.fits():
        values[step], walk.fog_limit = fog_hz, fog_hz * (1 - 1e-12)
    rows = np.array([row for row in sorted(values.items()) if row[1] < math.inf]).reshape(-1, 2)
    return min(values.values()), {"lambda": rows[:, 0] * knobs.lambda_step, "fog_hz": rows[:, 1]}


class _Walk:
    """The steps of λ for one demand."""

    def __init__(self, demand: Demand, knobs: Knobs, fog_limit: float) -> None:
        self.demand, self.knobs, self.fog_limit = demand, knobs, fog_limit
        self._stage = FirstStage(demand)
        self._shares: dict[int, tuple[Array, Array]] = {}
        self.last = 1
        while self.last < _MOST_STEPS and (self.shares(self.last)[0] < demand.least[FOG]).any():
            self.last *= 4

    def shares(self, step: int) -> tuple[Array, Array]:
        if step not in self._shares:
            self._shares[step] = self._stage.shares(step * self.knobs.lambda_step)
        return self._shares[step]

    def knapsack(self, first: int, last: int) -> tuple[float, Array]:
        fog_hz, backhaul = np.zeros((2, len(self.demand.users), 3))
        fog_hz[:, FOG], backhaul[:, CLOUD] = self.demand.least
        fog_hz[:, RECOMPRESS], backhaul[:, RECOMPRESS] = self.shares(first)[0], self.shares(last)[1]
        return least_fog(fog_hz, backhaul, self.fog_limit, self.demand.cell.system.backhaul_bps)

    def fits(self) -> Iterator[tuple[int, float, Array]]:
        """The steps that fit within ``fog_limit``, in rising order, with their fog and modes."""
        stretches = [(1, self.last)]
        while stretches and not self.knobs.expired:
            first, last = stretches.pop()
            fog_hz, modes = self.knapsack(first, last)
            if fog_hz == math.inf:
                continue
            if first == last or not (modes == RECOMPRESS).any():
                yield first, fog_hz, modes
            else:
                middle = math.isqrt(first * last)
                stretches += [(middle + 1, last), (first, middle)]


def least_fog(
    fog_hz: Array, backhaul: Array, fog_limit: float, backhaul_limit: float
) -> tuple[float, Array]:
    """Choose a column for each row, for the least fog within both limits; infinite if none fits.

    Dynamic programming over the undominated (fog, backhaul) totals, pruned by Lagrangian bounds.
    Past a few thousand totals, which takes hundreds of users, only the most promising are kept.
    """
    modes = np.zeros(len(fog_hz), dtype=int)
    usable = (fog_hz <= fog_limit) & (backhaul <= backhaul_limit)
    prices = _PRICES * min(fog_limit, 1e9 * len(modes)) / (backhaul_limit or 1)
    priced = np.where(usable[..., None], fog_hz[..., None] + backhaul[..., None] * prices, np.inf)
    cheapest = priced.min(axis=1)
    rest = np.cumsum(cheapest[::-1], axis=0)[::-1] - prices * backhaul_limit
    if rest[0].max() > fog_limit * (1 + 1e-12):
        return math.inf, modes
    rest = np.vstack([rest[1:], -prices * backhaul_limit])
    fog, used, trail = np.zeros(1), np.zeros(1), []
    for row in range(len(modes)):
        fog, used = (fog[:, None] + fog_hz[row]).ravel(), (used[:, None] + backhaul[row]).ravel()
        bound = fog + (used[:, None] * prices + rest[row]).max(axis=1)
        kept = ((bound <= fog_limit * (1 + 1e-12)) & (used <= backhaul_limit)).nonzero()[0]
        if not len(kept):
            return math.inf, modes
        kept = kept[np.lexsort((used[kept], fog[kept]))]
        lowest = np.minimum.accumulate(used[kept])
        kept = kept[np.concatenate(([True], lowest[1:] < lowest[:-1]))]
        if len(kept) > (most := max(64, _MOST_STATES * 20 // max(len(modes), 20))):
            kept = kept[np.sort(np.argpartition(bound[kept], most)[:most])]
        fog, used = fog[kept], used[kept]
        trail.append(kept)
    state = 0
    for row in reversed(range(len(modes))):
        state, modes[row] = divmod(int(trail[row][state]), fog_hz.shape[1])
    return float(fog[0]) if fog[0] <= fog_limit else math.inf, modes
