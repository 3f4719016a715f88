"""A sweep's files: the tidy table, the plot, tables to print, and the study behind them."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dcbench.presenting.formats.latex import latex_table
from dcbench.presenting.formats.markdown import markdown_table
from dcbench.presenting.writing import figure_formats
from dcbench.studies.plotting import sweep_figure
from dcbench.studies.result import SweepResult
from dcbench.studies.tables import sweep_grid
from dcfiles.atomic import StrPath, write_atomic
from dcfiles.errors import InputError, unknown
from dcfiles.escaping import printable, to_cell
from dcfiles.figures import save_figure
from jcora import save

SWEEP_FORMAT = "dcbench.sweep/1"
TABLE_FORMATS = {"md": markdown_table, "tex": latex_table}


def write_sweep(
    result: SweepResult,
    path: StrPath,
    *,
    figures: Iterable[str] = ("png",),
    tables: Iterable[str] = (),
) -> list[Path]:
    """Write the rows as a CSV file, and beside it the plot and the study.

    Args:
        path: Ends in ``.csv``; or in ``.md`` or ``.tex`` for a table to print, beside the CSV.
        tables: Of ``md`` and ``tex``: also write ``*.table.md`` or ``*.table.tex``.

    Returns the paths: the CSV, the plot in each of ``figures``, ``*.study.json``, and any tables.
    """
    asked, suffixes = table_path(path), figure_formats(figures)
    printed = {end: asked.with_suffix(f".table.{end}") for end in table_formats(tables)}
    if (end := asked.suffix[1:].lower()) in TABLE_FORMATS:
        printed[end], asked = asked, asked.with_suffix(".csv")
    paths = [write_atomic(asked, to_csv(result.rows, SWEEP_FORMAT))]
    if suffixes:
        figure = sweep_figure(result)
        paths += [save_figure(figure, asked.with_suffix(f".{suffix}")) for suffix in suffixes]
    paths.append(save(result.study, asked.with_suffix(".study.json")))
    for end, where in printed.items():
        paths.append(write_atomic(where, TABLE_FORMATS[end](sweep_grid(result)) + "\n"))
    return paths


def table_path(path: StrPath) -> Path:
    """``path``, if a sweep's table can have that name."""
    if Path(path).suffix[1:].lower() not in ("csv", *TABLE_FORMATS):
        raise InputError(
            f"{path} is for the table. End it in .csv, .md or .tex; the plot goes beside it."
        )
    return Path(path)


def table_formats(names: Iterable[str]) -> list[str]:
    """The formats of the tables to print, checked."""
    given = [names] if isinstance(names, str) else names
    formats = [name for one in given if (name := one.strip().lower())]
    for name in formats:
        if name not in TABLE_FORMATS:
            raise unknown("table format", name, TABLE_FORMATS)
    return formats


def to_csv(rows: Sequence[Mapping[str, Any]], format: str) -> str:
    """Rows as CSV, whose last column names the format. What a row lacks is left empty."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*keys, "format"])
    for row in rows:
        cells = (to_cell(printable(v)) if isinstance(v, str) else v for v in map(row.get, keys))
        writer.writerow([*cells, format])
    return text.getvalue()
