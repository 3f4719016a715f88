"""The report as CSV: one file for each table, with SI values in full."""

import csv
import io

from dcbench.reports.content import Report
from dcbench.reports.grid import Grid
from dcbench.text import printable, to_cell


def csv_files(report: Report) -> dict[str, str]:
    """The table of models, or else of plans, takes the report's name; the others go beside it."""
    main = "models" if report.fits else "plans"
    return {"" if t.key == main else f"-{t.key}": _table(t) for t in report.tables()}


def _table(table: Grid) -> str:
    keys = [field.key for field in table.fields if field.key != "interval"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(keys) + "\n")
    for row in table.rows:
        values = map(row.get, keys)
        writer.writerow(to_cell(printable(v)) if isinstance(v, str) else v for v in values)
    return text.getvalue()
