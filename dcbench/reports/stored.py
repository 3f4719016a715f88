"""The plans and regrets in a results folder, for its report."""

from collections.abc import Sequence
from pathlib import Path

from dcbench.fitting.result import SeriesFit
from dcbench.regret.result import Regret
from jcora.errors import warn
from jcora.files import StrPath
from jcora.plan import Plan
from jcora.reading.documents import read_document


def stored_plans(folder: StrPath) -> list[Plan]:
    """The continuous plan and the deployable one, where they exist."""
    paths = [
        path for name in ("plan.json", "plan-levels.json") if (path := Path(folder, name)).exists()
    ]
    _warn_if_older(paths, folder, "optimize")
    return [read_document(path, Plan) for path in paths]


def stored_regrets(folder: StrPath, fits: Sequence[SeriesFit]) -> list[Regret]:
    """The regrets of these series."""
    names = {(fit.algo, fit.input) for fit in fits}
    found = {p: read_document(p, Regret) for p in sorted(Path(folder, "regret").glob("*.json"))}
    found = {path: one for path, one in found.items() if (one.algo, one.input) in names}
    _warn_if_older(list(found), folder, "regret")
    return list(found.values())


def _warn_if_older(paths: list[Path], folder: StrPath, command: str) -> None:
    measurements = Path(folder, "measurements.csv")
    measured_at = measurements.stat().st_mtime if measurements.exists() else 0
    if older := [path.name for path in paths if path.stat().st_mtime < measured_at - 2]:
        warn(
            f"The measurements are newer than {', '.join(older)}. Run `dcbench {command}` again "
            "if the report should show their effect."
        )
