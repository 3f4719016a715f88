"""Handing out the capacity that the least shares leave over, in every cell of a batch at once."""

import numpy as np

from jcora.engine.arrays import Array, join, take
from jcora.engine.modes import WITHOUT_RECOMPRESSION, Mode
from jcora.engine.problem import Problem
from jcora.engine.user.problems import Allocation, UserProblems, allocate


def hand_out(problems: UserProblems, allocation: Allocation, planned: Array) -> Allocation:
    """``allocation`` with no useful capacity idle. ``planned`` marks the cells that have a plan."""
    allocation = fill(problems.problem, allocation)
    for mode in WITHOUT_RECOMPRESSION:
        allocation = _use_idle(problems, allocation, planned, mode)
    return allocation


def fill(problem: Problem, allocation: Allocation) -> Allocation:
    """Scale the shares until each capacity that anybody uses is all handed out."""
    users, cell = allocation.users, problem.cell_of[allocation.users]

    def scaled(shares: Array, capacity: Array) -> Array:
        total = np.bincount(cell, shares)[cell]
        return np.where(total > 0, shares * (capacity[users] / total), shares)

    return allocation._replace(
        fog_hz=scaled(allocation.fog_hz, problem.users.fog_capacity_hz),
        backhaul_bps=scaled(allocation.backhaul_bps, problem.users.backhaul_bps),
    )


def costs_under(problems: UserProblems, allocation: Allocation) -> Array:
    """Every user's cost: at its best for its shares, or local if it has none."""
    cost = problems.local.cost.copy()
    cost[allocation.users] = problems.operate(allocation).cost
    return cost


def _use_idle(
    problems: UserProblems, allocation: Allocation, planned: Array, mode: Mode
) -> Allocation:
    """Where nobody uses the resource of ``mode``, share it among the costliest users it helps.

    Min-max does not care about them, since one other user sets the maximum. Nobody loses: the users
    who move gain, and what they held goes to the rest.
    """
    problem, in_fog = problems.problem, mode is Mode.FOG
    cell_of, cells = problem.cell_of, len(problem.cells)
    capacity = problem.users.fog_capacity_hz if in_fog else problem.users.backhaul_bps
    held = allocation.fog_hz if in_fog else allocation.backhaul_bps
    unused = planned & (np.bincount(cell_of[allocation.users], held, cells) == 0)
    idle = unused[cell_of] & (capacity > 0)
    if not idle.any():
        return allocation
    to_beat = costs_under(problems, take(allocation, idle[allocation.users])) * (1 - 1e-6)
    bounds = problems.alone.bound[mode]
    queue = (idle & (bounds.min(axis=1) < to_beat)).nonzero()[0]
    queue = queue[np.lexsort((-to_beat[queue], cell_of[queue]))]
    cell = cell_of[queue]
    counts = np.bincount(cell, minlength=cells)
    place = np.arange(len(queue)) - (counts.cumsum() - counts)[cell]
    while len(movers := queue[place < counts[cell]]):
        equal, options = capacity[movers] / counts[cell_of[movers]], bounds[movers].argmin(axis=1)
        if in_fog:
            moved = allocate(movers, mode, option=options, fog_hz=equal)
        else:
            moved = allocate(movers, mode, option=options, backhaul_bps=equal)
        losers = movers[~(problems.operate(moved).bound < to_beat[movers])]
        failed = np.bincount(cell_of[losers], minlength=cells) > 0
        moved = take(moved, ~failed[cell_of[movers]])
        allocation = join([take(allocation, ~np.isin(allocation.users, moved.users)), moved])
        counts = np.where(failed, counts * 3 // 4, 0)
    refilled = fill(problem, allocation)
    changed = idle[allocation.users]  # the other cells keep their shares to the last digit
    return join([take(allocation, ~changed), take(refilled, changed)])
