"""The report's formats. Each gives its files' contents, by what to add to the report's name."""

from collections.abc import Callable

from dcbench.reports.content import Report
from dcbench.reports.formats.csv import csv_files
from dcbench.reports.formats.html import html_page
from dcbench.reports.formats.latex import latex_document
from dcbench.reports.formats.markdown import markdown_document

FORMATS: dict[str, Callable[[Report], dict[str, str]]] = {
    "html": lambda report: {"": html_page(report)},
    "md": lambda report: {"": markdown_document(report)},
    "tex": lambda report: {"": latex_document(report)},
    "csv": csv_files,
}
