"""The ratio that each user would compress to, for judging a cost model by its choices."""

from collections.abc import Sequence

import numpy as np

from jcora.engine.allocation import alone
from jcora.engine.needs import Needs
from jcora.engine.options import UNCOMPRESSED
from jcora.engine.problem import build_problem
from jcora.scenario import Scenario
from jcora.solving import solve_batch


def preferred_ratios(scenarios: Sequence[Scenario]) -> list[list[float | None]]:
    """Each user's ratio in JCORA's plan on measured levels; ``None`` is no compression.

    A user whom that plan keeps local, or who has no plan, gets the ratio that would be best with
    the cell to itself, or the quickest if none meets its deadline.
    """
    plans = solve_batch(scenarios, "jcora", measured_levels=True)
    with np.errstate(all="ignore"):
        problem = build_problem(scenarios, measured_levels=True)
        bound, delay = (values.min(axis=0) for values in alone(Needs(problem)))
    best = np.where(np.isfinite(bound).any(axis=1), bound.argmin(axis=1), delay.argmin(axis=1))
    options = [menu[i] for menu, i in zip(problem.device.options, best.tolist(), strict=True)]
    solo = [None if option is UNCOMPRESSED else option.ratio_min for option in options]
    cells = [solo[cell.span] for cell in problem.cells]
    for ratios, plan in zip(cells, plans, strict=True):
        for index, user in enumerate(plan.users):
            if user.mode != "local":
                ratios[index] = None if user.codec_index is None else user.ratio
    return cells
