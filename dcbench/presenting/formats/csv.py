"""The report as CSV: one file for each table, with SI values in full."""

import csv
import io

from dcbench.presenting.content import Report
from dcbench.presenting.fit_tables import model_table
from dcbench.presenting.grid import Grid
from dcfiles.escaping import printable, to_cell


def csv_files(report: Report) -> dict[str, str]:
    """The table of models, or else the first, takes the report's name; the others go beside it."""
    tables = report.tables()
    main = model_table(report.fits, unfitted=True) if report.fits else tables[0]
    others = {f"-{table.key}": table for table in tables if table.key != main.key}
    return {ending: _table(table) for ending, table in ({"": main} | others).items()}


def _table(table: Grid) -> str:
    keys = [field.key for field in table.fields if field.in_csv]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(keys) + "\n")
    for row in table.rows:
        values = map(row.get, keys)
        writer.writerow(to_cell(printable(v)) if isinstance(v, str) else v for v in values)
    # Without the byte-order mark, a spreadsheet garbles names in other scripts.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()
