"""Sweeps over seeded random cells, and the paper's figures made from them."""

from dcbench.studies.engine import sweep
from dcbench.studies.result import SweepResult
from dcbench.studies.study import Study, load_study

__all__ = ["Study", "SweepResult", "load_study", "sweep"]
