"""``dcbench measure``."""

import shlex
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dcbench.cli import output
from dcbench.cli.options import DEFAULT_DIR, Dir, Json, option
from dcbench.folder import MEASUREMENTS_FILE

if TYPE_CHECKING:
    from dcbench.series import Machine, Series

CLOCK_SOURCES = {
    "cycle counter": "from the cycle counter",
    "pinned": "as set",
    "calibrated": "estimated from a timed loop",
    "reported": "as the system reports it, which may be far off",
}


def measure(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Files and folders.", show_default=False),
    ] = None,
    algo: Annotated[
        list[str] | None,
        option(
            "--algo",
            "A[,B]",
            "gzip, zlib, bz2, xz, zstd, lz4, brotli, jpeg, png, webp, avif, or a plug-in.",
        ),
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
    rounds: Annotated[
        int | None, option("--rounds", "N", "Time each level N times. The paper used 1000.")
    ] = None,
    precision: Annotated[
        float | None,
        option("--precision", "PERCENT", "Stop when all 95% intervals are within it. Default: 1."),
    ] = None,
    budget: Annotated[
        float | None, option("--budget", "SECONDS", "For the whole run. Default: 8 a series.")
    ] = None,
    cpu: Annotated[int | None, option("--cpu", "N", "The core. Default: an idle one.")] = None,
    frequency: Annotated[
        float | None, option("--frequency", "MHZ", "Default: the highest without boost.")
    ] = None,
    no_pin: Annotated[bool, typer.Option("--no-pin", help="Leave the clock alone.")] = False,
    require_pin: Annotated[
        bool, typer.Option("--require-pin", help="Refuse to measure on an unpinned clock.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Complete a run that was interrupted.")
    ] = False,
    folder: Dir = DEFAULT_DIR,
    as_json: Json = False,
) -> None:
    """Time codecs at each of their levels.

    With no path or corpus it uses a few Canterbury texts and Kodak images, or the builtin corpus
    when offline.

    \b
    Example:
      dcbench measure --algo gzip,zstd logs/ --budget 30
    """
    from dcbench import measuring

    try:
        with output.progress() as progress:
            series = measuring.measure(
                algo or (),
                paths or (),
                corpus=corpus,
                inputs=inputs,
                levels=levels,
                tile=tile,
                rounds=rounds,
                precision_percent=precision,
                budget_s=budget,
                cpu=cpu,
                frequency_hz=None if frequency is None else frequency * 1e6,
                pin=not no_pin,
                require_pin=require_pin,
                folder=folder,
                resume=resume,
                progress=progress,
            )
    except KeyboardInterrupt:
        output.say("Interrupted. Finished series are kept; add --resume to go on.", stderr=True)
        raise typer.Exit(130) from None
    if as_json:
        documents = [one.model_dump(mode="json") for one in series]
        output.print_json({"machine": _overall(series).model_dump(), "series": documents})
        return
    show_measurements(series, each_level=len(series) <= 3)
    where = "" if folder == DEFAULT_DIR else f" --dir {shlex.quote(str(folder))}"
    output.say(f"Saved in {folder / MEASUREMENTS_FILE}. Next: dcbench fit{where}")


def show_measurements(series: Sequence["Series"], *, each_level: bool = False) -> None:
    """Print a table of the series, or one for each, and then what is known of the clock."""
    from dcbench.cpu.core import NOT_PINNED

    if each_level:
        for one in series:
            _show_levels(one)
    else:
        headers = ("codec", "input", "ratio", "compress ms", "rounds", "within")
        output.table(headers, [_summary(one) for one in series], align="ll")
        output.say()
    for name, conversion in {one.input: one.conversion for one in series if one.conversion}.items():
        output.say(f"Converted {name}: {conversion}.")
    if corpora := dict.fromkeys(one.corpus for one in series if one.corpus):
        output.say(f"Corpus: {', '.join(corpora)}")
    machine = _overall(series)
    output.say(f"Machine: {machine.name}")
    output.say(f"Clock: {describe_clock(machine.clock_hz, machine.clock_source)}")
    if machine.frequency_pinned:
        output.say("The clock was pinned.")
    else:
        output.say(f"The clock was not pinned: {machine.details.get(NOT_PINNED, 'cause unknown')}.")


def describe_clock(clock_hz: float | None, source: str | None) -> str:
    """A clock and where it comes from, in words."""
    if clock_hz is None:
        return "unknown; export will need --clock-hz"
    return f"{clock_hz / 1e9:.2f} GHz, {CLOCK_SOURCES.get(source or '', source)}"


def _overall(series: Sequence["Series"]) -> "Machine":
    """The run's machine: pinned only if it was throughout, and with the median clock."""
    machine = min((one.machine for one in series), key=lambda machine: machine.frequency_pinned)
    clocks = [one.machine.clock_hz for one in series if one.machine.clock_hz]
    return machine.model_copy(update={"clock_hz": statistics.median(clocks) if clocks else None})


def _ms(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds * 1e3:.0f}" if seconds >= 0.0995 else f"{seconds * 1e3:#.3g}"


def _within(width: float | None, of: float | None = 100) -> str:
    return "" if width is None or not of else f"±{100 * width / of:.1f}%"


def _summary(series: "Series") -> list[str]:
    ratios = [point.ratio for point in series.points]
    times = [point.compress_s for point in series.points]
    return [
        series.algo,
        series.input,
        f"{min(ratios):.2f}-{max(ratios):.2f}",
        f"{_ms(min(times))}-{_ms(max(times))}",
        str(series.rounds),
        _within(series.precision_percent),
    ]


def _show_levels(series: "Series") -> None:
    rounds = f"{series.rounds} round{'' if series.rounds == 1 else 's'}"
    output.say(
        f"{series.algo} on {series.input}: {series.input_bytes:,} bytes, {rounds}", style="bold"
    )
    is_lossy = any(point.ssim is not None for point in series.points)
    headers = ["level", "ratio", "compress ms", "within", "decompress ms", "within"]
    rows = []
    for point in series.points:
        row = [str(point.level), f"{point.ratio:.3f}"]
        row += [_ms(point.compress_s), _within(point.compress_ci95_s, point.compress_s)]
        row += [_ms(point.decompress_s), _within(point.decompress_ci95_s, point.decompress_s)]
        if is_lossy:
            row += [f"{point.ssim:.4f}", f"{point.psnr_db:.1f}" if point.psnr_db else "exact"]
        rows.append(row)
    output.table(headers + ["SSIM", "PSNR dB"] * is_lossy, rows)
    output.say()
