"""What a results folder keeps where."""

import hashlib
import os
import re
from pathlib import Path

from dcfiles.atomic import StrPath
from dcfiles.errors import InputError

MEASUREMENTS_FILE = "measurements.csv"
FITS_FILE = "fits.json"
REGRET_FOLDER = "regret"
RACES_FOLDER = "races"
PREVIEWS_FOLDER = "previews"
NO_PLAN_FILE = "plan-infeasible.json"
"""Why the last scenario has no plan. It leaves the earlier plans as they are."""
_LONGEST_SLUG = 25


def plan_path(folder: StrPath, measured_levels: bool) -> Path:
    """A folder holds one continuous plan and one deployable plan."""
    return Path(folder, "plan-levels.json" if measured_levels else "plan.json")


def regret_path(folder: StrPath, algo: str, input: str, machine: str | None = None) -> Path:
    """One file for each series and machine, however alike or unusual their names."""
    digest = _digest((algo, input) if machine is None else (algo, input, machine))
    return Path(folder, REGRET_FOLDER, f"{_slug(algo)}-{_slug(input)}-{digest}.json")


def race_path(folder: StrPath, input: str, machine: str) -> Path:
    """One file for each input and machine."""
    stem = _slug(input).strip(".-") or "input"
    return Path(folder, RACES_FOLDER, f"{stem}-{_digest((input, machine))}.json")


def gamma_path(folder: StrPath, algo: str) -> Path:
    """Where ``dcbench run`` exports a codec."""
    cut_short = f"-{_digest(algo)}" if len(algo) > _LONGEST_SLUG else ""
    return Path(folder, f"gamma-{_slug(algo)}{cut_short}.json")


def has_results(folder: StrPath) -> bool:
    """Whether the folder holds fits or measurements."""
    return any(Path(folder, name).exists() for name in (FITS_FILE, MEASUREMENTS_FILE))


def refuse_to_replace(path: StrPath, folder: StrPath, *inputs: StrPath | None) -> None:
    """Refuse an output ``path`` that is the folder's measurements or fits, or one of ``inputs``."""
    kept = (Path(folder, FITS_FILE), Path(folder, MEASUREMENTS_FILE), *filter(None, inputs))
    if os.path.realpath(path) in map(os.path.realpath, kept):
        raise InputError(f"Writing {path} would replace an input or a result. Name another file.")


def _slug(name: str) -> str:
    return re.sub(r"[^\w.]+", "-", name)[:_LONGEST_SLUG]


def _digest(names: object) -> str:
    return hashlib.sha256(ascii(names).encode()).hexdigest()[:8]
