"""The trade between fog and backhaul when the fog recompresses.

With C cycles at the fog, B bits on the backhaul and ν seconds for both, the shares lie on
C/ff + B/d = ν. At a backhaul price λ the least ff + λ·d is (√C + √(λB))²/ν.
"""

from typing import NamedTuple

import numpy as np

from jcora.engine.arrays import Array, clip, take
from jcora.engine.needs import CLOUD, FOG, Demand
from jcora.engine.offloading import least_share
from jcora.engine.problem import Problem, Work

PAPER_PRICE_UNIT = 1e3
"""The paper's λ is in GHz per Mbit/s; this many Hz per bit/s."""


class FogCodecs(NamedTuple):
    """The fog codec of each of some users."""

    fixed: Array
    scale: Array
    exponent: Array
    low: Array
    high: Array
    bits: Array

    def cycles(self, log_ratio: Array) -> Array:
        return Work(self.fixed, self.scale, self.exponent).at(log_ratio)

    def sent(self, log_ratio: Array) -> Array:
        return self.bits / np.exp(log_ratio)

    def ratio_for_shares(self, fog_hz: Array, backhaul_bps: Array) -> Array:
        """The ln ωf that minimises cycles/ff + sent/d."""
        balance = np.log(self.bits * fog_hz / (self.exponent * backhaul_bps)) - self.scale
        best = np.fmin(np.fmax(balance / (self.exponent + 1), self.low), self.high)
        return np.where(self.exponent > 0, best, self.high)

    def ratio_for_price(self, unpacking: Array, price: Array | float) -> Array:
        """The ln ωf that minimises √(unpacking + cycles) + √(price·sent), by Newton's method."""
        rising = self.exponent > 0
        exponent = np.where(rising, self.exponent, 1)
        offset = np.log(exponent) + self.scale - np.log(price * self.bits) / 2
        log_fixed = np.log(unpacking + self.fixed)
        v = self.high + np.zeros_like(offset)
        for _ in range(100):
            log_term = self.scale + exponent * v
            log_cycles = np.logaddexp(log_fixed, log_term)
            slope = exponent * (1 - np.exp(log_term - log_cycles) / 2) + 0.5
            step = (offset + (exponent + 0.5) * v - log_cycles / 2) / slope
            moved = np.where(rising, clip(v - step, self.low, self.high), v)
            v, change = moved, np.abs(moved - v) * slope
            if not np.count_nonzero(change > 1e-5):
                break
        return v


def fog_codecs(problem: Problem, users: Array, options: Array | int) -> FogCodecs:
    """Option ``options`` of the fog menu of each of ``users``."""
    codecs, index = problem.fog, (users, options)
    assert codecs is not None
    limits = codecs.low[index], codecs.high[index]
    return FogCodecs(*take(codecs.compress, index), *limits, problem.users.bits[users])


def can_recompress(demand: Demand) -> Array:
    """By user, device option and fog option: whether any shares would do."""
    fog = demand.needs.problem.fog
    assert fog is not None
    in_time = np.isfinite(demand.needs.share[CLOUD, demand.users])
    return in_time[:, :, None] & fog.usable[demand.users][:, None, :]


def priced_rates(
    demand: Demand, users: Array, options: Array, fog: FogCodecs, price: Array
) -> tuple[Array, Array]:
    """C/ν and B/ν at the least ff + price·d, with every variable free.

    The fog's ratio and the device's variables are optimised in turn. They meet only in the cycles
    of decompression, so two or three turns usually settle it.
    """
    needs = demand.needs
    unpack = take(needs.problem.device.decompress, (users, options))
    devices = needs.devices_at(users, options)
    point = take(needs.point, (CLOUD, users, options))
    seconds = needs.seconds[CLOUD, users, options]
    wait = needs.problem.users.cloud_delay[users]
    unpacking = unpack.at(point.log_ratio)
    ratio = fog.ratio_for_price(unpacking, price)
    rows = np.nonzero(devices.low < devices.high)[0]
    for _ in range(200):
        if not len(rows):
            break
        codec, work = take(fog, rows), take(unpack, rows)
        cycles, sent = codec.cycles(ratio[rows]), codec.sent(ratio[rows])
        before = unpacking[rows] + cycles
        hz_per_bps = np.sqrt(price[rows] * before / sent)
        found, seconds[rows] = least_share(
            take(devices, rows),
            work._replace(fixed=work.fixed + cycles + hz_per_bps * sent + 1e-30),
            wait[rows],
            np.full(len(rows), demand.wedc),
            take(point, rows),
        )
        point.log_ratio[rows], point.thrift[rows] = found
        unpacking[rows] = work.at(found.log_ratio)
        ratio[rows] = codec.ratio_for_price(unpacking[rows], price[rows])
        rows = rows[np.abs(unpacking[rows] + cycles - before) > 1e-5 * before]
    seconds = np.maximum(seconds, 1e-30)
    return (unpacking + fog.cycles(ratio)) / seconds, fog.sent(ratio) / seconds


class FirstStage:
    """Recompression with the device's variables held at their ``fog`` optimum (OSTS and IUTS)."""

    def __init__(self, demand: Demand) -> None:
        needs, users = demand.needs, demand.users
        unpack = take(needs.problem.device.decompress, (users, 0))
        self._fog = fog_codecs(needs.problem, users, 0)
        self._unpacking = unpack.at(needs.point.log_ratio[FOG, users, 0])
        self._seconds = needs.seconds[FOG, users, 0] - demand.cell.system.cloud_delay_s
        self.usable = can_recompress(demand)[:, 0, 0] & (self._seconds > 0)

    def rates(self, price: float) -> tuple[Array, Array]:
        """C/ν and B/ν at the price in the paper's units; infinite where the mode is unusable."""
        ratio = self._fog.ratio_for_price(self._unpacking, price * PAPER_PRICE_UNIT)
        cycles = self._unpacking + self._fog.cycles(ratio)
        return (
            np.where(self.usable, cycles / self._seconds, np.inf),
            np.where(self.usable, self._fog.sent(ratio) / self._seconds, np.inf),
        )

    def shares(self, price: float) -> tuple[Array, Array]:
        """The ff and d with the least ff + price·d."""
        cycles, bits = self.rates(price)
        mixed, root = np.sqrt(cycles * bits), np.sqrt(price * PAPER_PRICE_UNIT)
        return cycles + mixed * root, bits + mixed / root
