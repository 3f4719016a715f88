"""The sweep: from a study to tasks, and from their results to one table."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from dcbench.progress import Progress, silent
from dcbench.studies.checkpoints import Checkpoints
from dcbench.studies.result import Run, SweepResult, run_of
from dcbench.studies.schemes import SCHEMES
from dcbench.studies.statistics import Costs
from dcbench.studies.study import Study
from dcbench.studies.tasks import Outcome, Part, Task
from dcbench.studies.workers import completed
from jcora.errors import InputError, warn
from jcora.files import StrPath
from jcora.reading.plausible import check_values
from jcora.scenario import RandomUsers


def sweep(
    study: Study,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    folder: StrPath | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Solve every point of a study with every scheme, on the same cells.

    The work goes to ``jobs`` processes, or to the Dask ``scheduler`` at an address; the result is
    the same however it is split. With a ``folder``, finished work is kept there until the end, and
    the same call takes it up again after an interruption.
    """
    with sweeping(
        [study], jobs=jobs, scheduler=scheduler, folder=folder, progress=progress
    ) as done:
        return done[0]


@contextlib.contextmanager
def sweeping(
    studies: Sequence[Study],
    *,
    jobs: int,
    scheduler: str | None,
    folder: StrPath | None,
    progress: Progress,
    resume: bool = True,
) -> Iterator[list[SweepResult]]:
    """The studies' results. The checkpoints stay until the block, which stores them, succeeds."""
    if jobs < 1:
        raise InputError(f"The number of jobs is {jobs}. Give 1 or more.")
    tasks: list[Task] = []
    outcomes: list[dict[Run, Costs]] = []
    slots: dict[int, Costs] = {}  # where each task's outcomes go
    for study in studies:
        outcomes.append({})
        for task in _tasks(study):
            run = run_of(task.scheme, task.settings)
            if run not in outcomes[-1]:
                outcomes[-1][run] = np.full((study.cells, len(Outcome._fields)), np.nan)
            slots[id(task)] = outcomes[-1][run][task.cells.start : task.cells.stop]
            tasks.append(task)

    notices: dict[str, None] = {}

    def keep(task: Task, part: Part) -> None:
        notices.update(dict.fromkeys(part.notices))
        for index, outcome in enumerate(part.outcomes):
            slots[id(task)][index] = outcome or np.nan

    checkpoints, pending = Checkpoints(folder), []
    for task in tasks:
        if resume and (stored := checkpoints.load(task)):
            keep(task, stored)
        else:
            pending.append(task)
    done = len(tasks) - len(pending)
    label = f"Resuming after {done:,} of {len(tasks):,} tasks" if done else "Solving"
    progress(label, done, len(tasks))
    with contextlib.closing(completed(pending, jobs=jobs, scheduler=scheduler)) as parts:
        for task, part in parts:
            checkpoints.save(task, part)
            keep(task, part)
            progress(label, done := done + 1, len(tasks))
    for notice in notices:
        warn(notice)
    yield list(map(SweepResult, studies, outcomes))
    checkpoints.clear(tasks)


def _tasks(study: Study) -> Iterator[Task]:
    """The work, in pieces that depend on the study alone, and never on who runs them."""
    scenario, grid = study.scenario, study.grid()
    spec = scenario.random_users or RandomUsers()
    if study.seed is not None and not scenario.users:
        reseeded = spec.model_copy(update={"seed": study.seed})
        scenario = scenario.model_copy(update={"random_users": reseeded})
    _check(study, grid)
    for scheme in study.compared:
        for point in {run_of(scheme, point): point for point in grid}.values():
            users = len(scenario.users or ()) or int(point.get("count", spec.count))
            size = max(1, SCHEMES[scheme].users_at_once // users)
            settings = SCHEMES[scheme].relevant(point)
            for start in range(0, study.cells, size):
                cells = range(start, min(start + size, study.cells))
                yield Task(scenario, scheme, settings, cells, study.measured_levels)


def _check(study: Study, grid: list[dict[str, float]]) -> None:
    """Say now what would otherwise show only after the work."""
    check_values((item for point in grid for item in point.items()), "The sweep")
    for key in grid[0]:
        if not any(SCHEMES[name].relevant({key: 0}) for name in study.compared):
            heeding = ", ".join(name for name, one in SCHEMES.items() if one.relevant({key: 0}))
            warn(f"None of these schemes depends on {key}. Add one that does: {heeding}.")
    if "fixed-ratio" in study.compared:
        ratios = sorted({point["ratio"] for point in grid if "ratio" in point})
        if not ratios:
            warn("fixed-ratio holds the middle of the codec's range. Vary ratio to choose another.")
        for ratio in ratios:
            SCHEMES["fixed-ratio"].variant(study.scenario, {"ratio": ratio})
