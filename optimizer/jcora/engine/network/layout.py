"""Scenarios as users who each make one choice: a site and a mode, or to stay local."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcfiles.errors import InputError
from jcora.consistency import site_names
from jcora.engine.arrays import Array
from jcora.engine.controls import Controls
from jcora.engine.network.routes import Routes
from jcora.engine.problem import lay_out, user_columns
from jcora.engine.user.problems import UserProblems
from jcora.scenario import Scenario, System, User

LOCAL = -1
"""The choice to stay local, which indexes the last column of a table by choice."""
MOST_PAIRS = 1_000_000
"""Of a user and a site."""
MOST_ENTRIES = 4_000_000
"""Of those pairs × codec options."""


class Network(NamedTuple):
    """One scenario's users. Choice c is site c // modes in mode c % modes."""

    routes: Routes
    route: Array
    """By user and offloading choice."""
    own_row: Array
    """For each user, one of its rows in the problem."""
    local_cost: Array
    ceiling: Array
    """For each user, a cost that nothing done within the deadline can exceed."""

    @property
    def floor(self) -> Array:
        """For each user, a cost that no plan beats."""
        return np.minimum(self.routes.alone_floor(self.route).min(axis=1), self.local_cost)

    @property
    def only_choices(self) -> Array | None:
        """The one assignment that there is, if no user has a choice."""
        possible = np.column_stack([self.routes.usable[self.route], self.local_cost < np.inf])
        if (possible.sum(axis=1) != 1).any():
            return None
        return np.where(possible[:, LOCAL], LOCAL, possible.argmax(axis=1))


def one_site_networks(problems: UserProblems, most_cost: Array | None = None) -> list[Network]:
    """Each cell of the batch, with its users' priorities, and no user's cost over ``most_cost``."""
    problem = problems.problem
    routes = Routes(problems, np.array([user.priority for user in problem.records]), most_cost)
    whole = _network(routes, np.arange(len(problem.records))[:, None])
    if most_cost is not None:
        whole.local_cost[problems.local.cost > most_cost] = np.inf
    return [Network(routes, *(column[cell.span] for column in whole[1:])) for cell in problem.cells]


def network_of(scenario: Scenario, users: Sequence[User], controls: Controls) -> Network:
    """A scenario of several sites, with a row for every user at every site that it may use.

    Priorities count only in the sum. The pairs that are barred share one last, unusable row.
    """
    free_of_charge = System()  # each site's own prices are applied below
    problem = lay_out([(free_of_charge, users)], measured_levels=controls.measured_levels)
    allowed = _allowed_sites(scenario, users)
    _check_size(allowed, problem.device.usable.shape[1])
    user, site = (np.append(axis, axis[0]) for axis in allowed.nonzero())
    metres = scenario.distances_m()[user, site]
    columns = user_columns(users, scenario.filled_sites(), user, site, distance_m=metres)
    columns.max_bandwidth_hz[-1] = 0
    problem = dataclasses.replace(problem.select(user), users=columns)
    problem.device.usable[columns.max_bandwidth_hz <= 0] = False
    priority = np.array([one.priority if scenario.objective == "sum" else 1.0 for one in users])
    row = np.full(allowed.shape, len(user) - 1)
    row[allowed] = np.arange(len(user) - 1)
    return _network(Routes(UserProblems(problem), priority[user]), row, allowed)


def _network(routes: Routes, row: Array, allowed: Array | bool = True) -> Network:
    """From each user's row in the problem, by site."""
    problems, own_row = routes.problems, row.min(axis=1)
    return Network(
        routes=routes,
        route=(row[:, :, None] * routes.modes + np.arange(routes.modes)).reshape(len(row), -1),
        own_row=own_row,
        local_cost=routes.priority[own_row] * problems.local.cost[own_row],
        ceiling=(routes.priority[row] * problems.ceiling[row] * allowed).max(axis=1),
    )


def _allowed_sites(scenario: Scenario, users: Sequence[User]) -> Array:
    """By user and site. A user who must stay local keeps one site, so that it has a row."""
    places = {name: place for place, name in enumerate(site_names(scenario.sites or ()))}
    allowed = np.zeros((len(users), len(places)), dtype=bool)
    for index, user in enumerate(users):
        anywhere = 0 if user.mode == "local" else slice(None)
        allowed[index, anywhere if user.site is None else places[user.site]] = True
    return allowed


def _check_size(allowed: Array, options: int) -> None:
    users, sites = allowed.shape
    if allowed.size > MOST_PAIRS:
        raise InputError(
            f"{users:,} users and {sites:,} sites make {allowed.size:,} pairs, and the solver "
            f"chooses among {MOST_PAIRS:,} at most. Split the area, or give every user its site."
        )
    if allowed.size * options > MOST_ENTRIES:
        raise InputError(
            f"{users:,} users × {sites:,} sites × {options} codec options are over the limit of "
            f"{MOST_ENTRIES:,}. Split the area, offer fewer codecs, or give every user its site."
        )
