"""The state of the core at a moment: how fast its clock runs, and whether it is calm.

A core is calm when no neighbour uses the same physical core. A fixed piece of work then takes the
same number of cycles every time, and with a neighbour it takes more, by a varying amount. So calm
shows as a sharp peak at the low end of the readings.
"""

from __future__ import annotations

import collections
import contextlib
import math
import statistics
import threading
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dcbench.timing import timer
from dcbench.timing.cpu.baseline import Baseline, load_baseline, save_baseline
from dcbench.timing.cpu.calibration import full_width_timer
from dcbench.timing.cpu.core import Core
from dcbench.timing.cpu.machine import is_virtual
from dcbench.timing.floor import Scale
from dcbench.timing.running_clock import RunningClock

_BINS_PER_E = 200  # half a percent each
_PEAK_BINS, _AROUND_BINS = 3, 12
_LEAST_IN_PEAK = 6
_CALM_WITHIN = 1.03
_FALSE_PEAK = 1.15  # times the calm load that is known
_REVIEW_EVERY_S = 0.02
_SPELLS_PER_COUNT = 5  # counting takes a millisecond
_LOWEST_CLOCK = 0.9  # of the usual one; a lower reading was more likely interrupted
_UNKNOWN_LOAD = 1e30
_BUFFER = bytes(range(256)) * 256


class Reading(NamedTuple):
    """One look at the core."""

    hz: float
    """1 where the clock cannot be read, so that cycles are seconds."""
    load: float
    """The cycles that the fixed work took."""


def _checksum_seconds() -> float:
    """Fixed work for machines that run no generated code."""
    stamps = timer.time_piece(zlib.adler32, [_BUFFER] * 2).stamps_ns
    return max(1, min(stamps[1] - stamps[0], stamps[2] - stamps[1])) / 1e9


def fixed_work() -> Callable[[], float]:
    """A function that times the work which tells calm from busy."""
    return full_width_timer() or _checksum_seconds


class Gauge:
    """Takes readings through a run, and knows what they add up to."""

    def __init__(self, core: Core, known_calm_load: float = 0.0) -> None:
        """``known_calm_load`` is from an earlier part of the run, if it was resumed."""
        self._conditions = core.conditions
        known = load_baseline(core.conditions) if core.conditions else Baseline()
        self._known_calm_load = known_calm_load or known.calm_load
        self.clock = RunningClock(known, is_shared=bool(core.conditions) and is_virtual())
        self._calibrator, self._counter = core.calibrator, core.counter
        self._work = fixed_work()
        self.reads_during_calls = core.cpu is not None and timer.has_thread_clock()
        """It takes a second thread on the same core, whose time the stopwatch can leave out."""
        self._loads: collections.Counter[int] = collections.Counter()
        self._review_at = -math.inf
        self._counted_hz: list[float] = []
        self._empty_call_cycles = math.inf
        self.stamp_cycles = math.inf
        """What the stopwatch adds to each call."""
        self.calm_load = 0.0
        """The highest load that counts as calm; 0 while no calm has been seen."""
        for _ in range(50):
            self.read()
        self.review()

    def read(self) -> Reading:
        """Look at the core, for about 40 µs."""
        hz = self._calibrator() if self._calibrator else 1.0
        load = self._work() * hz
        least_hz = _LOWEST_CLOCK * self.clock.usual_hz
        if hz >= least_hz:
            self._loads[round(_BINS_PER_E * math.log(load))] += 1
        else:
            load = _UNKNOWN_LOAD
        self.clock.add(hz)
        return Reading(hz=max(hz, least_hz), load=load)

    @contextlib.contextmanager
    def readings(self, every_s: float) -> Iterator[list[Reading]]:
        """A list that fills while the block runs, if the block lets other threads run."""
        found: list[Reading] = []
        stop = threading.Event()

        def read_on() -> None:
            while not stop.wait(every_s):
                found.append(self.read())

        thread = threading.Thread(target=read_on, name="dcbench gauge", daemon=True)
        try:
            with contextlib.suppress(RuntimeError):  # no more threads may be started
                thread.start()
            yield found
        finally:
            stop.set()
            if thread.is_alive():
                thread.join()

    def review(self) -> None:
        """Bring the conclusions up to date. Call it between rounds."""
        if timer.now() < self._review_at:
            return
        self._review_at = timer.now() + _REVIEW_EVERY_S
        clock = self.clock
        if clock.review() and self._counter and len(clock.spells_hz) % _SPELLS_PER_COUNT == 1:
            self._counted_hz.append(self._counter())
        self.stamp_cycles = min(self.stamp_cycles, timer.stamp_seconds() * clock.usual_hz)
        empty_call_s = timer.time_piece(bytes.lower, [b"few bytes"] * 64).seconds / 64
        empty_call = max(empty_call_s * clock.usual_hz, self.stamp_cycles)
        self._empty_call_cycles = min(self._empty_call_cycles, empty_call)
        found, known = _CALM_WITHIN * _lowest_peak(self._loads), self._known_calm_load
        # A neighbour that runs one tight loop gives a sharp peak too.
        self.calm_load = known if known and not 0 < found <= _FALSE_PEAK * known else found

    def remember(self) -> None:
        """Leave the top clock and the calm load for later runs, if this one saw both."""
        is_own = 0 < _CALM_WITHIN * _lowest_peak(self._loads) <= self.calm_load
        if self._conditions and is_own and self.clock.has_reached_top():
            save_baseline(Baseline(*self.clock.top(), self.calm_load), self._conditions)

    @property
    def scale(self) -> Scale:
        """What estimates need."""
        hz = self.clock.hz
        return Scale(
            hz=hz,
            calm_load=self.calm_load,
            stamp_cycles=self.stamp_cycles,
            most_speedup=max(hz / self.clock.mean_hz, 1),
        )

    @property
    def python_call_s(self) -> float:
        """What it costs Python to call a C function that makes a few bytes."""
        return (self._empty_call_cycles - self.stamp_cycles) / self.clock.hz

    @property
    def clock_hz(self) -> float | None:
        """The clock at which the times are stated, if it can be measured."""
        clock = self.clock
        if self._counted_hz:
            return statistics.median(self._counted_hz) * clock.hz / clock.median_hz
        return clock.hz if self._calibrator else None


def _lowest_peak(loads: collections.Counter[int]) -> float:
    """The load of the sharp peak at the low end of the readings, or 0 if they have none."""
    strays = 3 + sum(loads.values()) / 500  # taken while the clock changed
    below = 0
    for low in sorted(loads):
        peak = sum(loads[low + step] for step in range(_PEAK_BINS))
        if peak >= _LEAST_IN_PEAK:
            around = range(low - _AROUND_BINS, low + _PEAK_BINS + _AROUND_BINS)
            if 2 * peak >= sum(loads[at] for at in around):
                return math.exp((low + _PEAK_BINS // 2) / _BINS_PER_E)
        below += loads[low - _PEAK_BINS]
        if below > strays + sum(loads.values()) / 50:
            break
    return 0.0
