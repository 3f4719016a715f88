"""``dcbench reproduce``."""

from typing import Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json
from dcbench.cli.study_options import Figures, Jobs, Realizations, Scheduler, Seed, resumable


def reproduce(
    quick: Annotated[
        bool, typer.Option("--quick", help="Take 3 to 10 cells for each point, not 100.")
    ] = False,
    fresh: Annotated[
        bool,
        typer.Option("--fresh", help="Time the codecs here, in place of the published timings."),
    ] = False,
    realizations: Realizations = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    figures: Figures = "png",
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Recompute the paper's figures, and test its claims.

    The page, the figures and their data go to "reproduction" in the results folder. After an
    interruption, the same command goes on where it stopped.

    \b
    Example:
      dcbench reproduce --quick
    """
    from dcbench.studies.paper import claims, reproducing

    with resumable(jobs, scheduler) as progress:
        done = reproducing.reproduce(
            folder / "reproduction",
            realizations=100 if realizations is None else realizations,
            quick=quick,
            seed=seed or 0,
            fresh=fresh,
            figures=figures.split(","),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        files = {"figures": list(map(str, done.figures)), "tables": list(map(str, done.tables))}
        output.print_json(
            {"claims": claims.claim_rows(done.claims), "report": str(done.report), **files}
        )
        return
    output.say(claims.tally(done.claims), style="bold")
    output.grid(claims.claim_grid(done.claims))
    output.say(f"\nWrote {done.report}, with each figure and its data beside it.")
