"""IUTS: move each user's mode shares down the gradient, and the backhaul price λ up it.

The iteration runs in the paper's units, GHz and Mbit/s, on which its step sizes depend.
"""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.needs import CLOUD, FOG, RECOMPRESS, Demand
from jcora.engine.packing import UNUSABLE, load_of, shares_of
from jcora.engine.recompression import PAPER_PRICE_UNIT, FirstStage
from jcora.engine.search import Choice, Probe, Test, Verdict, choose
from jcora.solvers.knapsack import plain_vectors
from jcora.solvers.knobs import Knobs

_SHARE_STEP = 0.1
_PAPER_USERS = 10
_LEAST_PRICE = 1e-9  # at a price of exactly 0, recompression would ask for endless backhaul
_OUT_OF_REACH = 1e6
_ROUND_EVERY = 50


class _Step(NamedTuple):
    """One iteration. The totals and the bound are in GHz and Mbit/s."""

    shares: Array
    price: float
    fog: float
    backhaul: float
    least_fog: float
    """The Lagrangian bound at this price."""


def make_test(knobs: Knobs) -> Test:
    def test(demand: Demand, probe: Probe) -> Verdict:
        stage, prices = FirstStage(demand), []
        for step in _iterate(demand, stage, knobs):
            if step.least_fog * 1e9 > demand.cell.system.fog_capacity_hz:
                break
            prices.append(step.price)
            if len(prices) % _ROUND_EVERY == 0 or len(prices) == knobs.steps or knobs.expired:
                settled = fmean(prices[len(prices) // 2 :])
                choice = _repair(demand, stage, step.shares.argmax(axis=1), settled)
                if choice is not None or knobs.expired:
                    return Verdict(choice)
        return Verdict()

    return test


def trace(demand: Demand, knobs: Knobs) -> tuple[float, dict[str, Array]]:
    """The relaxed problem's fog capacity at the last step, and the totals at every step."""
    steps = _iterate(demand, FirstStage(demand), knobs)
    price, fog_ghz, backhaul_mbps = np.array([step[1:4] for step in steps]).T
    return fog_ghz[-1] * 1e9 if fog_ghz[-1] < _OUT_OF_REACH else math.inf, {
        "step": np.arange(1, len(price) + 1),
        "lambda": price,
        "fog_hz": fog_ghz * 1e9,
        "backhaul_bps": backhaul_mbps * 1e6,
    }


def _iterate(demand: Demand, stage: FirstStage, knobs: Knobs) -> Iterator[_Step]:
    fog, backhaul = use = np.zeros((2, len(demand.users), 3))
    fog[:, FOG], backhaul[:, CLOUD] = demand.least / [[1e9], [1e6]]
    limit = demand.cell.system.backhaul_bps / 1e6
    pace = min(1, _PAPER_USERS / len(demand.cell.users))  # the excess grows with the cell
    price, shares = 1.0, np.full(fog.shape, 1 / 3)
    for step in range(1, knobs.steps + 1):
        fog_hz, backhaul_bps = stage.shares(price)
        fog[:, RECOMPRESS], backhaul[:, RECOMPRESS] = fog_hz / 1e9, backhaul_bps / 1e6
        gradient = np.fmin(fog + price * backhaul, 1e3 * _OUT_OF_REACH * (1 + price))
        least = gradient.min(axis=1, keepdims=True)
        shares = project_on_simplex(shares - _SHARE_STEP * (gradient - least))
        # Near λ = 0 recompression asks for endless backhaul, which would fling λ out for good.
        # More than `cloud` takes is never of use, so no more than that is counted.
        np.minimum(backhaul[:, RECOMPRESS], backhaul[:, CLOUD], out=backhaul[:, RECOMPRESS])
        totals = (np.minimum(use, 10 * _OUT_OF_REACH) * shares).sum(axis=(1, 2)).tolist()
        yield _Step(shares, price, totals[0], totals[1], float(least.sum()) - price * limit)
        price = max(price + pace * (totals[1] - limit) / math.sqrt(step), _LEAST_PRICE)


def project_on_simplex(points: Array) -> Array:
    """The nearest non-negative rows that sum to 1."""
    falling = np.sort(points, axis=1)[:, ::-1]
    levels = (falling.cumsum(axis=1) - 1) / np.arange(1, points.shape[1] + 1)
    return np.maximum(points - levels.max(axis=1, keepdims=True), 0)


def _repair(demand: Demand, stage: FirstStage, modes: Array, price: float) -> Choice | None:
    """Change the mode of one user, or of two, while that lightens the load, until it fits."""
    capacity, everyone = demand.capacity, np.arange(len(modes))
    plain = plain_vectors(demand)
    previous = math.inf
    while True:
        third = np.minimum(np.sqrt(np.array(stage.rates(price)) / capacity), UNUSABLE)
        x, y = vectors = np.concatenate([plain, third[:, :, None]], axis=2)
        terms = np.minimum([x * x, y * y, x * y], _OUT_OF_REACH)
        current = terms[:, everyone, modes]
        total = current.sum(axis=1)
        load, angle = load_of(*total)
        if load <= 1:
            return choose(demand, modes, shares_of(vectors[:, everyone, modes], capacity))
        if not load < previous * (1 - 1e-6):
            return None
        previous = float(load)
        if (modes == RECOMPRESS).any():
            hz_per_bps = math.tan(angle) ** 2 * capacity[0, 0] / capacity[1, 0]
            price = max(hz_per_bps / PAPER_PRICE_UNIT, _LEAST_PRICE)
        changes = (terms - current[:, :, None]).reshape(3, -1)
        singles = load_of(*(total[:, None] + changes))[0]
        moves = np.argsort(singles, kind="stable")[:96]
        pairs = load_of(
            *(total[:, None, None] + changes[:, moves, None] + changes[:, None, moves])
        )[0]
        pairs[moves[:, None] // 3 == moves // 3] = np.inf
        chosen = moves[:1]
        if pairs.min() < singles[moves[0]]:
            chosen = moves[list(np.unravel_index(pairs.argmin(), pairs.shape))]
        modes[chosen // 3] = chosen % 3
