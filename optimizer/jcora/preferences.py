"""The ratio that each user would compress to, for judging a cost model by its choices."""

from collections.abc import Sequence

import numpy as np

from dcfiles.errors import InputError
from jcora.engine.codec_options import UNCOMPRESSED
from jcora.engine.problem import build_problem
from jcora.engine.user.problems import UserProblems
from jcora.scenario import Scenario
from jcora.solving import solve_batch, without_positions


def preferred_ratios(scenarios: Sequence[Scenario]) -> list[list[float | None]]:
    """Each user's ratio in JCORA's plan on measured levels; ``None`` is no compression.

    A user whom that plan keeps local, or who has no plan, gets the ratio that would be best with
    the cell to itself, or the quickest if none meets its deadline.
    """
    if any("several_sites" in scenario.features() for scenario in scenarios):
        raise InputError("Preferred ratios are for one site. Choose one with Scenario.at_site.")
    plans = solve_batch(scenarios, "jcora", measured_levels=True)
    with np.errstate(all="ignore"):
        problem = build_problem([without_positions(one) for one in scenarios], measured_levels=True)
        alone = UserProblems(problem).alone
    bound, delay = alone.bound.min(axis=0), alone.delay_s.min(axis=0)
    best = np.where(np.isfinite(bound).any(axis=1), bound.argmin(axis=1), delay.argmin(axis=1))
    options = [menu[i] for menu, i in zip(problem.device.options, best.tolist(), strict=True)]
    solo = [None if option is UNCOMPRESSED else option.ratio_min for option in options]
    cells = [solo[cell.span] for cell in problem.cells]
    for ratios, plan in zip(cells, plans, strict=True):
        for index, user in enumerate(plan.users):
            if user.mode != "local":
                ratios[index] = None if user.codec_index is None else user.ratio
    return cells
