"""``dcbench regret``."""

from typing import Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import (
    DEFAULT_DIR,
    Algo,
    ClockHz,
    CyclesPerBit,
    Dir,
    Input,
    Json,
    Machine,
    Scenario,
    scenario_from,
)

_NO_MODEL = "No model could be fitted to so few ratios, or none gives a plan that holds."


def regret(
    scenario: Scenario = None,
    algo: Algo = None,
    input: Input = None,
    machine: Machine = None,
    realizations: Annotated[
        int, typer.Option(metavar="N", help="How many cells of random users to draw.")
    ] = 100,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="By default, the scenario's.")
    ] = None,
    clock_hz: ClockHz = None,
    cycles_per_bit: CyclesPerBit = None,
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Say what planning with each fitted model costs, once deployed.

    \b
    Example:
      dcbench regret --algo gzip
    """
    from dcbench.fitting import find_fit
    from dcbench.planning.regret.stage import measure_regret
    from dcbench.planning.regret.store import save_regret
    from dcbench.presenting.content import Report
    from dcbench.presenting.fit_tables import regret_table

    problem = scenario_from(scenario, None, None, folder)
    fit = find_fit(folder, algo, input, machine)
    with output.progress() as progress:
        result = measure_regret(
            fit,
            problem,
            realizations=realizations,
            seed=seed,
            clock_hz=clock_hz,
            cycles_per_bit=cycles_per_bit,
            progress=progress,
        )
    if as_json:
        output.print_json(result.model_dump(mode="json"))
    else:
        finding, others = Report([fit], regrets=[result]).regret_finding or (_NO_MODEL, "")
        output.say(finding, style="bold")
        if result.infeasible:
            others += f" {result.infeasible} cells have no plan at any level, and are left out."
        output.say(f"{others} This is for {fit.name}.\n".lstrip())
        output.grid(regret_table([result], [fit]).without("algo", "input"))
    path = save_regret(result, folder)
    output.say(f"Saved {path}. The report shows it too.", stderr=as_json)
