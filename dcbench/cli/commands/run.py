"""``dcbench run``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json, option, scenario_from
from dcfiles.errors import Infeasible

if TYPE_CHECKING:
    from dcbench.pipeline import Results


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

    problem = scenario_from(scenario, None, None, folder)
    with output.progress() as progress:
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
        _show(results)
    output.say(f"Open {results.report} in a browser.", style="bold", stderr=as_json)
    if results.deployable_plan.wedc is None:
        reasons = results.deployable_plan.reasons
        raise Infeasible(" ".join(("The scenario has no deployable plan.", *reasons)))


def _show(results: "Results") -> None:
    from dcbench.cli.render.choice import show_summary
    from dcbench.cli.render.fits import show_fits
    from dcbench.cli.render.measurements import framing_hint, show_measurements
    from dcbench.cli.render.plans import show_plan, show_side_by_side
    from dcbench.cli.render.regret import show_regret_summary
    from dcbench.planning.choose.deciding import decide
    from dcbench.planning.choose.goal import Goal
    from dcbench.planning.choose.series import comparisons

    output.say()
    measured = [fit.measured for fit in results.fits]
    show_measurements(measured)
    if hint := framing_hint(measured):
        output.say(hint)
    output.say()
    show_fits(results.fits, brief=True)
    if results.regrets:
        output.say()
        show_regret_summary(results.regrets)
    menu = results.menu
    output.say(f"\nPlans with {', '.join(gamma.algo for gamma in menu)} on {menu[0].input}")
    if results.plan.users and results.deployable_plan.users:
        show_side_by_side(results.plan, results.deployable_plan)
    elif results.deployable_plan.users:
        output.say("The fitted curves give no plan, but the measured levels do.")
        show_plan(results.deployable_plan)
    for data in comparisons(measured)[:1]:
        output.say()
        show_summary(decide(data, Goal()))
        output.say("For every codec on your data and link: dcbench choose PATH --link RATE")
    output.say()
