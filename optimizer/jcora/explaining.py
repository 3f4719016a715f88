"""What limits a plan, and what it gains over the baselines."""

import warnings
from typing import Any

from jcora.errors import Notice
from jcora.plan import Baselines, Limits, Plan
from jcora.scenario import Scenario
from jcora.solving import solve, solve_batch
from jcora.transforms import with_system, without_compression

_MORE = 1.1
_AT_THE_MAXIMUM = 1 - 1e-4


def explain(scenario: Scenario, plan: Plan, **options: Any) -> Plan:
    """``plan`` with its ``baselines`` and ``limits``. ``options`` are those of :func:`solve`.

    The gains come from solving again with 10% more of each capacity, since a user may then change
    mode and no derivative would show that.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # the plan's own solve has said them
        limit = options.get("time_limit_s")
        baselines = Baselines(
            local=solve(scenario, "local").wedc,
            no_compression=solve(without_compression(scenario), "jcora", time_limit_s=limit).wedc,
        )
        if plan.wedc is None:
            return plan.model_copy(update={"baselines": baselines})
        system = scenario.system
        roomier = [
            with_system(scenario, fog_capacity_hz=system.fog_capacity_hz * _MORE),
            with_system(scenario, backhaul_bps=system.backhaul_bps * _MORE),
        ]
        solver = "jcora" if plan.solver == "reference" else plan.solver  # the same optimum
        options["measured_levels"] = plan.measured_levels
        # The plan in hand still fits, whatever a heuristic finds this time.
        fog, backhaul = (
            plan.wedc if other.wedc is None else min(other.wedc, plan.wedc)
            for other in solve_batch(roomier, solver, **options)
        )
    near = plan.wedc * _AT_THE_MAXIMUM
    limits = Limits(
        users=tuple(i for i, user in enumerate(plan.users) if user.wedc >= near),
        wedc_with_more_fog=fog,
        wedc_with_more_backhaul=backhaul,
    )
    return plan.model_copy(update={"baselines": baselines, "limits": limits})
