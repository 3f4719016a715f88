"""The main job: measure, fit, export, optimize and report."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jcora
from dcbench.fitting import SeriesFit, export_gamma, fit, save_fits, select_fit
from dcbench.measuring import measure
from dcbench.measuring.arguments import as_list
from dcbench.measuring.request_workloads import default_workloads
from dcbench.planning.regret.result import Regret
from dcbench.planning.regret.stage import measure_regret
from dcbench.reports import write_report
from dcbench.results.folder import gamma_path, plan_path, regret_path
from dcbench.timing.codecs import get_codec
from dcbench.workloads.detection import MANY_FILES
from dcbench.workloads.kinds import get_kind
from dcbench.workloads.listing import list_files
from dcfiles.atomic import StrPath
from dcfiles.errors import Infeasible, warn
from dcfiles.progress import Progress, silent

_ALGOS = ("gzip", "bz2", "jpeg")
_BUDGET_S = 40
_REGRET_USERS = 200  # over all the cells of one codec
_TIME_LIMIT_S = 10


@dataclass(frozen=True)
class Results:
    """What :func:`run` found. All of it is in the results folder too."""

    fits: list[SeriesFit]
    gammas: list[jcora.Gamma]
    """One for each codec."""
    menu: list[jcora.Gamma]
    """Those that the plans choose from: the ones measured on one input."""
    plan: jcora.Plan
    deployable_plan: jcora.Plan
    regrets: list[Regret]
    report: Path


def run(
    folder: StrPath,
    paths: StrPath | Iterable[StrPath] = (),
    *,
    algos: str | Iterable[str] | None = None,
    corpus: str | Iterable[str] | None = None,
    scenario: jcora.Scenario | None = None,
    messages: str | int | None = None,
    budget_s: float | None = None,
    clock_hz: float | None = None,
    progress: Progress = silent,
) -> Results:
    """Do every stage, for gzip, bz2 and JPEG unless ``algos`` says otherwise.

    With no paths and no corpus, each codec gets one large standard input. More than 20 files are
    one workload, as with ``messages="files"``.

    The fresh codecs replace the scenario's top-level ones, on the devices and at the fog.
    """
    scenario = scenario or jcora.Scenario()
    series = measure(
        **_what_to_measure(as_list(algos), paths, corpus, messages, Path(folder), progress),
        clock_hz=clock_hz,
        budget_s=_BUDGET_S if budget_s is None else budget_s,
        folder=folder,
        progress=progress,
    )
    fits = fit(series, progress=progress)
    save_fits(fits, folder)
    chosen = [select_fit(fits, algo) for algo in dict.fromkeys(one.algo for one in fits)]
    gammas = [export_gamma(one) for one in chosen]
    for gamma in gammas:
        jcora.save(gamma, gamma_path(folder, gamma.algo))
    content = select_fit(chosen).measured.input_sha256
    menu = [gamma for gamma in gammas if gamma.provenance["input_sha256"] == content]
    plan, deployable = (
        _plan(scenario.with_codecs(menu, menu), folder, on_levels, progress)
        for on_levels in (False, True)
    )
    regrets = [found for one in chosen if (found := _regret(one, scenario, folder, progress))]
    progress("Writing the report", 0, 1)
    page = Path(folder, "report.html")
    write_report(fits, page, plans=(plan, deployable), regrets=regrets)
    return Results(fits, gammas, menu, plan, deployable, regrets, page)


def _what_to_measure(
    algos: list[str],
    paths: StrPath | Iterable[StrPath],
    corpus: str | Iterable[str] | None,
    messages: str | int | None,
    folder: Path,
    progress: Progress,
) -> dict[str, Any]:
    """Few series, so that each is timed well within the budget."""
    own, corpora = as_list(paths, split=False), as_list(corpus)
    kinds = {name: get_codec(name).kind for name in algos or _ALGOS}
    if not own and not corpora and messages is None:
        inputs = default_workloads(sorted(set(kinds.values())), progress)
        largest = [
            max(same_kind, key=lambda one: one.size)
            for _, same_kind in itertools.groupby(inputs, key=lambda one: one.kind)
        ]
        corpora = list(dict.fromkeys(one.corpus for one in largest))
        return {"algos": list(kinds), "corpus": corpora, "inputs": [w.name() for w in largest]}
    if own and not corpora:
        files = list_files(own, folder)
        if messages is None and len(files) > MANY_FILES:
            messages = "files"
        suffixes = {path.suffix.lower() for path in files}
        if not algos and not suffixes.intersection(get_kind(kinds["jpeg"]).suffixes):
            del kinds["jpeg"]
    return {"algos": list(kinds), "paths": own, "corpus": corpora, "messages": messages}


def _plan(
    scenario: jcora.Scenario, folder: StrPath, on_levels: bool, progress: Progress
) -> jcora.Plan:
    progress("Planning", on_levels, 2)
    plan = jcora.solve(scenario, "exact", measured_levels=on_levels, time_limit_s=_TIME_LIMIT_S)
    plan = jcora.explain(scenario, plan, time_limit_s=_TIME_LIMIT_S)
    jcora.save(plan, plan_path(folder, on_levels))
    return plan


def _regret(
    fitted: SeriesFit, scenario: jcora.Scenario, folder: StrPath, progress: Progress
) -> Regret | None:
    cells = max(_REGRET_USERS // len(scenario.cell()), 1)
    try:
        regret = measure_regret(fitted, scenario, realizations=cells, progress=progress)
    except Infeasible:
        warn(f"No level of {fitted.algo} alone gives a plan, so it has no regret.")
        return None
    jcora.save(regret, regret_path(folder, regret.algo, regret.input))
    return regret
