"""One user's two convex problems: the least server share for a cost, and the reverse.

A server with share s takes work(ω)/s + wait seconds. Both problems are solved through their duals:
at a price μ the device's settings are closed-form and the ratio takes a few Newton steps, and μ
moves until the energy budget or the deadline is just met. Any μ gives a bound, which is what makes
the solvers' lower bounds proofs and not estimates.
"""

from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import Array, clip, take
from jcora.engine.device import Devices, Settings, settings_at
from jcora.engine.problem import Work
from jcora.engine.roots import settle_falling

ENERGY_TOLERANCE = 1e-8
"""A share found for the cost η is the exact answer for a cost within this fraction of η."""
_DEADLINE_TOLERANCE = 1e-10
_MOST_RATIO_STEPS = 2000


class Point(NamedTuple):
    """A device's two free variables. A nearby solution makes a good start."""

    log_ratio: Array
    thrift: Array


class Operation(NamedTuple):
    """What a device does at its least cost. ``bound`` is infinite if it misses the deadline."""

    point: Point
    delay: Array
    energy: Array
    cost: Array
    bound: Array


def first_guess(devices: Devices) -> Point:
    """A start for when no nearby solution is known."""
    return Point((devices.low + devices.high) / 2, devices.thriftiest.clip(max=1.3))


def least_share(
    devices: Devices, work: Work, wait: Array, wedc: Array, start: Point
) -> tuple[Point, Array]:
    """Minimise the share that meets the cost ``wedc`` and the deadline.

    Returns the point, and the seconds that it leaves for the server's work. The share is
    work/seconds; where no share will do, the seconds are not positive.
    """
    allowed = np.fmin(devices.deadline, wedc / devices.delay_weight)
    budget = np.where(
        devices.energy_weight > 0,
        np.maximum(wedc - devices.delay_weight * devices.deadline, 0) / devices.energy_weight,
        devices.full_power * devices.deadline,
    )
    allowed = allowed - wait
    point = Point(start.log_ratio.copy(), start.thrift.copy())
    seconds = np.empty_like(wait)
    part, job = devices, work

    def overspending(rows: Array, thrift: Array) -> Array:
        nonlocal part, job
        if len(rows) < len(part.bits):
            part, job = take(devices, rows), take(work, rows)
        joules, limit = budget[rows], allowed[rows]
        settings = settings_at(part, thrift)
        slack = limit + settings.price * joules
        log_ratio = _best_ratio(part, settings, job, point.log_ratio[rows], slack=slack)
        delay, energy = _device_costs(part, settings, log_ratio)
        spare, unspent = limit - delay, settings.price * (joules - energy)
        point.log_ratio[rows], point.thrift[rows] = log_ratio, thrift
        seconds[rows] = spare + np.minimum(unspent, 0)
        # A price at which no time is left already proves that no share will do.
        return np.log(energy / np.maximum(joules, 1e-200)) * (spare + unspent > 0)

    settle_falling(
        overspending,
        devices.fastest,
        devices.corner,
        devices.thriftiest,
        start.thrift,
        ENERGY_TOLERANCE,
    )
    return point, seconds


def least_cost(devices: Devices, work: Work, wait: Array, pace: Array, start: Point) -> Operation:
    """Minimise the cost within the deadline, when the server takes ``pace`` seconds a unit."""
    point = Point(start.log_ratio.copy(), start.thrift.copy())
    delay, energy, price = np.empty((3, len(wait)))
    part, job = devices, work

    def earliness(rows: Array, thrift: Array) -> Array:
        nonlocal part, job
        if len(rows) < len(part.bits):
            part, job = take(devices, rows), take(work, rows)
        settings, rate = settings_at(part, thrift), pace[rows]
        log_ratio = _best_ratio(part, settings, job, point.log_ratio[rows], pace=rate)
        seconds, energy[rows] = _device_costs(part, settings, log_ratio)
        seconds += job.at(log_ratio) * rate + wait[rows]
        point.log_ratio[rows], point.thrift[rows] = log_ratio, thrift
        delay[rows], price[rows] = seconds, settings.price
        return np.log(part.deadline / seconds)

    settle_falling(
        earliness,
        devices.fastest,
        devices.corner,
        devices.thriftiest,
        start.thrift,
        _DEADLINE_TOLERANCE,
    )
    cost = devices.delay_weight * delay + devices.energy_weight * energy
    multiplier = devices.energy_weight / price - devices.delay_weight
    multiplier *= multiplier > 1e-12 * devices.delay_weight  # rounding, times a far deadline
    late = delay - devices.deadline
    bound = np.maximum(cost + multiplier * np.minimum(late, 0), 0)
    missed = late > 2 * _DEADLINE_TOLERANCE * devices.deadline
    return Operation(point, delay, energy, cost, np.where(missed, np.inf, bound))


def _device_costs(devices: Devices, settings: Settings, log_ratio: Array) -> tuple[Array, Array]:
    cycles = devices.fixed_cycles + np.exp(devices.codec_scale + devices.codec_exponent * log_ratio)
    sent = devices.bits / np.exp(log_ratio)
    return (
        cycles / settings.clock + sent * settings.bit_seconds,
        cycles * settings.cycle_joules + sent * settings.bit_joules,
    )


def _best_ratio(
    devices: Devices,
    settings: Settings,
    work: Work,
    start: Array,
    *,
    pace: Array | None = None,
    slack: Array | None = None,
) -> Array:
    """The ln ω that minimises the priced seconds of packing, sending and serving.

    Each is an exponential in ln ω. Newton's method runs on ln(rising slopes / falling slopes),
    which is convex or concave throughout, so it converges from anywhere. With ``slack`` in place of
    ``pace``, the pace is itself maximised: it rises to the best (seconds left)/work seen so far,
    as in Dinkelbach's method.
    """
    per_cycle = 1 / settings.clock + settings.price * settings.cycle_joules
    sending = devices.bits * (settings.bit_seconds + settings.price * settings.bit_joules)
    room = per_cycle if slack is None else slack - per_cycle * devices.fixed_cycles
    rate = np.zeros(len(start)) if pace is None else pace
    fixed, work_scale, b = work
    scale, a, low, high = devices.codec_scale, devices.codec_exponent, devices.low, devices.high
    result, rows, u = start.copy(), np.arange(len(start)), start
    for _ in range(_MOST_RATIO_STEPS):
        pack, send = per_cycle * np.exp(scale + a * u), sending / np.exp(u)
        serve = np.exp(work_scale + b * u)
        if slack is not None:
            rate = np.maximum(rate, (room - pack - send) / (fixed + serve))
        pack_slope, serve_slope = pack * a, serve * rate * b
        pack_up, serve_up = np.maximum(pack_slope, 0), np.maximum(serve_slope, 0)
        pack_down, serve_down = pack_up - pack_slope, serve_up - serve_slope
        up, down = pack_up + serve_up + 1e-200, send + pack_down + serve_down
        bend = (pack_up * a + serve_up * b) / up + (send - pack_down * a - serve_down * b) / down
        result[rows] = moved = clip(u - np.log(up / down) / bend, low, high)
        going = np.abs(moved - u) * bend > 1e-6
        remaining = np.count_nonzero(going)
        if not remaining:
            break
        u = moved
        if remaining < len(rows):
            rows, u, rate, room = rows[going], u[going], rate[going], room[going]
            per_cycle, sending, scale, a = per_cycle[going], sending[going], scale[going], a[going]
            fixed, work_scale, b = fixed[going], work_scale[going], b[going]
            low, high = low[going], high[going]
    return result
