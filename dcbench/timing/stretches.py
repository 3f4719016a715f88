"""What the stretches of a run show: how sure an estimate is, and the clock to state times at.

Times are counted in cycles, and turned back into seconds at a clock that the core holds often: the
one that it reached or passed for a quarter of the run. A rare boost does not count.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

_MOST_SHIFT = 1.015
_STUDENTS_T = {2: 12.71, 3: 4.30, 4: 3.18, 5: 2.78}  # at 95%, by the number of stretches


class StatedClock(NamedTuple):
    """What a run's readings of the clock come to."""

    hz: float
    ci95: float
    """Half the interval over ``hz``."""
    own_hz: float
    """What this run alone would state."""
    median_hz: float
    drift: float
    """The relative standard deviation from one spell to another."""


def quantile(values: Sequence[float], share: float) -> float:
    """One of ``values``, which this share of them does not pass."""
    return sorted(values)[int(share * len(values))]


def relative_ci95(estimate: Callable[[list[Any]], float], seen: Sequence[Any]) -> float | None:
    """Half the 95% interval over the estimate, by a jackknife; ``None`` for one observation.

    ``seen`` is in the order of time. Neighbours in time are disturbed alike, so they are left out
    together, in five long stretches.
    """
    count = min(len(seen), max(_STUDENTS_T))
    if count < 2:
        return None
    cuts = [len(seen) * at // count for at in range(count + 1)]
    found = [estimate([*seen[:start], *seen[end:]]) for start, end in zip(cuts, cuts[1:])]
    mean = sum(found) / count
    variance = (count - 1) / count * sum((one / mean - 1) ** 2 for one in found)
    return _STUDENTS_T[count] * math.sqrt(variance)


def stated_clock(spells_hz: Sequence[float], earlier_hz: float) -> StatedClock:
    """From the clock in each spell of a run, and the clock of earlier runs, if there were any.

    Runs repeat better at one clock. So the earlier one is taken as far as it is near this run's and
    among those that this run held, and the step counts as doubt.
    """
    own = quantile(spells_hz, 0.75)
    lowest = max(own / _MOST_SHIFT, quantile(spells_hz, 0.25))
    highest = min(own * _MOST_SHIFT, quantile(spells_hz, 0.9))
    hz = min(max(earlier_hz or own, lowest), highest)
    within_run = relative_ci95(lambda some: quantile(some, 0.75), spells_hz) or 0.0
    mean = statistics.fmean(spells_hz)
    return StatedClock(
        hz=hz,
        ci95=math.hypot(within_run, hz / own - 1),
        own_hz=own,
        median_hz=statistics.median(spells_hz),
        drift=math.sqrt(statistics.fmean([(one / mean - 1) ** 2 for one in spells_hz])),
    )
