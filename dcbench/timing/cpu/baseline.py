"""What the last few runs learnt of this processor, which a short run may not get to see."""

from __future__ import annotations

import contextlib
import json
import math
import statistics
import time
from pathlib import Path
from typing import NamedTuple

from dcbench.timing.cpu.journal import boot_id, journal_path
from dcbench.timing.cpu.machine import machine_name
from dcbench.timing.cpu.sysfs import GOVERNOR, MAXIMUM, Sysfs
from dcfiles.atomic import write_atomic
from dcfiles.errors import Error

_FORMAT, _FIRST_FORMAT = "dcbench.cpu-baseline/2", "dcbench.cpu-baseline/1"
_KEPT_S, _KEPT_RUNS = 24 * 3600, 9


class Baseline(NamedTuple):
    """Zero stands for not known."""

    hz: float = 0.0
    calm_load: float = 0.0


def conditions(sysfs: Sysfs, cpu: int | None) -> str:
    """What must be unchanged for a baseline to hold: the machine, its start and its limits."""
    policy = sysfs.policy_of(cpu or 0)
    names = [f"{policy}/{GOVERNOR}", f"{policy}/{MAXIMUM}"] if policy else []
    if switch := policy and sysfs.boost_switch(policy):
        names.append(switch[0])
    return "; ".join([machine_name(), boot_id(), *(sysfs.read(name) or "" for name in names)])


def baseline_path() -> Path:
    """Beside the journal."""
    return journal_path().with_name("cpu-baseline.json")


def earlier_runs(under: str) -> list[Baseline]:
    """What each run left ``under`` these conditions. A stale or damaged file counts as none."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, OverflowError):
        saved = json.loads(baseline_path().read_bytes())
        if saved["format"] == _FIRST_FORMAT:  # its clock was the highest ever seen
            saved |= {"format": _FORMAT, "runs": [[0, saved["calm_load"]]]}
        runs = [Baseline(float(hz), float(load)) for hz, load in saved["runs"]]
        is_fresh = 0 <= time.time() - saved["saved_at"] <= _KEPT_S
        is_sound = all(0 <= value < math.inf for run in runs for value in run)
        if (saved["format"], saved["conditions"]) == (_FORMAT, under) and is_fresh and is_sound:
            return runs
    return []


def load_baseline(under: str) -> Baseline:
    """The runs' median clock, and a calm load that two of them met: one odd run decides neither."""
    clocks, loads = (sorted(filter(None, (r[at] for r in earlier_runs(under)))) for at in (0, 1))
    return Baseline(statistics.median(clocks or [0.0]), loads[1] if len(loads) > 1 else 0.0)


def add_to_baseline(run: Baseline, under: str) -> None:
    """Keep a run's own findings for later runs, if the folder allows: they can do without."""
    runs = [*earlier_runs(under), run][-_KEPT_RUNS:]
    saved = {"format": _FORMAT, "conditions": under, "saved_at": int(time.time()), "runs": runs}
    with contextlib.suppress(OSError, Error):
        baseline_path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomic(baseline_path(), json.dumps(saved), private=True)
