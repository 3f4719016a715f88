"""Other tools' results, read into series."""

from dcbench.importers.loading import read_results

__all__ = ["read_results"]
