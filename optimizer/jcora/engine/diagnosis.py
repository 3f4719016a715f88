"""Why a scenario has no plan: the users, the fixed modes or the capacity at fault."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dcfiles.errors import Error
from dcfiles.names import listed
from jcora.engine.arrays import TINY, Array
from jcora.engine.modes import Mode
from jcora.engine.problem import Cell
from jcora.engine.user.problems import UserProblems, allocate
from jcora.scenario import User

_MOST_NAMED = 10


def name_users(users: Sequence[User], positions: Iterable[int]) -> str:
    """As in "users 2, 5 (camera)", counting from 1 as the plan's table does."""
    names = [f"{i + 1} ({users[i].name})" if users[i].name else str(i + 1) for i in positions]
    return f"user{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}"


def require_proof(proven: bool, what: str) -> None:
    """Never call a scenario infeasible only because the search gave up."""
    if not proven:
        raise Error(
            f"The users who cannot run locally fill {what} so nearly that no plan was found and "
            "none was ruled out. Add a little capacity."
        )


def why_infeasible(problems: UserProblems, cell: Cell, *, proven: bool) -> tuple[str, ...]:
    """One sentence of cause and remedy for each group of users at fault."""
    require_proof(proven, "the fog and the backhaul")
    problem, system, span = problems.problem, cell.system, cell.span
    offloading = np.isinf(problems.local.cost[span])
    fixed = np.asarray(~problem.allowed[:, span].all(axis=0))
    hopeless = offloading & np.isinf(problems.alone.bound[:, span]).all(axis=(0, 2))
    capacities = (
        f"fog_capacity_hz = {system.fog_capacity_hz:g} and backhaul_bps = {system.backhaul_bps:g}"
    )
    could_recompress = problem.fog is None and not fixed[offloading].all()
    recompress = ", or let the fog recompress with the solver exact" * could_recompress

    def names(group: Array) -> str:
        return name_users(cell.users, group.nonzero()[0].tolist())

    if not hopeless.any() and fixed[offloading].any():
        return (
            f"Capacity is short for the fixed modes: {names(offloading)} must offload, and "
            f"together need more than {capacities}. Change or drop a mode, or raise a capacity.",
        )
    if not hopeless.any():
        return (
            f"Capacity is short: {names(offloading)} cannot meet the deadline locally, and "
            f"together need more than {capacities}. Raise either capacity, give some of them a "
            f"later deadline_s or a higher max_clock_hz{recompress}.",
        )
    no_fog_codec = np.zeros_like(fixed)
    if problem.fog is not None:
        no_fog_codec = fixed & problem.allowed[Mode.RECOMPRESS, span]
        no_fog_codec &= ~problem.fog.usable[span].any(axis=1)
    slow = _too_slow_to_send(problems, span, hopeless)
    causes = (
        (
            np.isfinite(problem.users.max_energy_j[span]),
            "nothing is quick enough within max_energy_j. Raise it, deadline_s or a capacity",
        ),
        (
            fixed & problem.allowed[Mode.LOCAL, span],
            "the device is too slow to run the task. Raise deadline_s or max_clock_hz",
        ),
        (
            problem.users.max_bandwidth_hz[span] <= 0,
            "the service contract pays for no bandwidth. Raise max_service_cost",
        ),
        (
            ~problem.device.usable[span].any(axis=1) & (problem.users.least_log_ratio[span] > 0),
            "no ratio makes the input fit in a packet of the link. Send fewer input_bits",
        ),
        (
            ~problem.device.usable[span].any(axis=1) | no_fog_codec,
            "no ratio of the codec meets min_quality. Lower it, or change codec",
        ),
        (
            slow & (problem.users.uplink_bps[span] > 0),
            "compressing and sending the input alone take too long. Raise deadline_s, max_clock_hz "
            "or uplink_bps, or send fewer input_bits",
        ),
        (
            slow,
            "compressing and sending the input alone take too long. Raise deadline_s, max_clock_hz "
            "or max_bandwidth_hz, or send fewer input_bits",
        ),
        (hopeless, f"even all of {capacities} is too little. Raise one, or deadline_s{recompress}"),
    )
    reasons, left = [], hopeless
    for applies, cause in causes:
        if (group := left & applies & ~fixed).any():
            reasons.append(f"The deadline of {names(group)} cannot be met locally, and {cause}.")
        if (group := left & applies & fixed).any():
            reasons.append(
                f"The deadline of {names(group)} cannot be met in the fixed mode: {cause}. "
                "Another mode may also do."
            )
        left = left & ~applies
    return tuple(reasons)


def _too_slow_to_send(problems: UserProblems, span: slice, among: Array) -> Array:
    """Which of these users would be late even with an endless fog."""
    rows, options = (problems.problem.device.usable[span] & among[:, None]).nonzero()
    endless = allocate(rows + span.start, Mode.FOG, option=options, fog_hz=1 / TINY)
    slow = np.ones(len(among), dtype=bool)
    slow[rows[problems.operate(endless).bound < math.inf]] = False
    return slow
