"""The solvers by name."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple

from jcora.errors import InputError, unknown
from jcora.scenario import Scenario
from jcora.solvers import baselines, exact, iuts, osts, pla, reference
from jcora.solvers.answers import Answer
from jcora.solvers.fast import FastSolver
from jcora.solvers.knobs import Knobs


class Solver(NamedTuple):
    run: Callable[[Sequence[Scenario], Knobs], list[Answer]]
    takes_levels: bool = False


HEURISTICS: dict[str, ModuleType] = {"pla": pla, "osts": osts, "iuts": iuts}
_SOLVERS = {
    "jcora": Solver(FastSolver(), takes_levels=True),
    **{name: Solver(FastSolver(module.make_test, True)) for name, module in HEURISTICS.items()},
    "exact": Solver(FastSolver(exact.make_test), takes_levels=True),
    "reference": Solver(reference.solve),
}
_BASELINES = {"local": Solver(baselines.all_local), "sdr": Solver(baselines.sdr)}

SOLVERS = tuple(_SOLVERS)
"""The solvers' names. The baselines ``local`` and ``sdr`` are accepted too."""


def find_solver(name: str, measured_levels: bool) -> Solver:
    """The solver or baseline called ``name``."""
    solver = _SOLVERS.get(name) or _BASELINES.get(name)
    if solver is None:
        raise unknown("solver", name, [*_SOLVERS, *_BASELINES])
    if measured_levels and not solver.takes_levels:
        raise InputError(f"{name} does not plan on measured levels. Choose jcora or exact.")
    return solver
