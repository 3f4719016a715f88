"""``dcbench regret``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from dcbench.fitting import SeriesFit
    from dcbench.regret.result import Regret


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
    from dcbench.folder import regret_path
    from dcbench.regret.stage import measure_regret
    from jcora import save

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
        show_regrets([result], [fit])
    path = save(result, regret_path(folder, result.algo, result.input))
    output.say(f"Saved {path}. The report shows it too.", stderr=as_json)


def show_regrets(regrets: Sequence["Regret"], fits: Sequence["SeriesFit"]) -> None:
    """Print each model's regret beside its RMSE."""
    from dcbench.fitting.notation import ABSENT, error

    for result, fit in zip(regrets, fits, strict=True):
        cells = f", over {result.cells} cells" if result.cells > 1 else ""
        output.say(
            f"{fit.name}: the best plan on its levels costs {result.best_wedc:.4f}{cells}",
            style="bold",
        )
        rows = []
        for name, found in result.models.items():
            row = [name, "not identifiable", "", "", "", ""]
            if found:
                row[1:] = [
                    error(fit.compress.models[name].rmse),
                    ABSENT if found.wedc is None else f"{found.wedc:.4f}",
                    ABSENT if found.excess is None else f"{found.excess:.2%}",
                    "" if found.ci95 is None else f"±{found.ci95:.2%}",
                    str(found.infeasible or ""),
                ]
            rows.append(row)
        output.table(["model", "RMSE", "cost", "regret", "95%", "no plan"], rows, align="l")
        if result.infeasible:
            output.say(f"Left out {result.infeasible} cells that have no plan at any level.")
        output.say()
    output.say(
        "Regret is the extra cost of planning with the model, then moving to the nearest levels.",
        style="dim",
    )
