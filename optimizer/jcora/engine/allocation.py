"""From modes and shares to every user's best settings, with no capacity left idle."""

from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import TINY, Array, take
from jcora.engine.needs import CLOUD, FOG, RECOMPRESS, Needs
from jcora.engine.offloading import Operation, least_cost
from jcora.engine.problem import Cell
from jcora.engine.recompression import fog_codecs
from jcora.engine.search import Choice


def operate(needs: Needs, choice: Choice) -> tuple[Operation, Array]:
    """Each entry's least cost with the shares it was given, and the fog's ln ωf."""
    users, mode, option = choice.users, choice.mode, choice.option
    problem, cloud = needs.problem, mode == CLOUD
    index = (cloud.astype(int), users, option)
    work = take(needs.work, index)
    wait = problem.users.cloud_delay[users] * (mode != FOG)
    backhaul = np.maximum(choice.backhaul_bps, TINY)
    fog_ratio = np.zeros(len(users))
    rows = (mode == RECOMPRESS).nonzero()[0]
    if len(rows):
        fog = fog_codecs(problem, users[rows], choice.fog_option[rows])
        fog_ratio[rows] = ratio = fog.ratio_for_shares(choice.fog_hz[rows], backhaul[rows])
        unpacking = problem.device.decompress.fixed[users[rows], option[rows]]
        work.fixed[rows] = unpacking + fog.cycles(ratio)
        wait[rows] += fog.sent(ratio) / backhaul[rows]
    pace = 1 / np.where(cloud, backhaul, np.maximum(choice.fog_hz, TINY))
    devices = needs.devices_at(users, option)
    return least_cost(devices, work, wait, pace, take(needs.point, index)), fog_ratio


class Alone(NamedTuple):
    """Each user with the whole cell to itself, by mode, user and option."""

    bound: Array
    delay: Array


def alone(needs: Needs) -> Alone:
    """What every user could reach with all the capacity. No plan does better for that user."""
    problem = needs.problem
    usable = np.stack([problem.device.usable] * 3)
    fog_option = np.zeros(len(problem.users.bits), dtype=int)
    if problem.fog is None:
        usable[RECOMPRESS] = False
    else:
        usable[RECOMPRESS] &= problem.fog.usable.any(axis=1, keepdims=True)
        everyone = np.arange(len(fog_option))[:, None]
        fog = fog_codecs(problem, everyone, np.arange(problem.fog.usable.shape[1]))
        clock = np.maximum(problem.users.fog_capacity[everyone], TINY)
        rate = np.maximum(problem.users.backhaul[everyone], TINY)
        ratio = fog.ratio_for_shares(clock, rate)
        seconds = fog.cycles(ratio) / clock + fog.sent(ratio) / rate
        fog_option = np.where(problem.fog.usable, seconds, np.inf).argmin(axis=1)
    index = mode, users, option = usable.nonzero()
    shares = problem.users.fog_capacity[users], problem.users.backhaul[users]
    operation, _ = operate(needs, Choice(users, mode, option, fog_option[users], *shares))
    result = Alone(*np.full((2, *usable.shape), np.inf))
    result.bound[index], result.delay[index] = operation.bound, operation.delay
    return result


def fill(cell: Cell, choice: Choice) -> Choice:
    """Scale the shares until each capacity that anybody uses is all handed out."""
    fog_hz, backhaul_bps = (
        shares * (capacity / total) if (total := shares.sum()) > 0 else shares
        for shares, capacity in (
            (choice.fog_hz, cell.system.fog_capacity_hz),
            (choice.backhaul_bps, cell.system.backhaul_bps),
        )
    )
    return Choice(*choice[:4], fog_hz, backhaul_bps)


def join(choices: list[Choice]) -> Choice:
    """Several choices as one."""
    return Choice(*map(np.concatenate, zip(*choices, strict=True)))


def use_idle_capacity(needs: Needs, solo: Alone, cell: Cell, choice: Choice) -> Choice:
    """If nobody uses the fog, or the backhaul, share it among the dearest users that it helps.

    Min-max does not care about them, since one other user sets the maximum. Nobody loses: the users
    who move gain, and what they held goes to the rest.
    """
    everyone = np.arange(cell.span.start, cell.span.stop)
    for mode, capacity in ((FOG, cell.system.fog_capacity_hz), (CLOUD, cell.system.backhaul_bps)):
        if not capacity or np.count_nonzero(choice.backhaul_bps if mode else choice.fog_hz):
            continue
        cost = needs.local_cost[cell.span].copy()
        cost[choice.users - cell.span.start] = operate(needs, choice)[0].cost
        cost *= 1 - 1e-6
        bounds = solo.bound[mode, cell.span]
        movers = np.argsort(-cost, kind="stable")
        movers = movers[bounds[movers].min(axis=1) < cost[movers]]
        while count := len(movers):
            shares = np.zeros((2, count))
            shares[mode] = capacity / count
            modes, options = np.full(count, mode), bounds[movers].argmin(axis=1)
            moved = Choice(everyone[movers], modes, options, 0 * options, *shares)
            if np.all(operate(needs, moved)[0].bound < cost[movers]):
                staying = take(choice, ~np.isin(choice.users, moved.users))
                choice = fill(cell, join([staying, moved]))
                break
            movers = movers[: count * 3 // 4]
    return choice
