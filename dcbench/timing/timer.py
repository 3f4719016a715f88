"""The stopwatch: one piece of work, which is a call or several short ones."""

from __future__ import annotations

import dataclasses
import functools
import gc
import random
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

if sys.platform == "linux":
    import resource

SHORTEST_S = 200 * time.get_clock_info("perf_counter").resolution
"""What the clock can tell to within half a percent."""
MIN_BATCH_S = max(2e-4, 5 * SHORTEST_S)
"""Long enough to hide the cost of reading the clock, however small the call."""

_PADDINGS = 12
_PADDING_BYTES = (520, 130_000)  # Python keeps smaller objects apart from the codecs' buffers


@functools.cache
def has_thread_clock() -> bool:
    """Whether the thread's CPU time is exact. Some sandboxes advance it in ticks."""
    return sys.platform == "linux" and len({time.thread_time_ns() for _ in range(50)}) > 10


def settle_allocator() -> None:
    """Keep a call's page faults from depending on what ran before it.

    glibc returns freed memory to the system until it has seen a large block freed, and from then on
    keeps blocks up to that size, at most 32 MiB. This one is never touched, so it costs nothing.
    """
    bytes(32_000_000)


def heap_padding(rng: random.Random) -> list[bytes]:
    """Blocks of random sizes to hold during a round, which move the codec's buffers elsewhere.

    The allocator otherwise gives out the same addresses in every round of a run. How two buffers
    lie to each other can slow a copy several times over, and so decide that whole run's time.
    """
    smallest, largest = _PADDING_BYTES
    return [bytes(int(smallest * (largest / smallest) ** rng.random())) for _ in range(_PADDINGS)]


def _waits() -> int:
    """How often this thread has chosen to wait, for a lock, a child or a sleep."""
    if sys.platform != "linux":
        return 0
    return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw


def now() -> float:
    """Seconds, for budgets."""
    return time.monotonic()


@dataclasses.dataclass
class Piece:
    """Calls that were timed together."""

    seconds: float
    stamps_ns: list[int]
    """The time before the first call, and after each."""
    outputs: list[Any]
    waited: bool
    """Whether the thread chose to wait, so that all the elapsed time was charged."""


def time_piece(function: Callable[[Any], Any], arguments: Iterable[Any]) -> Piece:
    """Call ``function`` on each of ``arguments``.

    The time is elapsed time, less any that the scheduler gave the core to another program. That
    can be told only for calls that never wait; those that do are charged all the elapsed time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        stamps: list[int] = []
        outputs: list[Any] = []
        clock, stamp, keep = time.perf_counter_ns, stamps.append, outputs.append
        waits, cpu_start = _waits(), time.thread_time_ns()
        stamp(clock())
        for argument in arguments:
            keep(function(argument))
            stamp(clock())
        cpu = time.thread_time_ns() - cpu_start
        elapsed = stamps[-1] - stamps[0]
        waited = _waits() != waits
        if cpu < elapsed and not waited and has_thread_clock():
            elapsed = cpu
    finally:
        if collecting:
            gc.enable()
    return Piece(seconds=max(elapsed, 1) / 1e9, stamps_ns=stamps, outputs=outputs, waited=waited)


def stamp_seconds(calls: int = 64) -> float:
    """What :func:`time_piece` adds to each call: its loop, with no function in it."""
    stamps: list[int] = []
    outputs: list[Any] = []
    clock, stamp, keep = time.perf_counter_ns, stamps.append, outputs.append
    stamp(clock())
    for argument in range(calls):
        keep(argument)
        stamp(clock())
    return (stamps[-1] - stamps[0]) / calls / 1e9
