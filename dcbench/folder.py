"""Where a results folder keeps its plans, regrets and γ files."""

import hashlib
import re
from pathlib import Path

from jcora.files import StrPath

REGRET_FOLDER = "regret"


def plan_path(folder: StrPath, measured_levels: bool) -> Path:
    """A folder holds one continuous plan and one deployable plan."""
    return Path(folder, "plan-levels.json" if measured_levels else "plan.json")


def regret_path(folder: StrPath, algo: str, input: str) -> Path:
    """One file for each series, however alike or unusual their names."""
    digest = hashlib.sha256(ascii((algo, input)).encode()).hexdigest()[:8]
    return Path(folder, REGRET_FOLDER, f"{_slug(algo)}-{_slug(input)}-{digest}.json")


def gamma_path(folder: StrPath, algo: str) -> Path:
    """Where ``dcbench run`` exports a codec."""
    return Path(folder, f"gamma-{_slug(algo)}.json")


def _slug(name: str) -> str:
    return re.sub(r"[^\w.]+", "-", name)[:25]
