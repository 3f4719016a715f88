"""Reports of fits and plans: a page, tables and figures."""

from dcbench.reports.writing import write_figures, write_report

__all__ = ["write_figures", "write_report"]
