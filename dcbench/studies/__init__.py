"""Sweeps over seeded random cells, and the paper's figures made from them."""

from typing import TYPE_CHECKING

from jcora.lazy import lazy_names

if TYPE_CHECKING:
    from dcbench.studies.engine import sweep
    from dcbench.studies.paper.claims import Claim
    from dcbench.studies.paper.reproducing import Reproduction, reproduce
    from dcbench.studies.result import SweepResult
    from dcbench.studies.study import Study, load_study
    from dcbench.studies.writing import write_sweep
else:  # a worker imports this package, and has no use for the plots or the fits
    __getattr__ = lazy_names(
        __name__,
        {
            "dcbench.studies.engine": "sweep",
            "dcbench.studies.paper.claims": "Claim",
            "dcbench.studies.paper.reproducing": "Reproduction reproduce",
            "dcbench.studies.result": "SweepResult",
            "dcbench.studies.study": "Study load_study",
            "dcbench.studies.writing": "write_sweep",
        },
    )

__all__ = [
    "Claim",
    "Reproduction",
    "Study",
    "SweepResult",
    "load_study",
    "reproduce",
    "sweep",
    "write_sweep",
]
