"""Plan compression and offloading in a fog-cloud system.

The names in ``__all__`` are the public API. Submodules may change between releases.
"""

from typing import TYPE_CHECKING

from jcora.lazy import lazy_names

if TYPE_CHECKING:
    from jcora.errors import Error, InputError, Notice
    from jcora.evaluator import Evaluation, evaluate
    from jcora.explaining import explain
    from jcora.gamma import Curve, Gamma, Level
    from jcora.plan import Plan, UserPlan
    from jcora.reading.codecs import load_gamma
    from jcora.reading.scenarios import load_scenario
    from jcora.scenario import RandomUsers, Scenario, System, User, UserDefaults
    from jcora.solvers.registry import SOLVERS
    from jcora.solving import solve, solve_batch
    from jcora.storing import load_plan, save
    from jcora.tracing import Trace, trace
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "jcora.errors": "Error InputError Notice",
            "jcora.evaluator": "Evaluation evaluate",
            "jcora.explaining": "explain",
            "jcora.gamma": "Curve Gamma Level",
            "jcora.plan": "Plan UserPlan",
            "jcora.reading.codecs": "load_gamma",
            "jcora.reading.scenarios": "load_scenario",
            "jcora.scenario": "RandomUsers Scenario System User UserDefaults",
            "jcora.solvers.registry": "SOLVERS",
            "jcora.solving": "solve solve_batch",
            "jcora.storing": "load_plan save",
            "jcora.tracing": "Trace trace",
        },
    )

__all__ = [
    "SOLVERS",
    "Curve",
    "Error",
    "Evaluation",
    "Gamma",
    "InputError",
    "Level",
    "Notice",
    "Plan",
    "RandomUsers",
    "Scenario",
    "System",
    "Trace",
    "User",
    "UserDefaults",
    "UserPlan",
    "evaluate",
    "explain",
    "load_gamma",
    "load_plan",
    "load_scenario",
    "save",
    "solve",
    "solve_batch",
    "trace",
]


def __dir__() -> list[str]:
    return __all__
