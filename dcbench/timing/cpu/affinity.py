"""Choosing a core, and keeping the measuring thread on it."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from dcbench.timing.cpu.machine import is_virtual
from dcbench.timing.cpu.sysfs import Sysfs
from dcfiles.errors import InputError

_PERFORMANCE_CORES = "../../cpu_core/cpus"  # on Intel's hybrid processors
_MOST_SPARES = 3


def allowed_cpus() -> list[int]:
    """The CPUs that this thread may be bound to; none on macOS, which has no binding."""
    if sys.platform == "win32":
        ours, all_cpus = ctypes.c_size_t(), ctypes.c_size_t()
        ask = ctypes.windll.kernel32.GetProcessAffinityMask
        ask(ctypes.c_void_p(-1), ctypes.byref(ours), ctypes.byref(all_cpus))  # -1 is this process
        return [cpu for cpu in range(64) if ours.value >> cpu & 1]
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def bind(cpus: Sequence[int]) -> None:
    """Keep this thread on ``cpus``."""
    if sys.platform == "win32":
        mask = ctypes.c_size_t(sum(1 << cpu for cpu in cpus))
        if not ctypes.windll.kernel32.SetProcessAffinityMask(ctypes.c_void_p(-1), mask):
            raise ctypes.WinError()
    else:
        os.sched_setaffinity(0, cpus)


def _ticks() -> dict[int, list[int]]:
    """The time that each CPU has spent in each state. Offline ones are absent, so go by name."""
    lines = re.findall(r"^cpu(\d+) (.*)", Sysfs(Path("/proc")).read("stat") or "", re.MULTILINE)
    return {int(cpu): [int(ticks) for ticks in states.split()[:8]] for cpu, states in lines}


def busy_cpus() -> set[int]:
    """The CPUs that are at work for over half of a short while, where the system tells."""
    before = _ticks()
    time.sleep(0.05 if before else 0)
    busy = set()
    for cpu, now in _ticks().items():
        spent = [ticks - before.get(cpu, now)[state] for state, ticks in enumerate(now)]
        if sum(spent[3:5]) < sum(spent) / 2:  # idle, and waiting for a disk
            busy.add(cpu)
    return busy


def _fastest(sysfs: Sysfs, allowed: list[int]) -> list[int]:
    """The CPUs of the fastest kind, in order of preference: far from CPU 0 and its interrupts."""
    performance = set(sysfs.numbers(_PERFORMANCE_CORES))
    kind = [cpu for cpu in allowed if cpu in performance] or allowed
    for name in ("cpu_capacity", "cpufreq/cpuinfo_max_freq"):
        speed = {cpu: sysfs.number(f"cpu{cpu}/{name}") or 0 for cpu in kind}
        kind = [cpu for cpu in kind if speed[cpu] >= 0.9 * max(speed.values())]
    if performance or any(speed.values()):
        return kind[::-1]
    # Nothing tells the kinds apart, and a hybrid processor numbers its performance cores first.
    return sorted(kind, key=lambda cpu: (cpu == 0, cpu == 1))


def choose_cpu(sysfs: Sysfs, wanted: int | None = None) -> int | None:
    """``wanted``, or else an idle core of the fastest kind."""
    allowed = allowed_cpus()
    if wanted is not None and wanted not in allowed:
        choices = ", ".join(map(str, allowed))
        remedy = f"Choose from {choices}." if allowed else "Leave the choice out."
        raise InputError(f"This process cannot be bound to CPU {wanted}. {remedy}")
    if wanted is not None or len(allowed) < 2:
        return next(iter(allowed), None) if wanted is None else wanted
    busy = busy_cpus()
    return min(
        _fastest(sysfs, allowed), key=lambda cpu: (cpu in busy, len(busy & {*sysfs.siblings(cpu)}))
    )


def spare_cpus(sysfs: Sysfs, cpu: int | None) -> tuple[int, ...]:
    """A few other cores like ``cpu``, for a virtual machine's run to borrow while ``cpu`` is busy.

    On real hardware the neighbours can be seen, and :func:`choose_cpu` has kept away from them.
    """
    if cpu is None or not is_virtual():
        return ()
    taken = {cpu, *sysfs.siblings(cpu)}
    return tuple(one for one in _fastest(sysfs, allowed_cpus()) if one not in taken)[:_MOST_SPARES]


@contextlib.contextmanager
def bound_to(cpu: int | None) -> Iterator[int | None]:
    """Run the block on ``cpu``. Gives ``None`` if the system would not bind it."""
    before = allowed_cpus()
    if cpu is not None:
        try:
            bind([cpu])
        except OSError:
            cpu = None
    try:
        yield cpu
    finally:
        if cpu is not None:
            bind(before)
