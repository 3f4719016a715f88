"""The report as Markdown, with pipe tables."""

import re

from dcbench.presenting.content import TITLE, Report
from dcbench.presenting.grid import Cell, Formula, Grid
from dcfiles.errors import spelling
from dcfiles.escaping import printable

# Markup, table bars, mathematics, and what GitHub would turn into a link or an emoji.
_ACTIVE = re.compile(r"[\\`*_\[\]|~$#@^]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def markdown_document(report: Report) -> str:
    """The findings, then every table."""
    findings = [
        f"**{_text(lead.strip())}** {_text(rest)}".strip() for lead, rest in report.findings
    ]
    return "\n\n".join([f"# {TITLE}", *findings, *map(markdown_table, report.tables())]) + "\n"


def _text(text: str) -> str:
    return _ACTIVE.sub(r"\\\g<0>", printable(spelling.get()(text))).translate(_ENTITIES)


def _cell(cell: Cell) -> str:
    text = f"`{cell.text}`" if isinstance(cell.text, Formula) else _text(cell.text)
    return f"**{text}**" if cell.bold else text


def markdown_table(table: Grid) -> str:
    """One table under its title and note."""
    rows = [
        [_text(column.heading or "") for column in table.columns],
        ["---:" if column.show else "---" for column in table.columns],
        *(list(map(_cell, cells)) for cells in table.cells()),
    ]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, (f"## {_text(table.title)}", _text(table.note), lines)))
