"""The exact feasibility test with recompression: every variable free, and a proof either way."""

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.needs import RECOMPRESS, Demand
from jcora.engine.packing import AXES, UNUSABLE, Menu, pack, shares_of
from jcora.engine.recompression import can_recompress, fog_codecs, priced_rates
from jcora.engine.search import Probe, Test, Verdict, choose
from jcora.solvers.knapsack import plain_vectors
from jcora.solvers.knobs import Knobs


def make_test(knobs: Knobs) -> Test:
    angles = np.linspace(AXES[0], AXES[1], 7)
    fitted, fitted_pairs = np.empty(0), np.empty(0)  # the last options to fit, and what they index

    def test(demand: Demand, probe: Probe) -> Verdict:
        nonlocal angles, fitted, fitted_pairs
        plain = plain_vectors(demand)[..., None]
        continuous = not demand.needs.problem.measured_levels
        usable = can_recompress(demand)
        if continuous:
            pairs = np.tile(np.arange(usable[0].size), (len(usable), 1))
        else:
            pairs, levels = _undominated(_pair_vectors(demand, usable, AXES[:1]))

        def sample(at: Array) -> Array:
            ways = _pair_vectors(demand, usable, at) if continuous else levels
            return np.concatenate([part + np.zeros(len(at)) for part in (plain, ways)], axis=2)

        precision = 1e-4 * knobs.tolerance_for(len(demand.cell.users))
        known = fitted if np.array_equal(pairs, fitted_pairs) else None
        best = pack(Menu(sample, angles, continuous), probe, precision, known)
        angles = np.append(angles[:7], np.clip(best.angle + np.array([-0.02, 0.02]), *AXES))
        if best.load > 1:
            return Verdict(None, best.bound > 1, best.load)
        fitted, fitted_pairs = best.options, pairs
        mode = np.minimum(best.options, RECOMPRESS)
        choice = choose(demand, mode, shares_of(best.vectors, demand.capacity))
        rows = (mode == RECOMPRESS).nonzero()[0]
        pair = pairs[rows, best.options[rows] - RECOMPRESS]
        choice.option[rows], choice.fog_option[rows] = np.divmod(pair, usable.shape[2])
        return Verdict(choice, False, best.load)

    return test


def _pair_vectors(demand: Demand, usable: Array, angles: Array) -> Array:
    """w for each pair of a device option and a fog option, as 2 × user × pair × angle."""
    row, option, fog_option, angle = np.nonzero(usable[..., None] & (angles > 0))
    users, capacity = demand.users[row], demand.capacity
    price = np.tan(angles[angle]) ** 2 * capacity[0] / capacity[1]
    fog = fog_codecs(demand.needs.problem, users, fog_option)
    rates = np.array(priced_rates(demand, users, option, fog, price))
    vectors = np.full((2, *usable.shape, len(angles)), UNUSABLE)
    vectors[:, row, option, fog_option, angle] = np.minimum(np.sqrt(rates / capacity), UNUSABLE)
    return vectors.reshape(2, len(usable), -1, len(angles))


def _undominated(vectors: Array) -> tuple[Array, Array]:
    """Each user's pairs that no other beats on both axes, padded to one length; and their w."""
    x, y = vectors[..., 0]
    order = x.argsort(axis=1, kind="stable")
    lowest = np.minimum.accumulate(np.take_along_axis(y, order, axis=1), axis=1)
    front = np.diff(lowest, axis=1, prepend=np.inf) < 0
    first = np.argsort(~front, axis=1, kind="stable")[:, : front.sum(axis=1).max()]
    pairs = np.take_along_axis(order, first, axis=1)
    kept = vectors[:, np.arange(len(x))[:, None], pairs]
    kept[:, ~np.take_along_axis(front, first, axis=1)] = UNUSABLE
    return pairs, kept
