"""The baseline in which every user runs everything itself."""

from collections.abc import Sequence

import numpy as np

from jcora.engine.needs import Needs
from jcora.engine.problem import build_problem
from jcora.engine.search import Choice
from jcora.scenario import Scenario, User
from jcora.solvers.answers import Answer, user_plans
from jcora.solvers.diagnosis import name_users
from jcora.solvers.knobs import Knobs


def solve(scenarios: Sequence[Scenario], knobs: Knobs) -> list[Answer]:
    needs = Needs(build_problem(scenarios))
    cells = needs.problem.cells
    nobody = Choice(*np.zeros((6, 0), dtype=int))
    late = [np.isinf(needs.local_cost[cell.span]).nonzero()[0].tolist() for cell in cells]
    plans = user_plans(needs, [None if users else nobody for users in late])
    return [
        Answer(cell.users, plan, None, _cannot(cell.users, users))
        for cell, plan, users in zip(cells, plans, late, strict=True)
    ]


def _cannot(users: Sequence[User], late: list[int]) -> tuple[str, ...]:
    return (f"The deadline of {name_users(users, late)} cannot be met locally.",) if late else ()
