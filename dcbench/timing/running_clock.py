"""How the clock moves through a run, and the one clock at which its times are stated.

An unpinned clock wanders with the load on the whole processor, so its mean differs from run to run.
Its top is set by the hardware, and does not. Times are therefore counted in cycles, and turned back
into seconds at the top clock.
"""

from __future__ import annotations

import collections
import math
import statistics

from dcbench.timing import timer
from dcbench.timing.cpu.baseline import Baseline

_HELD_READINGS = 9  # a clock counts as reached if the median of this many in a row is there
_SPELL_S = 0.05
_SAME = 1.005  # less than a step between two of a processor's frequencies
_STEADY_DRIFT = 0.003
_MOST_OVER_MEAN = 1.2
_SEEN_ENOUGH = 5
_SHARED_WANDER = 0.04
_SPREADS, _SHORT_RUN_SPREADS = 3.0, 4.0


class RunningClock:
    """Takes in readings of the clock. The properties need at least one :meth:`review`."""

    def __init__(self, known: Baseline, is_shared: bool) -> None:
        """On a host that ``is_shared``, a clock that has been steady for a while proves little."""
        self._least_wander = _SHARED_WANDER if is_shared else 0.0
        self._known, self._began = known, timer.now()
        self._latest: list[float] = []
        self._spell: list[float] = []
        self._spell_end = -math.inf
        self.spells_hz: list[float] = []
        """The median of each 50 ms."""
        self._tops: dict[int, float] = collections.defaultdict(float)  # of each second
        self.usual_hz = 0.0
        """The median of the latest readings."""

    def add(self, hz: float) -> None:
        """Take in a reading."""
        self._spell.append(hz)
        self._latest.append(hz)
        if len(self._latest) == _HELD_READINGS:
            self.usual_hz, self._latest = statistics.median(self._latest), []
            second = int(timer.now() - self._began)
            self._tops[second] = max(self._tops[second], self.usual_hz)

    def review(self) -> bool:
        """End the spell if it is due, and say whether it was."""
        is_due = bool(self._spell) and timer.now() >= self._spell_end
        if is_due:
            self.spells_hz.append(statistics.median(self._spell))
            self._spell, self._spell_end = [], timer.now() + _SPELL_S
        return is_due

    @property
    def mean_hz(self) -> float:
        """Over the run."""
        return statistics.fmean(self.spells_hz)

    @property
    def median_hz(self) -> float:
        """Over the run."""
        return statistics.median(self.spells_hz)

    @property
    def drift(self) -> float:
        """The relative standard deviation of the clock from one 50 ms to another."""
        mean = self.mean_hz
        return math.sqrt(statistics.fmean([(hz / mean - 1) ** 2 for hz in self.spells_hz]))

    def top(self) -> tuple[float, int]:
        """The top clock, and in how many different seconds this run and earlier ones reached it.

        An earlier run's top stands in for one that this run did not reach, but only if the clock
        wandered not far below it. A clock that is steady, or much lower, has a new limit.
        """
        highest, known = max(self._tops.values()), self._known
        reached = [hz for hz in self._tops.values() if _SAME * hz >= highest]
        own = statistics.median(reached)
        if own / _SAME <= known.top_hz <= own * _SAME:
            return known.top_hz, known.top_seen + len(reached)
        if own < known.top_hz <= _MOST_OVER_MEAN * self.mean_hz and self.drift > _STEADY_DRIFT:
            return known.top_hz, known.top_seen
        return own, len(reached)

    def has_reached_top(self) -> bool:
        """Whether this run was as fast as any that is known."""
        return _SAME * max(self._tops.values()) >= self._known.top_hz

    @property
    def hz(self) -> float:
        """The clock at which times are stated: the top, unless the run was mostly far below it."""
        return min(self.top()[0], _MOST_OVER_MEAN * self.mean_hz)

    @property
    def wander(self) -> float:
        """How far another run's mean clock may be from this one's, at 95%.

        It shrinks less than a mean's error would, since a clock wanders over minutes too.
        """
        spreads = _SPREADS + _SHORT_RUN_SPREADS / math.sqrt(len(self.spells_hz))
        return max(spreads * self.drift, self._least_wander)

    @property
    def ci95(self) -> float:
        """The same for :attr:`hz`, which is little once the top has been reached many times."""
        top_hz, seen = self.top()
        is_sure = seen >= _SEEN_ENOUGH and top_hz == self.hz
        return min(self.wander, _SAME - 1) if is_sure else self.wander

    @property
    def watched_s(self) -> float:
        """How long the run has lasted."""
        return timer.now() - self._began
