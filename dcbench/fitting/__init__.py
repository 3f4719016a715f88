"""Fit cost models to measurements, say how far to trust them, and export the γ file."""

from dcbench.fitting.export import export_gamma
from dcbench.fitting.result import SeriesFit
from dcbench.fitting.selection import select_fit
from dcbench.fitting.stage import fit
from dcbench.fitting.store import find_fit, load_fits, results_resolver, save_fits

__all__ = [
    "SeriesFit",
    "export_gamma",
    "find_fit",
    "fit",
    "load_fits",
    "results_resolver",
    "save_fits",
    "select_fit",
]
