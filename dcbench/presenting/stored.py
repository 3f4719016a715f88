"""The plans and regrets in a results folder, for its report."""

from collections.abc import Sequence
from pathlib import Path

from dcbench.fitting.result import SeriesFit
from dcbench.measuring.recorder import run_stamp
from dcbench.planning.regret.result import Regret
from dcbench.planning.regret.store import load_regrets
from dcbench.results.folder import MEASUREMENTS_FILE, NO_PLAN_FILE, RACES_FOLDER, plan_path
from dcfiles.atomic import StrPath
from dcfiles.errors import warn
from dcfiles.names import listed
from jcora import Plan, load_plan

_SLACK_S = 2
"""Some file systems round the time of a change."""


def stored_plans(folder: StrPath) -> list[Plan]:
    """The newest plan, and the other kind of plan if that is for the same scenario."""
    paths = _plan_paths(folder)
    plans = {path: load_plan(path) for path in paths}
    newest = plans[max(paths, key=_saved_at)] if paths else None
    kept = [
        path
        for path, plan in plans.items()
        if plan is newest
        or (newest and path.name != NO_PLAN_FILE and newest.users and _is_twin(plan, newest))
    ]
    _warn_if_older(kept, folder)
    return [plans[path] for path in kept]


def plans_are_newest(folder: StrPath) -> bool:
    """Whether a plan was made since the last race."""
    found = [*_plan_paths(folder), *Path(folder, RACES_FOLDER).glob("*.json")]
    return bool(found) and max(found, key=_saved_at).parent.name != RACES_FOLDER


def _plan_paths(folder: StrPath) -> list[Path]:
    paths = plan_path(folder, False), plan_path(folder, True), Path(folder, NO_PLAN_FILE)
    return list(filter(Path.exists, paths))


def _saved_at(path: Path) -> int:
    return path.stat().st_mtime_ns


def _is_twin(plan: Plan, other: Plan) -> bool:
    return (plan.scenario, plan.objective) == (other.scenario, other.objective)


def stored_regrets(folder: StrPath, fits: Sequence[SeriesFit]) -> list[Regret]:
    """The regrets of these series, with a warning for those that were measured again since."""
    found = load_regrets(folder, fits)
    runs = {(fit.algo, fit.input): fit.measured.run or "" for fit in fits}
    if older := [
        f"{one.algo} on {one.input}"
        for path, one in found.items()
        if runs[one.algo, one.input] > run_stamp(path.stat().st_mtime + _SLACK_S)
    ]:
        warn(
            f"The measurements are newer than the regret of {listed(older)}. Run `dcbench regret` "
            "again if the report should show their effect."
        )
    return list(found.values())


def _warn_if_older(paths: list[Path], folder: StrPath) -> None:
    measurements = Path(folder, MEASUREMENTS_FILE)
    measured_at = measurements.stat().st_mtime if measurements.exists() else 0
    if older := [path.name for path in paths if path.stat().st_mtime < measured_at - _SLACK_S]:
        warn(
            f"The measurements are newer than {', '.join(older)}. Run `dcbench optimize` again "
            "if the report should show their effect."
        )
