"""From scenarios of several sites to answers."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jcora.engine.answers import ROUNDING, Answer, plans_of
from jcora.engine.arrays import Array
from jcora.engine.controls import Controls
from jcora.engine.network.diagnosis import why_infeasible
from jcora.engine.network.incumbent import Incumbent
from jcora.engine.network.largest_cost import LargestCost
from jcora.engine.network.layout import LOCAL, Network, network_of
from jcora.engine.network.total_cost import TotalCost
from jcora.engine.user.problems import Allocation
from jcora.scenario import Scenario, User

SolveCells = Callable[[list[Scenario]], list[Answer]]


def solve_several_sites(
    scenarios: Sequence[Scenario], controls: Controls, solve_cells: SolveCells
) -> list[Answer]:
    """The optimum of each scenario, without recompression.

    Where every user's site is fixed, the sites have nothing in common. ``solve_cells`` then takes
    them all as one batch of one-site scenarios.
    """
    splits = [_users_by_site(scenario) for scenario in scenarios]
    cells = [
        _cell(scenario, place, members)
        for scenario, split in zip(scenarios, splits, strict=True)
        for place, members in split.items()
    ]
    solved = iter(solve_cells(cells))
    answers = []
    for scenario, split in zip(scenarios, splits, strict=True):
        users, parts = scenario.cell(controls.measured_levels), [next(solved) for _ in split]
        if parts and all(part.plans for part in parts):
            answers.append(_joined(scenario, users, split, parts))
        else:
            answers.append(_choose_sites(scenario, users, controls))
    return answers


def _users_by_site(scenario: Scenario) -> dict[int, list[int]]:
    """Nothing if any user has a site to choose."""
    places = {site.name: place for place, site in enumerate(scenario.filled_sites())}
    members: dict[int, list[int]] = {}
    for index, user in enumerate(scenario.users or ()):
        if user.site is None and user.mode != "local":
            return {}
        members.setdefault(places.get(user.site, 0), []).append(index)
    return members


def _cell(scenario: Scenario, place: int, members: list[int]) -> Scenario:
    users, sites = scenario.users or (), scenario.sites or ()
    part = {"sites": (sites[place],), "users": tuple(users[index] for index in members)}
    return scenario.model_copy(update=part).at_site()


def _joined(
    scenario: Scenario, users: tuple[User, ...], split: dict[int, list[int]], parts: list[Answer]
) -> Answer:
    plans = {
        index: plan if plan.mode == "local" else plan.model_copy(update={"site": users[index].site})
        for members, part in zip(split.values(), parts, strict=True)
        for index, plan in zip(members, part.plans, strict=True)
    }
    bounds = [part.lower_bound or 0.0 for part in parts]
    return Answer(
        users=users,
        plans=tuple(plans[index] for index in range(len(users))),
        lower_bound=sum(bounds) if scenario.objective == "sum" else max(bounds),
        proves=True,
    )


def _choose_sites(scenario: Scenario, users: tuple[User, ...], controls: Controls) -> Answer:
    network = network_of(scenario, users, controls)
    choices, allocation, bound = _search(network, scenario.objective, controls)
    if choices is None or allocation is None:
        reasons = why_infeasible(scenario, users, network, proven=bound == math.inf)
        return Answer(users=users, plans=(), reasons=reasons, proves=True)
    route, modes = network.route[np.arange(len(users)), choices], network.routes.modes
    rows = np.where(choices == LOCAL, network.own_row, route // modes)
    names = [site.name for site in scenario.filled_sites()]
    plans = plans_of(network.routes.problems, allocation, rows.tolist())
    return Answer(
        users=users,
        plans=tuple(
            plan if choice == LOCAL else plan.model_copy(update={"site": names[choice // modes]})
            for plan, choice in zip(plans, choices.tolist(), strict=True)
        ),
        lower_bound=bound * ROUNDING,
        proves=True,
    )


def _search(
    network: Network, objective: str, controls: Controls
) -> tuple[Array | None, Allocation | None, float]:
    """Each user's choice and the shares, if there is a plan, and the proven bound."""
    if objective == "max":
        search = LargestCost(network, controls)
        search.run()
        if search.best is None:
            return None, None, search.bound
        return search.best.choices, search.best.allocation, min(search.bound, search.cost)
    incumbent = Incumbent.of(network, controls)
    TotalCost(incumbent, controls).run()
    if (best := incumbent.best) is None:
        return None, None, incumbent.bound
    return best.choices, best.allocation(network), min(incumbent.bound, best.cost)
