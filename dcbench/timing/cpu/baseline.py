"""What earlier runs learnt of this processor at its best, which a short run may not get to see."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import time
from pathlib import Path

from dcbench.timing.cpu.journal import boot_id, journal_path
from dcbench.timing.cpu.machine import machine_name
from dcbench.timing.cpu.sysfs import GOVERNOR, MAXIMUM, Sysfs
from dcfiles.atomic import write_atomic
from dcfiles.errors import Error

_FORMAT = "dcbench.cpu-baseline/1"
_KEPT_S = 24 * 3600


@dataclasses.dataclass(frozen=True)
class Baseline:
    """Zero stands for not known."""

    top_hz: float = 0.0
    top_seen: int = 0
    """In how many different seconds the clock reached ``top_hz``."""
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


def load_baseline(under: str) -> Baseline:
    """What was saved within a day ``under`` these conditions. A damaged file counts as none."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, OverflowError):
        saved = json.loads(baseline_path().read_bytes())
        is_fresh = 0 <= time.time() - saved["saved_at"] <= _KEPT_S
        found = Baseline(float(saved["top_hz"]), int(saved["top_seen"]), float(saved["calm_load"]))
        is_sound = all(0 <= value < math.inf for value in dataclasses.astuple(found))
        if (saved["format"], saved["conditions"]) == (_FORMAT, under) and is_fresh and is_sound:
            return found
    return Baseline()


def save_baseline(baseline: Baseline, under: str) -> None:
    """Keep it for later runs, if the folder allows: they can do without."""
    head = {"format": _FORMAT, "conditions": under, "saved_at": int(time.time())}
    text = json.dumps(head | dataclasses.asdict(baseline), indent=2)
    with contextlib.suppress(OSError, Error):
        baseline_path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomic(baseline_path(), text, private=True)
