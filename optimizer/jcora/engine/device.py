"""The device's physics: its best clock, power and bandwidth once time has a price in energy.

A joule is worth μ = 1/θ seconds. Whatever the ratio and the target cost, the clock then minimises
1/f + μ·α·f² and the radio minimises (1/ρ + μ·(p + p0))/log2(1 + p·β), both in closed form.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from jcora.engine.arrays import Array, clip
from jcora.engine.problem import Problem, Users

_LN2 = float(np.log(2))


class Devices(NamedTuple):
    """One entry for each user and codec option."""

    fixed_cycles: Array
    codec_scale: Array
    codec_exponent: Array
    bits: Array
    low: Array
    high: Array
    deadline: Array
    delay_weight: Array
    energy_weight: Array
    alpha: Array
    max_clock: Array
    max_power: Array
    max_bandwidth: Array
    circuit_power: Array
    gain: Array
    wideband: Array
    """True if the least energy per bit is reached with all the bandwidth in use."""
    full_power: Array
    """The watts drawn flat out."""
    fastest: Array
    thriftiest: Array
    """The two ends of the thrift z, where μ = sinh(sinh z)/full_power. The scale is linear where
    costs are linear in μ, and still reaches prices that stand for infinity."""
    corner: Array
    """The thrift up to which the clock and the radio both run flat out."""


class Settings(NamedTuple):
    """A device's settings at one price, and what a cycle and a bit then cost."""

    price: Array
    clock: Array
    power: Array
    bandwidth: Array
    cycle_joules: Array
    bit_seconds: Array
    bit_joules: Array


def full_power(users: Users) -> Array:
    """An upper bound on the watts that a device can draw."""
    radio = users.max_power + users.circuit_power * np.maximum(users.max_bandwidth, 0)
    return users.alpha * users.max_clock**3 + radio


def local_execution(users: Users) -> tuple[Array, Array, Array, Array]:
    """The best clock for running everything on the device, with its delay, energy and cost.

    The cost is infinite for a user who would miss the deadline.
    """
    cycles = users.own_cycles + users.movable_cycles
    drain = 2 * users.energy_weight * users.alpha
    ideal = np.where(drain > 0, np.cbrt(users.delay_weight / drain), np.inf)
    slowest = cycles / users.deadline
    clock = clip(ideal, slowest, users.max_clock)
    delay, energy = cycles / clock, users.alpha * clock**2 * cycles
    cost = users.delay_weight * delay + users.energy_weight * energy
    return clock, delay, energy, np.where(slowest <= users.max_clock * (1 + 1e-12), cost, np.inf)


def devices_of(problem: Problem) -> Devices:
    """The devices, flat: option j of user k is entry k·J + j."""
    codecs = problem.device
    users = Users(*(np.repeat(column, codecs.usable.shape[1]) for column in problem.users))
    fixed, scale, exponent = (term.ravel() for term in codecs.compress)
    low, high = codecs.low.ravel(), codecs.high.ravel()
    snr = users.max_power / users.max_bandwidth * users.gain
    overhead = ((1 + snr) * np.log1p(snr) - snr) / users.gain  # that makes full power the best
    wideband = overhead >= users.circuit_power
    watts = full_power(users)
    least_joules = users.bits * np.exp(-high) * _LN2 / users.gain
    # A joule is never worth more than the weights say, and they may say zero or infinity.
    worth = np.where(users.energy_weight > 0, users.energy_weight / users.delay_weight, 0)
    dearest = np.minimum(worth, 1e12 * users.deadline / least_joules) * watts
    cheapest = np.where(dearest > 0, np.minimum(dearest, 1e-14), 1e-14)
    radio_theta = np.where(
        wideband,
        (overhead - users.circuit_power) * users.max_bandwidth,
        (users.circuit_power / overhead - 1) * users.max_power,
    )
    corner = watts / np.maximum(2 * users.alpha * users.max_clock**3, radio_theta)
    return Devices(
        *(users.own_cycles + fixed, scale, exponent, users.bits, low, high),
        *(users.deadline, users.delay_weight, users.energy_weight, users.alpha, users.max_clock),
        *(users.max_power, users.max_bandwidth, users.circuit_power, users.gain, wideband, watts),
        *np.arcsinh(np.arcsinh([cheapest, np.maximum(dearest, cheapest), corner])),
    )


def settings_at(devices: Devices, thrift: Array) -> Settings:
    """The best settings at the price that ``thrift`` stands for."""
    price = np.sinh(np.sinh(thrift)) / devices.full_power
    theta = 1 / price
    clock = np.minimum(devices.max_clock, np.cbrt(theta / (2 * devices.alpha)))
    overhead = np.where(
        devices.wideband,
        devices.circuit_power + theta / devices.max_bandwidth,
        devices.circuit_power / (1 + theta / devices.max_power),
    )
    ideal = np.expm1(_best_nats(overhead * devices.gain)) / devices.gain
    even = devices.max_power / devices.max_bandwidth
    power = np.where(devices.wideband, np.minimum(ideal, even), np.maximum(ideal, even))
    bandwidth = np.minimum(devices.max_bandwidth, devices.max_power / power)
    hertz_seconds = _LN2 / np.log1p(power * devices.gain)  # to send one bit
    return Settings(
        *(price, clock, power, bandwidth),
        devices.alpha * clock * clock,
        hertz_seconds / bandwidth,
        hertz_seconds * (power + devices.circuit_power),
    )


def _best_nats(overhead: Array) -> Array:
    """The x = ln(1 + p·β) that minimises (p·β + overhead)/x, which is 1 + W((overhead − 1)/e)."""
    nats = 1 + lambertw((overhead - 1) / np.e).real
    faint = overhead < 1e-6  # beside W's branch point, where its argument has lost the digits
    if np.count_nonzero(faint):
        q = np.sqrt(2 * overhead)
        nats = np.where(faint, q * (1 - q / 3 + 11 * q * q / 72), nats)
    return nats
