"""A user's cost (6) and its further terms, which the solvers take from here and nowhere else.

A term that is a constant for a user in a mode goes in :func:`fees`. One that grows with the fog's
cycles or the backhaul's bits goes in :func:`server_rates`.
"""

from typing import TYPE_CHECKING

import numpy as np

from jcora.engine.arrays import Array
from jcora.engine.modes import OFFLOADING, Mode
from jcora.engine.problem import Users

if TYPE_CHECKING:
    from jcora.engine.user.device import Devices


def weighted_cost(weights: "Users | Devices", delay_s: Array, energy_j: Array) -> Array:
    """(6): the weighted energy and delay cost, or WEDC."""
    return weights.delay_weight * delay_s + weights.energy_weight * energy_j


def fees(users: Users) -> Array:
    """By mode and user: the cost that no other decision changes."""
    fee = np.stack([users.fog_fee, users.cloud_fee, users.recompress_fee, users.local_fee])
    fee[[Mode.CLOUD, Mode.RECOMPRESS]] += users.cloud_cost_per_cycle * users.movable_cycles
    return fee


def server_rates(users: Users) -> tuple[Array, Array]:
    """The cost of a cycle at the fog, over its clock squared, and of a bit on the backhaul."""
    return users.energy_weight * users.fog_energy_coefficient, users.backhaul_cost_per_bit


def allowance(devices: "Devices", wedc: Array) -> tuple[Array, Array]:
    """The longest delay that the cost ``wedc`` allows, and the joules that it then leaves."""
    budget_j = np.where(
        devices.energy_weight > 0,
        np.maximum(wedc - devices.delay_weight * devices.deadline_s, 0) / devices.energy_weight,
        _most_joules(devices),
    )
    return np.fmin(devices.deadline_s, wedc / devices.delay_weight), budget_j


def waits(users: Users) -> Array:
    """By mode and user: the seconds that no decision shortens."""
    wait_s = np.zeros((len(Mode), len(users.cloud_delay_s)))
    wait_s[[Mode.CLOUD, Mode.RECOMPRESS]] = users.cloud_delay_s
    wait_s[list(OFFLOADING)] += users.link_wait_s
    return wait_s


def dearest(users: Users) -> Array:
    """For each user, the most that anything done within the deadline can cost."""
    per_cycle, per_bit = server_rates(users)
    served = per_cycle * users.fog_capacity_hz**3 + per_bit * users.backhaul_bps
    own = weighted_cost(users, users.deadline_s, _most_joules(users))
    return own + served * users.deadline_s + fees(users).max(axis=0)


def _most_joules(users: "Users | Devices") -> Array:
    return users.full_power_w * users.deadline_s + users.link_joules
