"""The calm time of a call that is too long to fit in a calm moment, and cannot be cut.

Such a call slows in proportion to the share of it for which the core was busy. The gauge is read
during the call to find that share, and a line through the rounds gives the time at a share of none.
"""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

_KEPT_ROUNDS, _KEPT_LOADS = 24, 20
_LEAST_ROUNDS = 3
_CALM_THROUGHOUT = 0.05  # such a round needs no line, and is steadier than one
_BUSIEST_START = 0.6  # the line is not carried further than from this share to none
_LEAST_STEP = 0.3  # between the shares of two rounds, for a slope
_STEEPEST = 0.5
_SLOPE_ERROR = 0.08
_LEAST_SPREAD = 0.005


class CalmCall(NamedTuple):
    """Where the line ends."""

    cycles: float
    ci95: float
    """Half the interval over the cycles."""


@dataclasses.dataclass
class LongCalls:
    """The calmest rounds of one call."""

    rounds: list[list[float]] = dataclasses.field(default_factory=list)
    """Each one's cycles, and then evenly spaced quantiles of the loads during it."""

    def add(self, cycles: float, loads: Sequence[float]) -> None:
        """Take in a round."""
        count, ordered = min(len(loads), _KEPT_LOADS), sorted(loads)
        kept = [ordered[int((at + 0.5) * len(loads) / count)] for at in range(count)]
        self.rounds.append([cycles, *kept])
        self.rounds.sort(key=lambda one: statistics.fmean(one[1:]))
        del self.rounds[_KEPT_ROUNDS:]

    def busy_shares(self, calm_load: float) -> list[float]:
        """For each round, the share of its readings that were not calm."""
        return [
            (len(one) - bisect.bisect(one, calm_load, lo=1)) / (len(one) - 1) for one in self.rounds
        ]

    def when_calm(self, calm_load: float) -> CalmCall | None:
        """``None`` until there are a few rounds, the calmest of them largely but not wholly so."""
        logs = (math.log(one[0]) for one in self.rounds)
        points = sorted(zip(self.busy_shares(calm_load), logs), key=lambda point: point[0])
        if len(points) < _LEAST_ROUNDS or not _CALM_THROUGHOUT < points[0][0] <= _BUSIEST_START:
            return None
        slopes = [  # Theil and Sen's estimator, which a stray round does not move
            (y2 - y1) / (x2 - x1)
            for (x1, y1), (x2, y2) in itertools.combinations(points, 2)
            if x2 - x1 >= _LEAST_STEP
        ]
        slope = min(max(statistics.median(slopes), 0), _STEEPEST) if slopes else 0.0
        calmer = points[: max(_LEAST_ROUNDS, len(points) // 2)]
        ends = [log - slope * share for share, log in calmer]
        middle = statistics.median(ends)
        spread = max(1.5 * statistics.median(abs(end - middle) for end in ends), _LEAST_SPREAD)
        slope_error = _SLOPE_ERROR if slopes else _STEEPEST
        ci95 = math.hypot(4 * spread / math.sqrt(len(ends)), slope_error * points[0][0])
        return CalmCall(cycles=math.exp(middle), ci95=ci95)
