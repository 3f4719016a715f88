"""``dcbench fit``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json, option
from jcora.errors import InputError, warn

if TYPE_CHECKING:
    from dcbench.fitting import SeriesFit
    from dcbench.fitting.result import CurveName

_FEW_SERIES = 40  # more than this are summarised
_FEW_DIAGNOSED = 6


def fit(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="Tables; lzbench, zstd -b or Squash output; or results folders. "
            "By default, what measure stored.",
        ),
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Fit one curve for each codec, over all its inputs.")
    ] = False,
    column: Annotated[
        list[str] | None,
        option("--column", "NAME=HEADER", "An unusual column, as in ratio=CF. May repeat."),
    ] = None,
    sizes: Annotated[
        Path | None, option("--sizes", "FILE", "A table of the inputs' names and sizes.")
    ] = None,
    input_bytes: Annotated[
        int | None, option("--input-bytes", "N", "The input's size, if FILE does not say.")
    ] = None,
    algo: Annotated[
        str | None, option("--algo", "A", "Only this codec; its name, if FILE does not say.")
    ] = None,
    input: Annotated[
        str | None, option("--input", "NAME", "Only this input; its name, if FILE does not say.")
    ] = None,
    machine: Annotated[
        str | None, option("--machine", "NAME", "Say that the files come from one machine.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every series and warning, however many.")
    ] = False,
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Fit the power, linear and exponential models, and compare them.

    \b
    Example:
      dcbench fit
      dcbench fit lzbench.csv --pool
    """
    from dcbench import fitting
    from dcbench.fitting.selection import narrow
    from dcbench.fitting.store import FitsFile
    from dcbench.importers import read_results

    if not files and any((column, sizes, input_bytes is not None, machine)):
        raise InputError(
            "--column, --sizes, --input-bytes and --machine describe a FILE. Name one, or leave "
            "them out."
        )
    if not files and not folder.is_dir():
        raise InputError(
            f"There are no measurements in {folder}. Run `dcbench measure --algo gzip` first, or "
            "name a file of results."
        )
    series = read_results(
        files or folder,
        columns=dict(map(_column_header, column or ())),
        sizes=sizes,
        algo=algo,
        input=input,
        input_bytes=input_bytes,
        machine=machine,
    )
    with output.progress() as progress:
        fits = fitting.fit(narrow(series, algo, input), pool=pool, progress=progress)
    if pool and not any(one.pooled for one in fits):
        warn(
            "Nothing was pooled: no codec has two inputs on one machine. If several files come "
            "from one machine, say so with --machine NAME."
        )
    path = fitting.save_fits(fits, folder)
    if as_json:
        output.print_json(FitsFile(series=tuple(fits)).model_dump(exclude={"measurements_seen"}))
        return
    show_fits(fits, everything=everything)
    output.say(f"\nSaved {path}. Next: dcbench report, or dcbench export.")


def _column_header(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not header.strip():
        raise InputError(f"--column takes NAME=HEADER, as in ratio=CF, not {text!r}.")
    return name.strip().lower(), header


def show_fits(
    fits: Sequence["SeriesFit"], *, everything: bool = False, brief: bool = False
) -> None:
    """Print the finding, the RMSE tables and the warnings. ``brief`` keeps to compression."""
    from dcbench.fitting.verdict import judge

    listed = everything or len(fits) <= _FEW_SERIES
    curves: tuple[CurveName, ...] = ("compress",) if brief else ("compress", "decompress")
    for curve in curves:
        if any(curve in one.costs for one in fits):
            verdict = judge(fits, curve)
            output.say(("" if curve == "compress" else "\n") + verdict.headline, style="bold")
            if verdict.detail:
                output.say(verdict.detail)
            if listed:
                _show_errors(fits, curve)
    if not listed:
        output.say(f"\nFitted {len(fits):,} series; --all lists them.")
    elif not brief:
        _show_parameters(fits)
    _show_warnings(fits, detailed=everything or (len(fits) <= _FEW_DIAGNOSED and not brief))


def _labels(fits: Sequence["SeriesFit"]) -> list[list[str]]:
    from dcbench.fitting.result import on_several_machines

    several = on_several_machines(fits)
    return [
        [one.algo, one.input + (f" @ {one.measured.machine.name}" if several else "")]
        for one in fits
    ]


def _show_errors(fits: Sequence["SeriesFit"], curve: "CurveName") -> None:
    from dcbench.fitting.models import MODELS
    from dcbench.fitting.notation import ABSENT, error

    rows = []
    for label, one in zip(_labels(fits), fits, strict=True):
        if contest := one.costs.get(curve):
            cells = [
                f"{error(model.rmse):>6} {error(model.cv_rmse):>6}{'*' * (name == contest.best)}"
                if (model := contest.models.get(name))
                else ABSENT
                for name in MODELS
            ]
            rows.append([*label, *cells])
    output.say()
    output.table(["codec", "input", *MODELS], rows, align="l" * (2 + len(MODELS)))
    left_out = "inputs" if any(one.pooled for one in fits) else "ratios"
    output.say(
        f"RMSE, then RMSE on {left_out} left out. * is best; – is not identifiable.", style="dim"
    )


def _show_parameters(fits: Sequence["SeriesFit"]) -> None:
    from dcbench.fitting.notation import error, interval, number

    for curve, title in (("compress", "Compression time"), ("quality", "Quality (SSIM)")):
        models = [one.quality if curve == "quality" else one.compress.power for one in fits]
        rows = [
            [*label, *map(number, model.parameters.values()), interval(model), error(model.rmse)]
            for label, model in zip(_labels(fits), models, strict=True)
            if model
        ]
        if rows:
            output.say(f"\n{title} = {next(filter(None, models)).FORMULA}\n", style="bold")
            headers = ["codec", "input", "γ1", "γ2", "γ3", "γ2, 95%", "RMSE"]
            output.table(headers, rows, align="ll")


def _show_warnings(fits: Sequence["SeriesFit"], detailed: bool) -> None:
    from dcbench.fitting.diagnostics import SUMMARIES

    counts: Counter[str] = Counter()
    for one in fits:
        # Why a series has no curve is always worth its lines, unless there are very many.
        urgent = [d.message for d in one.diagnostics[:1] if d.code == "not_identifiable"]
        shown = one.warnings if detailed else urgent if len(fits) <= _FEW_SERIES else ()
        if shown:
            output.say(f"\n{one.name}:", style="yellow")
            for message in shown:
                output.say(f"- {message}")
        if not detailed:
            counts.update({SUMMARIES[d.code] for d in one.diagnostics if not shown})
            counts.update(["a warning from measuring"] if one.measured.warnings else [])
    if counts:
        summary = "; ".join(f"{count} with {what}" for what, count in counts.most_common())
        output.say(f"\nSeries to check: {summary}. The report and `dcbench fit --all` name them.")
