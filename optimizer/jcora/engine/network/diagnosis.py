"""Why a scenario of several sites has no plan: the users or the sites at fault."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from dcfiles.names import listed
from jcora.engine.arrays import Array
from jcora.engine.diagnosis import name_users, require_proof
from jcora.engine.network.counting import most_users
from jcora.engine.network.layout import Network
from jcora.scenario import Scenario, User

_MOST_NAMED = 6


def why_infeasible(
    scenario: Scenario, users: Sequence[User], network: Network, *, proven: bool
) -> tuple[str, ...]:
    """One sentence of cause and remedy for each group of users at fault."""
    require_proof(proven, "the sites")
    share = network.routes.deadline_share(network.route)
    offloading = np.isinf(network.local_cost)
    if (stranded := offloading & np.isinf(share).all(axis=1)).any():
        return _stranded(scenario, users, network, stranded)
    share[~offloading] = np.inf
    crowd, places = _crowd(share, offloading)
    full = np.isfinite(share[crowd]).any(axis=0).reshape(-1, network.routes.modes).any(axis=1)
    names = [str(site.name) for site, at in zip(scenario.filled_sites(), full, strict=True) if at]
    sites = f"site{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}"
    who = crowd.nonzero()[0].tolist()
    limit = "not all of them" if places >= len(who) else f"at most {places:,} of these {len(who):,}"
    fixed = any(users[index].mode or users[index].site for index in who)
    return (
        f"Capacity is short: {name_users(users, who)} must offload, and the {sites} within their "
        f"reach can serve {limit} in time. Raise fog_capacity_hz or backhaul_bps there, add a "
        f"site, {'drop a fixed mode or site, ' * fixed}or give some a later deadline_s.",
    )


def _stranded(
    scenario: Scenario, users: Sequence[User], network: Network, stranded: Array
) -> tuple[str, ...]:
    """The users who would be late even with any one site to themselves."""
    problem = network.routes.problems.problem
    rows = network.route // network.routes.modes
    groups: dict[str, list[int]] = {}
    for index in stranded.nonzero()[0].tolist():
        user = users[index]
        if user.mode == "local":
            cause = "in the fixed mode local. Raise deadline_s or max_clock_hz, or drop the mode"
        elif (problem.users.max_bandwidth_hz[rows[index]] <= 0).all():
            cause = "since the service contract pays for no bandwidth. Raise max_service_cost"
        elif not problem.device.usable[rows[index]].any():
            cause = "since no ratio of the codec meets min_quality. Lower it, or change codec"
        elif user.site or user.mode:
            fixed = " and ".join(key for key in ("mode", "site") if getattr(user, key))
            cause = f"with the fixed {fixed}, even at an empty site. Drop it, or raise deadline_s"
        else:
            cause = (
                "locally or at any site, even an empty one. Raise deadline_s, the "
                "capacities or the link's rate, or add a nearer site"
            )
        groups.setdefault(cause, []).append(index)
    reasons = [
        f"The deadline of {name_users(users, members)} cannot be met {cause}."
        for cause, members in groups.items()
    ]
    nearest_m = np.nan_to_num(scenario.distances_m()[stranded]).min()
    if nearest_m > 3000:
        reasons.append(f"The nearest site is {nearest_m / 1000:,.0f} km away. Check the positions.")
    return tuple(reasons)


def _crowd(share: Array, offloading: Array) -> tuple[Array, int]:
    """Users who outnumber the places within their reach, if any, else all; and those places.

    They are the ones whom some maximum matching of users to places leaves out (Hall's theorem).
    """
    possible, most = np.isfinite(share), most_users(share.T)[0]
    (user, resource), (count, width) = possible.nonzero(), share.shape
    source, sink = count + width, count + width + 1
    tails = np.concatenate([np.full(count, source), user, count + np.arange(width)])
    heads = np.concatenate([np.arange(count), count + resource, np.full(width, sink)])
    capacity = np.concatenate([np.ones(count + len(user)), most]).astype(np.int32)
    edges = tails.astype(np.int32), heads.astype(np.int32)
    flow = maximum_flow(csr_array((capacity, edges), shape=(sink + 1,) * 2), source, sink).flow
    matched = flow[:count, count:source].toarray() > 0
    crowd = offloading & ~matched.any(axis=1)
    if not crowd.any():
        return offloading, int(most.sum())
    while True:
        reached = possible[crowd].any(axis=0)
        grown = crowd | matched[:, reached].any(axis=1)
        if (grown == crowd).all():
            return crowd, int(most[reached].sum())
        crowd = grown
