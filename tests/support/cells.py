"""Seeded cells and codecs for the optimizer's tests."""

import json
import math
import random
from pathlib import Path

from jcora import Curve, Gamma, Level, Scenario, System, User
from jcora.reading.scenarios import build_scenario

KNOWN = {
    case["name"]: case
    for case in json.loads(Path(__file__).with_name("known_optima.json").read_text("utf-8"))
}


def known_scenario(name):
    return build_scenario(KNOWN[name]["scenario"], source=name, base=Path())


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _mostly(rng, value, other, odds=0.12):
    return other if rng.random() < odds else value


def _wild_curve(rng, low, high):
    exponent = rng.choice([rng.uniform(-50, 0), rng.uniform(-2, 3), _log_uniform(rng, 1, 500)])
    exponent = 500 if exponent > 250 else exponent
    exponent = max(min(exponent, 600 / math.log(high)), -600 / math.log(high))
    peak = _mostly(rng, _log_uniform(rng, 0.01, 1), 0)
    gamma1 = peak / (high if exponent > 0 else low) ** exponent
    return Curve(gamma1=gamma1, gamma2=exponent, gamma3=_mostly(rng, rng.uniform(0, 0.5), 0))


def wild_codec(rng, low_ratios=(1.1, 4)):
    low = rng.uniform(*low_ratios)
    high = low * _mostly(rng, _log_uniform(rng, 1.02, 3), 1)
    return Gamma(
        cycles_per_bit=_log_uniform(rng, 3, 200),
        ratio_min=low,
        ratio_max=high,
        compress=_wild_curve(rng, low, high),
        decompress=_wild_curve(rng, low, high),
        quality=_mostly(rng, None, Curve(gamma1=0.03, gamma2=1, gamma3=1), 0.3),
    )


def wild_cell(seed, count=3):
    """Wide ranges with their edges: zero weights and capacities, and users who must offload."""
    rng = random.Random(seed)

    def user():
        weight, deadline = rng.random(), _log_uniform(rng, 0.7, 3)
        weights = rng.choices([(weight, 1 - weight), (0, 1), (1, 0), (0, 0)], [14, 3, 3, 1])[0]
        return User(
            distance_m=rng.uniform(10, 800),
            cycles=2.4e9 * deadline * _mostly(rng, rng.uniform(0.3, 1), rng.uniform(1, 1.5), 0.15),
            local_share=_mostly(rng, rng.uniform(0, 0.2), 0),
            input_bits=_log_uniform(rng, 3e5, 8e6),
            deadline_s=deadline,
            max_power_w=_log_uniform(rng, 0.02, 1),
            max_bandwidth_hz=_log_uniform(rng, 5e5, 1e7),
            circuit_power_w_per_hz=_mostly(rng, _log_uniform(rng, 1e-9, 1e-6), 0),
            energy_coefficient=_mostly(rng, _log_uniform(rng, 3e-29, 1e-27), 0, 0.04),
            delay_weight=weights[0],
            energy_weight=weights[1],
            min_quality=_mostly(rng, None, rng.uniform(0.75, 0.92), 0.3),
            max_service_cost=_mostly(rng, None, rng.uniform(0.1, 3)),
            user_codec=wild_codec(rng),
            fog_codec=wild_codec(rng, (3, 10)),
        )

    system = System(
        fog_capacity_hz=_mostly(rng, count * _log_uniform(rng, 2e8, 5e9), 0),
        backhaul_bps=_mostly(rng, count * _log_uniform(rng, 1e5, 5e6), 0),
        cloud_delay_s=_mostly(rng, rng.uniform(0, 0.3), 0),
        price_per_hz=1e-6,
        price_per_cycle=1e-10,
    )
    return Scenario(system=system, users=[user() for _ in range(count)])


def codec_of_levels(algo, kappa, rows):
    """A γ file with these (ratio, compress, decompress, quality) levels, and useless curves."""
    levels = [
        Level(level=n, ratio=ratio, compress=pack, decompress=unpack, quality=quality)
        for n, (ratio, pack, unpack, quality) in enumerate(rows, 1)
    ]
    ratios, flat = [level.ratio for level in levels], Curve(gamma1=0, gamma2=0, gamma3=9)
    return Gamma(
        algo=algo,
        cycles_per_bit=kappa,
        ratio_min=min(ratios),
        ratio_max=max(ratios),
        compress=flat,
        decompress=flat,
        levels=levels,
    )


def cell_with_levels(seed):
    """Three unlike users with a quick codec and a strong one, which may be worth nothing."""
    rng = random.Random(seed)
    worth = _mostly(rng, 1, 0.01, 0.25)

    def codec(algo, kappa, gain):
        rows = [
            (1 + worth * gain * rng.uniform(0.5, 1) * n, n / 3, rng.uniform(0, 0.2), 1 - n / 50)
            for n in (1, 2, 3)
        ]
        return codec_of_levels(algo, kappa, rows)

    quick, strong = codec("quick", 20, 0.6), codec("strong", _log_uniform(rng, 60, 300), 2.5)
    users = [
        User(
            distance_m=rng.uniform(50, 800),
            cycles=rng.uniform(1.8e9, 2.4e9),
            input_bits=_log_uniform(rng, 5e5, 6e6),
            max_bandwidth_hz=_log_uniform(rng, 5e5, 5e6),
            min_quality=_mostly(rng, None, 0.95, 0.3),
        )
        for _ in range(3)
    ]
    system = System(
        fog_capacity_hz=_log_uniform(rng, 1e9, 1e10), backhaul_bps=_log_uniform(rng, 1e6, 2e7)
    )
    return Scenario(system=system, users=users, user_codec=(quick, strong), fog_codec=(strong,))
