"""Rows as lzbench and TurboBench print them: speeds, a compressed size and a percentage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dcbench.results.importers import ratios
from dcbench.results.importers.labels import Label
from dcbench.results.importers.ratios import FACTOR, PERCENT, Entry, Rounded
from dcbench.results.importers.settings import SPEED_BYTES, UNKNOWN_INPUT, Setting
from dcbench.results.importers.sizes import size_between
from dcbench.results.importers.source import Source
from dcbench.workloads.corpora import original_sizes
from dcfiles.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Result:
    """One row. A cost of 0 was not measured."""

    label: Label
    file: str
    unit: Literal["s", "B/s"]
    compress: float
    decompress: float
    output: int | None = None
    original: int | None = None
    percent: Rounded | None = None
    ratio: float | None = None
    threads: int = 1


def printed(number: str) -> Rounded:
    """A decimal number, with the rounding of its last digit."""
    return Rounded(value=float(number), error=0.5 * 10 ** -len(number.partition(".")[2]))


def input_sizes(source: Source, results: Sequence[Result]) -> dict[str, int]:
    """Where the size is not printed, every row's rounded percentage narrows it down."""
    entries = [
        Entry(
            place=str(source.path),
            series=None,
            input=result.file,
            stated=result.percent,
            output_bytes=Rounded(value=result.output, error=0),
        )
        for result in results
        if result.output and result.percent and not result.original
    ]
    # A table that was edited for a README may have the factor under the same header.
    fitting = (m for m in (PERCENT, FACTOR) if ratios.fits_output_sizes(entries, m))
    sizes = {}
    for file, (low, high) in ratios.input_bounds(entries, next(fitting, PERCENT)).items():
        copies = [r.output or 0 for r in results if r.file == file and r.label.algo == "memcpy"]
        likely = (size for size in (*copies, original_sizes().get(file, 0)) if low <= size <= high)
        size = source.size_of(file) or next(likely, None)
        if not (low <= size <= high if size else low <= high <= 1.1 * low):
            problem = f"do not fit a size of {size} bytes" if size else "give no one original size"
            raise InputError(
                f"{source.path}: the rows of {file!r} {problem}. Check `input_bytes` and `sizes`, "
                "or have the tool write CSV, which has the size."
            )
        sizes[file] = size or size_between(low, high)
    return sizes


def setting(
    source: Source, row: int, result: Result, tool: str, sizes: dict[str, int], **run: Any
) -> Setting:
    """The row as a point of its series. ``run`` has whatever else is known of a ``Setting``."""
    name = result.file or source.input or UNKNOWN_INPUT
    size = result.original or sizes.get(result.file) or source.size_of(name)

    def seconds(cost: float) -> float | None:
        return (cost if result.unit == "s" else (size or SPEED_BYTES) / cost) if cost else None

    return source.setting(
        row,
        tool,
        **{**vars(result.label), "threads": result.threads, **run},
        input=name,
        input_bytes=size,
        reference_bytes=None if size else SPEED_BYTES,
        output_bytes=result.output,
        ratio=size / result.output if size and result.output else result.ratio,
        compress_s=seconds(result.compress),
        decompress_s=seconds(result.decompress),
    )
