"""Modes by semidefinite relaxation.

The paper only outlines the semidefinite relaxation of Du et al., so this is a reconstruction. It
does not compress. Sharing the fog and the backhaul equally makes each cost quadratic in the mode
bits; that is lifted, relaxed and rounded at random, and a user whom a draw does not help stays
local. The best draw then gets the optimal fog shares and device settings, with the backhaul still
split equally.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dcfiles.errors import InputError
from jcora.engine.answers import Answer, user_plans
from jcora.engine.arrays import TINY, Array, join, take
from jcora.engine.controls import Controls
from jcora.engine.cost import weighted_cost
from jcora.engine.modes import WITHOUT_RECOMPRESSION, Mode
from jcora.engine.problem import Cell, lay_out
from jcora.engine.search.min_max import MinMax
from jcora.engine.user.device import settings_at
from jcora.engine.user.problems import Allocation, UserProblems, allocate
from jcora.scenario import Scenario
from jcora.solvers.sdr.program import Terms, relaxed_bits

_DRAWS = 1000
_MOST_USERS = 100
_NO_DRAW = "No draw of the relaxation meets every deadline."


def solve(scenarios: Sequence[Scenario], controls: Controls) -> list[Answer]:
    problem = lay_out([(one.system, one.cell()) for one in scenarios], compress=False)
    if (count := max(len(cell.users) for cell in problem.cells)) > _MOST_USERS:
        raise InputError(f"sdr takes at most {_MOST_USERS} users, not {count}. Use jcora.")
    problems = UserProblems(problem)
    terms, modes = _terms(problems), []
    for cell in problem.cells:
        controls.reporter.refresh()
        modes.append(_best_draw(problems, cell, relaxed_bits(take(terms, cell.span))))
    plans = user_plans(problems, _allocations(problems, modes))
    return [
        Answer(users=cell.users, plans=users, reasons=() if users else (_NO_DRAW,))
        for cell, users in zip(problem.cells, plans, strict=True)
    ]


def _terms(problems: UserProblems) -> Terms:
    users, devices = problems.problem.users, problems.devices
    best = settings_at(devices, devices.highest_price)
    quickest = settings_at(devices, devices.lowest_price)
    seconds = users.own_cycles / best.clock_hz + users.input_bits * best.bit_seconds
    joules = users.own_cycles * best.cycle_joules + users.input_bits * best.bit_joules
    least_s = users.own_cycles / quickest.clock_hz + users.input_bits * quickest.bit_seconds
    fog_s = users.movable_cycles / np.maximum(users.fog_capacity_hz, TINY)
    backhaul_s = users.input_bits / np.maximum(users.backhaul_bps, TINY)
    can_send, can_stay = problems.problem.device.usable[:, 0], np.isfinite(problems.local.cost)
    fog = can_send & (least_s + fog_s <= users.deadline_s)
    cloud = can_send & (least_s + backhaul_s + users.cloud_delay_s <= users.deadline_s)
    return Terms(
        can_stay=can_stay,
        can_use_fog=fog,
        can_use_cloud=cloud,
        local_cost=np.where(can_stay, problems.local.cost, 0),
        sending_cost=np.where(fog | cloud, weighted_cost(users, seconds, joules), 0),
        spare_s=np.where(fog | cloud, users.deadline_s - least_s, 0),
        fog_s=fog_s * fog,
        backhaul_s=backhaul_s * cloud,
        cloud_delay_s=users.cloud_delay_s,
        delay_weight=users.delay_weight,
    )


def _best_draw(problems: UserProblems, cell: Cell, odds: Array) -> Array | None:
    """The random rounding with the least largest cost under equal shares, if any is in time."""
    count, local_cost = len(cell.users), problems.local.cost[cell.span]
    uniform = np.random.default_rng(0).random((_DRAWS, count, 1))
    outcomes = np.array([*WITHOUT_RECOMPRESSION, Mode.LOCAL])
    draws = outcomes[(uniform > odds.cumsum(axis=1)).sum(axis=2)]
    shared = _equal_share_costs(problems, cell)

    def costs(modes: Array) -> Array:
        cost = np.broadcast_to(local_cost, modes.shape)
        for mode in WITHOUT_RECOMPRESSION:
            chosen = modes == mode
            others = chosen.sum(axis=-1, keepdims=True) - 1
            cost = np.where(chosen, shared[mode, np.arange(count), others], cost)
        return cost

    draws[costs(draws) >= local_cost] = Mode.LOCAL  # which only helps the others
    modes = draws[costs(draws).max(axis=1).argmin()]
    return None if np.isinf(costs(modes)).any() else modes


def _equal_share_costs(problems: UserProblems, cell: Cell) -> Array:
    """The cost by mode (fog, cloud), by user, and by how many others share the resource."""
    can_send, count = problems.problem.device.usable[cell.span], len(cell.users)
    costs = np.full((len(WITHOUT_RECOMPRESSION), count, count), np.inf)
    index = mode, users, others = np.nonzero(np.broadcast_to(can_send, costs.shape))
    equal = allocate(
        users + cell.span.start,
        mode,
        fog_hz=cell.system.fog_capacity_hz / (others + 1),
        backhaul_bps=cell.system.backhaul_bps / (others + 1),
    )
    costs[index] = problems.operate(equal).bound
    return costs


def _allocations(problems: UserProblems, modes: list[Array | None]) -> list[Allocation | None]:
    """For each cell's modes, equal shares of the backhaul and the best shares of the fog."""
    problem = problems.problem
    in_fog = {
        index: (own == Mode.FOG).nonzero()[0]
        for index, own in enumerate(modes)
        if own is not None and (own == Mode.FOG).any()
    }
    fog_hz = _best_fog_shares(problem.cells, in_fog)
    allocations: list[Allocation | None] = []
    for index, (cell, own) in enumerate(zip(problem.cells, modes, strict=True)):
        if own is None:
            allocations.append(None)
            continue
        cloud = (own == Mode.CLOUD).nonzero()[0] + cell.span.start
        equal_bps = cell.system.backhaul_bps / max(len(cloud), 1)
        parts = [allocate(cloud, Mode.CLOUD, backhaul_bps=equal_bps)]
        if index in in_fog:
            parts.append(allocate(in_fog[index] + cell.span.start, Mode.FOG, fog_hz=fog_hz[index]))
        allocations.append(join(parts))
    return allocations


def _best_fog_shares(cells: list[Cell], in_fog: Mapping[int, Array]) -> dict[int, Array]:
    """The shares with the least largest cost: a problem of the fog's users alone, held there."""
    if not in_fog:
        return {}
    held = [
        (cells[i].system, [cells[i].users[k].model_copy(update={"mode": "fog"}) for k in rows])
        for i, rows in in_fog.items()
    ]
    search = MinMax(lay_out(held, compress=False), Controls(tolerance=1e-6))
    search.run_without_recompression()
    search.hand_out_spare_capacity()
    return {
        index: np.full(len(rows), cells[index].system.fog_capacity_hz / len(rows))
        if bracket.allocation is None
        else bracket.allocation.fog_hz
        for (index, rows), bracket in zip(in_fog.items(), search.brackets, strict=True)
    }
