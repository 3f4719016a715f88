"""``dcbench run``."""

from pathlib import Path
from typing import Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json, Verbose, option, scenario_from
from dcfiles.errors import Infeasible


def run(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Your own files and folders. Default: a corpus."),
    ] = None,
    algos: Annotated[
        list[str] | None,
        typer.Option("--algo", metavar="A[,B]", help="The codecs. Default: gzip, bz2 and jpeg."),
    ] = None,
    corpus: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="canterbury, kodak, silesia or builtin."),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The cell to plan. Default: ten random users."),
    ] = None,
    messages: Annotated[
        str | None,
        option("--messages", "lines|files|SIZE", "One workload. Default: files, if over 20."),
    ] = None,
    clock_hz: Annotated[
        float | None,
        option("--clock-hz", "HZ", "The running clock, if the machine does not tell it."),
    ] = None,
    budget_s: Annotated[
        float | None,
        typer.Option("--budget", metavar="SECONDS", help="For all the measuring. Default: 40."),
    ] = None,
    verbose: Verbose = False,
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Measure, fit, export, optimize and report in one go.

    \b
    Example:
      dcbench run
      dcbench run logs/ --algo gzip,zstd --scenario cell.toml
    """
    from dcbench import pipeline
    from dcbench.cli.render.fits import show_run

    problem = scenario_from(scenario, None, None, folder)
    with output.progress(each_step=verbose) as progress:
        results = pipeline.run(
            folder,
            paths or (),
            algos=algos,
            corpus=corpus,
            scenario=problem,
            messages=messages,
            budget_s=budget_s,
            clock_hz=clock_hz,
            progress=progress,
        )
    if as_json:
        output.print_json(
            {
                "series": [fit.model_dump(mode="json") for fit in results.fits],
                "gammas": [gamma.model_dump(mode="json") for gamma in results.gammas],
                "plan": results.plan.model_dump(mode="json"),
                "deployable_plan": results.deployable_plan.model_dump(mode="json"),
                "regrets": [regret.model_dump(mode="json") for regret in results.regrets],
                "report": str(results.report),
            }
        )
    else:
        show_run(results, verbose=verbose)
    output.say(
        f"Open {results.report} in a browser for the rest.",
        style="bold",
        stderr=as_json,
    )
    if results.deployable_plan.wedc is None:
        reasons = results.deployable_plan.reasons
        raise Infeasible(" ".join(("The scenario has no deployable plan.", *reasons)))
