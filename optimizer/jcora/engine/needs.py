"""What each user needs of the fog, or of the backhaul, to reach a target cost."""

from dataclasses import dataclass

import numpy as np

from jcora.engine.arrays import Array, take
from jcora.engine.device import Devices, devices_of, local_execution
from jcora.engine.offloading import Point, first_guess, least_share
from jcora.engine.problem import Cell, Problem, Work

FOG, CLOUD, RECOMPRESS, LOCAL = range(4)


class Needs:
    """The needs of a whole batch, kept between targets because each starts from the last.

    ``share``, ``seconds`` and ``point`` are indexed by mode (fog or cloud), user and option.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.devices = devices_of(problem)
        self.local_cost = local_execution(problem.users)[3]
        users, unpack = problem.users, problem.device.decompress
        shape = problem.device.usable.shape
        self.work = Work(*np.zeros((3, 2, *shape)))
        self.work.fixed[FOG] = users.movable_cycles[:, None] + unpack.fixed + 1e-30
        self.work.scale[FOG], self.work.exponent[FOG] = unpack.scale, unpack.exponent
        self.work.scale[CLOUD], self.work.exponent[CLOUD] = np.log(users.bits)[:, None], -1
        self.point = Point(*(np.stack([x.reshape(shape)] * 2) for x in first_guess(self.devices)))
        self.seconds = np.zeros((2, *shape))
        self.share = np.full((2, *shape), np.inf)
        self.least = self.share.min(axis=2)

    def devices_at(self, users: Array, options: Array) -> Devices:
        """The device of each of ``users``, with that one of its options."""
        return take(self.devices, users * self.share.shape[2] + options)

    def update(self, wedc: Array) -> None:
        """Solve for each user's target. NaN, or a target that is met locally, skips the user."""
        usable = self.problem.device.usable & (self.local_cost > wedc)[:, None]
        index = mode, user, option = np.nonzero(np.stack([usable, usable]))
        work = take(self.work, index)
        point, seconds = least_share(
            self.devices_at(user, option),
            work,
            self.problem.users.cloud_delay[user] * mode,
            wedc[user],
            take(self.point, index),
        )
        self.point.log_ratio[index], self.point.thrift[index] = point
        self.seconds[index] = seconds
        self.share[index] = np.where(seconds > 0, work.at(point.log_ratio) / seconds, np.inf)
        self.least = self.share.min(axis=2)

    def of(self, cell: Cell, wedc: float) -> "Demand":
        """One cell's part, after an update at ``wedc``."""
        users = (self.local_cost[cell.span] > wedc).nonzero()[0] + cell.span.start
        return Demand(self, cell, wedc, users, self.least[:, users])


@dataclass(frozen=True)
class Demand:
    """The users of one cell who must offload to reach ``wedc``: a feasibility test's input."""

    needs: Needs
    cell: Cell
    wedc: float
    users: Array
    least: Array
    """The least fog clock (row 0) and the least backhaul (row 1), over each user's options."""

    @property
    def capacity(self) -> Array:
        """The fog's and the backhaul's capacity, as a column that is safe to divide by."""
        system = self.cell.system
        return np.array([[system.fog_capacity_hz or 1e-60], [system.backhaul_bps or 1e-60]])
