"""PLA: replace each user's ff(d) by chords through a few points, and solve one MILP.

ff(d) is convex, so a point on a chord is a real plan, and the MILP may mix a user's points freely
where the paper spends a binary on each segment: the optimum only ever mixes neighbours.
"""

import math
import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from jcora.engine.arrays import Array, take
from jcora.engine.needs import CLOUD, FOG, RECOMPRESS, Demand
from jcora.engine.offloading import least_share
from jcora.engine.recompression import can_recompress, fog_codecs
from jcora.engine.search import Choice, Probe, Test, Verdict, choose
from jcora.solvers.knobs import Knobs

_MARGIN = 1 - 4e-6  # HiGHS may overstep a constraint by its tolerance


def make_test(knobs: Knobs) -> Test:
    def test(demand: Demand, probe: Probe) -> Verdict:
        return Verdict(_assign(demand, *_points(demand, knobs.points), knobs, first_fit=True))

    return test


def trace(demand: Demand, knobs: Knobs) -> tuple[float, dict[str, Array]]:
    """The least fog capacity, and the points of each user's ff(d)."""
    fog_hz, backhaul = _points(demand, knobs.points)
    choice = _assign(demand, fog_hz, backhaul, knobs, first_fit=False)
    kept = np.isfinite(fog_hz)
    steps = {
        "user": demand.users[kept.nonzero()[0]],
        "backhaul_bps": backhaul[kept],
        "fog_hz": fog_hz[kept],
    }
    return math.inf if choice is None else choice.fog_hz.sum(), steps


def _points(demand: Demand, count: int) -> tuple[Array, Array]:
    """ff(d) at evenly spaced d from 0, where it is infinite, to the ``cloud`` need."""
    needs = demand.needs
    backhaul = demand.least[CLOUD, :, None] * np.linspace(0, 1, count)[1:]
    fog_hz = np.full(backhaul.shape, np.inf)
    row, column = np.nonzero(can_recompress(demand)[:, 0] & (backhaul > 0))
    users = demand.users[row]
    ratio = fog_codecs(needs.problem, users, 0).high  # the most forgiving start
    point = take(needs.point, (CLOUD, users, 0))
    for _ in range(50):  # the device's variables and the fog's ratio, in turn
        fog, rate = fog_codecs(needs.problem, users, 0), backhaul[row, column]
        work = take(needs.problem.device.decompress, (users, 0))
        work = work._replace(fixed=work.fixed + fog.cycles(ratio) + 1e-30)
        wait = demand.cell.system.cloud_delay_s + fog.sent(ratio) / rate
        targets = np.full(len(users), demand.wedc)
        point, seconds = least_share(take(needs.devices, users), work, wait, targets, point)
        clock = np.where(seconds > 0, work.at(point.log_ratio) / seconds, np.inf)
        going = clock < fog_hz[row, column] * (1 - 1e-7)
        fog_hz[row, column] = np.minimum(clock, fog_hz[row, column])
        ratio = fog.ratio_for_shares(clock, rate)[going]
        row, column, users, point = row[going], column[going], users[going], take(point, going)
        if not len(users):
            break
    return fog_hz, backhaul


def _assign(
    demand: Demand, fog_hz: Array, backhaul: Array, knobs: Knobs, first_fit: bool
) -> Choice | None:
    """The MILP. A user has a binary for each mode, then a weight for each of its points."""
    count, points = fog_hz.shape
    use = np.zeros((2, count, 3 + points))
    use[0, :, FOG], use[1, :, CLOUD] = demand.least
    use[0, :, 3:], use[1, :, 3:] = fog_hz, backhaul
    capacity = demand.capacity if first_fit else np.array([[1e12], demand.capacity[1]])
    fractions = (use / capacity[:, :, None]).reshape(2, -1)
    allowed = (fractions < 1e3).all(axis=0)
    fractions[:, ~allowed] = 0
    one_user = np.zeros((2, 3 + points))
    one_user[0, :3], one_user[1, RECOMPRESS], one_user[1, 3:] = 1, -1, 1
    all_users = sparse.block_diag([sparse.coo_array(one_user)] * count, format="csr")
    totals = np.tile([1, 0], count)
    # Presolving saves no time here, and undoing it now and then makes HiGHS print from C.
    limits = {"mip_rel_gap": 1.0 if first_fit else 1e-6, "node_limit": 5000, "presolve": False}
    if knobs.time_limit_s is not None:
        limits["time_limit"] = max(knobs.stop_at() - time.monotonic(), 0.01)
    result = milp(
        fractions[0] * 1e3,
        integrality=np.tile(np.arange(3 + points) < 3, count),
        bounds=Bounds(0, allowed.astype(float)),
        constraints=[
            LinearConstraint(all_users, totals, totals),
            LinearConstraint(fractions, ub=_MARGIN),
        ],
        options=limits,
    )
    if result.x is None:
        return None
    values = result.x.reshape(count, -1).clip(0)
    weights = values[:, 3:] / values[:, 3:].sum(axis=1, keepdims=True)
    mixed = np.where(weights > 0, use[:, :, 3:] * weights, 0).sum(axis=2)
    choice = choose(demand, values[:, :3].argmax(axis=1), (mixed[0], mixed[1]))
    fits = choice.fog_hz.sum() <= capacity[0, 0] and choice.backhaul_bps.sum() <= capacity[1, 0]
    return choice if fits else None
