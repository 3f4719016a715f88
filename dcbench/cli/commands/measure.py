"""``dcbench measure``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json, Tolerance, Verbose, option
from dcbench.codecs.registry import BUILT_IN_NAMES
from dcbench.results.folder import MEASUREMENTS_FILE


def measure(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Files and folders.", show_default=False),
    ] = None,
    algos: Annotated[
        list[str] | None,
        option("--algo", "A[,B]", f"{', '.join(BUILT_IN_NAMES)}, packed, pcodec and more."),
    ] = None,
    corpus: Annotated[
        list[str] | None, option("--corpus", "NAME", "canterbury, kodak, silesia or builtin.")
    ] = None,
    inputs: Annotated[
        list[str] | None, option("--input", "NAME", "Only these inputs of the corpus or folder.")
    ] = None,
    levels: Annotated[
        str | None, option("--levels", "LIST", "Such as 1-9, 1,6,9 or 10-90:20. Default: all.")
    ] = None,
    tile: Annotated[int, option("--tile", "N", "Repeat each input N times.")] = 1,
    messages: Annotated[
        str | None,
        option("--messages", "lines|files|SIZE|…", "Compress each message of one set by itself."),
    ] = None,
    batch: Annotated[
        list[str] | None, option("--batch", "N[,M]", "Join N messages for each call. Default: 1.")
    ] = None,
    dictionary_bytes: Annotated[
        list[str] | None,
        option("--dictionary", "SIZE", "Train and save a dictionary. 0,8kB measures both ways."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        option("--set", "KEY=VALUE", "A codec's other setting, such as window_log=10."),
    ] = None,
    tolerance: Tolerance = None,
    memory: Annotated[
        bool, typer.Option("--memory", help="Also find each level's peak memory.")
    ] = False,
    seed: Annotated[int, option("--seed", "N", "Chooses the sample of a large set.")] = 0,
    rounds: Annotated[
        int | None, option("--rounds", "N", "Time each level N times. The paper used 1000.")
    ] = None,
    precision_percent: Annotated[
        float | None,
        option("--precision", "PERCENT", "Stop when all 95% intervals are within it. Default: 1."),
    ] = None,
    budget_s: Annotated[
        float | None,
        option("--budget", "SECONDS", "For the whole run. Default: 8 a series, 120 at most."),
    ] = None,
    cpu: Annotated[int | None, option("--cpu", "N", "The core. Default: an idle one.")] = None,
    frequency_hz: Annotated[
        float | None,
        option("--frequency", "MHZ", "The clock to pin. Default: the highest without boost."),
    ] = None,
    clock_hz: Annotated[
        float | None,
        option("--clock-hz", "HZ", "The running clock, if the machine does not tell it."),
    ] = None,
    no_pin: Annotated[bool, typer.Option("--no-pin", help="Leave the clock alone.")] = False,
    require_pin: Annotated[
        bool, typer.Option("--require-pin", help="Refuse to measure on an unpinned clock.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Complete a run that was interrupted.")
    ] = False,
    verbose: Verbose = False,
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Time codecs at each of their levels.

    With no path or corpus it uses a few Canterbury texts and Kodak images, or the builtin corpus
    when offline.

    \b
    Example:
      dcbench measure --algo gzip,zstd logs/ --budget 30
      dcbench measure --algo zstd events.jsonl --messages lines --dictionary 8kB
    """
    from dcbench import measuring

    try:
        with output.progress(each_step=verbose, first_step=True) as progress:
            series = measuring.measure(
                algos or (),
                paths or (),
                corpus=corpus,
                inputs=inputs,
                levels=levels,
                tile=tile,
                messages=messages,
                batch=",".join(batch or ()),
                dictionary_bytes=dictionary_bytes or 0,
                parameters=parameters,
                tolerance=tolerance,
                memory=memory,
                seed=seed,
                rounds=rounds,
                precision_percent=precision_percent,
                budget_s=budget_s,
                cpu=cpu,
                frequency_hz=None if frequency_hz is None else frequency_hz * 1e6,
                clock_hz=clock_hz,
                pin=not no_pin,
                require_pin=require_pin,
                folder=folder,
                resume=resume,
                progress=progress,
            )
    except KeyboardInterrupt:
        output.say("Interrupted. What was timed is kept; add --resume to go on.", stderr=True)
        raise typer.Exit(130) from None
    from dcbench.cli.render.measurements import printed_measurements, show_measurements

    if as_json:
        output.print_json(printed_measurements(series))
        return
    show_measurements(series, verbose=verbose)
    where = "" if folder == DEFAULT_DIR else f" --dir {shlex.quote(str(folder))}"
    output.say(f"Saved in {folder / MEASUREMENTS_FILE}. Next: dcbench fit{where}")
