"""Whether a cell can reach a cost, by trying every mode and setting. It uses no solver code.

Curves are tried on grids, so whatever it finds is a real plan, a hair above the optimum.
"""

import itertools
import math

import numpy as np


def fits(scenario, wedc, *, recompress, on_levels=False):
    system = scenario.system
    capacity = np.array([[system.fog_capacity_hz], [system.backhaul_bps]]) + 1e-30
    with np.errstate(all="ignore"):
        choices = [
            _choices(user, system, capacity, wedc, recompress, on_levels)
            for user in scenario.cell()
            if local_cost(user) > wedc or local_cost(user) == math.inf
        ]
        return any(_within(sum(choice, np.zeros((2, 1)))) for choice in itertools.product(*choices))


def is_optimum(scenario, wedc, *, below=2e-5, above=1e-3, **options):
    """Nothing reaches a cost just below ``wedc``, and something reaches one just above."""
    if wedc is None:
        return not fits(scenario, 1e6, **options)
    lower = wedc > 0 and fits(scenario, wedc * (1 - below), **options)
    return not lower and fits(scenario, wedc * (1 + above), **options)


def optimum(scenario, **options):
    low, high = 0.0, 4.0
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(scenario, middle, **options) else (middle, high)
    return high


def local_cost(user):
    slowest = user.cycles / user.deadline_s
    if slowest > user.max_clock_hz:
        return math.inf
    clock = np.geomspace(slowest, user.max_clock_hz, 4001)
    joules = user.energy_coefficient * clock**2 * user.cycles
    return (user.delay_weight * user.cycles / clock + user.energy_weight * joules).min()


def _within(shares):
    """Along the prices fog rises and backhaul falls, and a mix of two neighbours is a plan too."""
    fog, backhaul = shares
    return np.interp(1, fog, backhaul, left=math.inf) <= 1


def _choices(user, system, capacity, wedc, recompress, on_levels):
    """Each way to offload, as fractions of (fog, backhaul) with a column for each price."""
    ratio, pack, unpack = _settings(user.user_codec, user, on_levels, uncompressed=on_levels)
    seconds = _seconds_left(user, system, ratio, pack, wedc)
    far = seconds - system.cloud_delay_s
    fog = ((user.cycles * (1 - user.local_share) + unpack) / seconds)[seconds > 0]
    cloud = (user.input_bits / ratio / far)[far > 0]
    found = [np.array([[fog.min()], [0]]) / capacity] if len(fog) else []
    found += [np.array([[0], [cloud.min()]]) / capacity] if len(cloud) else []
    root = np.geomspace(1e-4, 1e4, 1601 if on_levels else 161)  # of the backhaul's price
    fog_ratio, repack, _ = _settings(user.fog_codec, user, on_levels) if recompress else ([],) * 3
    if len(cloud) and len(fog_ratio):
        x = np.sqrt((unpack[:, None] + repack) / far[:, None] / capacity[0])[far > 0].ravel()
        y = np.sqrt(user.input_bits / fog_ratio / far[:, None] / capacity[1])[far > 0].ravel()
        picks = range(len(x)) if on_levels else [[(x + r * y).argmin() for r in root]]
        for pick in picks:
            total = x[pick] + root * y[pick]
            found.append(np.array([x[pick] * total, y[pick] * total / root]))
    return [(shares + 0 * root) for shares in found if (shares.min(axis=1) <= 1).all()]


def _settings(menu, user, on_levels, uncompressed=False):
    rows = [(1, 0, 0)] if uncompressed else []
    floor = user.min_quality or 0
    for gamma in menu:
        size = gamma.cycles_per_bit * user.input_bits
        if on_levels:
            levels = [one for one in gamma.levels if (one.quality or 1) >= floor]
            rows += [(one.ratio, size * one.compress, size * one.decompress) for one in levels]
            continue
        top = gamma.ratio_max
        if (quality := gamma.quality) and floor:
            room = max(quality.gamma3 - floor, 0)
            top = min(top, (room / quality.gamma1) ** (1 / quality.gamma2))
        for ratio in np.geomspace(gamma.ratio_min, top, 161) if top >= gamma.ratio_min else ():
            unpack = gamma.decompress.cost(ratio) if gamma.decompress else 0
            rows.append((ratio, size * gamma.compress.cost(ratio), size * unpack))
    return np.array(rows, dtype=float).reshape(-1, 3).T


def _seconds_left(user, system, ratio, pack, wedc):
    """The most time that each setting leaves the servers, on an ever finer grid of powers."""
    widest = user.max_bandwidth_hz
    if user.max_service_cost is not None:
        movable = user.cycles * (1 - user.local_share)
        left = user.max_service_cost - system.price_per_cycle * movable
        widest = min(widest, left / system.price_per_hz)
    if widest <= 0 or not len(ratio):
        return np.full(len(ratio), -1.0)
    loss_db = user.path_loss_db or 128.1 + 37.6 * math.log10(user.distance_m / 1000)
    gain = system.beamforming_gain * 10 ** (-loss_db / 10) / system.noise_w_per_hz
    cycles = (user.cycles * user.local_share + pack)[:, None]
    w_t, w_e, alpha = map(
        np.float64, (user.delay_weight, user.energy_weight, user.energy_coefficient)
    )
    centre, step = np.full((len(ratio), 1), math.log(user.max_power_w / widest)), 0.25
    for half in (60, 4, 4, 4, 4, 4, 4, 4):
        log_power = centre + step * np.arange(-half, half + 1)
        power = np.exp(log_power)
        hertz_seconds = user.input_bits / ratio[:, None] / np.log2(1 + power * gain)
        airtime = hertz_seconds / np.minimum(widest, user.max_power_w / power)
        purse = wedc - w_e * (power + user.circuit_power_w_per_hz) * hertz_seconds
        # The clock that balances the weights, or a faster one if the deadline leaves cost unspent.
        spent = np.sqrt(np.maximum(purse - w_t * user.deadline_s, 0) / (w_e * alpha * cycles))
        balanced = np.cbrt(w_t / (2 * w_e * alpha))
        clock = np.fmin(np.fmax(spent * (1 - 1e-12), balanced), user.max_clock_hz)
        allowed = np.fmin((purse - w_e * alpha * clock**2 * cycles) / w_t, user.deadline_s)
        left = np.nan_to_num(allowed - airtime - cycles / clock, nan=-1e300, neginf=-1e300)
        centre, step = np.take_along_axis(log_power, left.argmax(axis=1)[:, None], 1), step / 4
    return left.max(axis=1)
