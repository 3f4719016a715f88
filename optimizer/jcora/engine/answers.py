"""What a solver hands back, and how the engine's arrays become users' plans."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcfiles.records import unchecked
from jcora.engine.arrays import join, take
from jcora.engine.codec_options import Option
from jcora.engine.collector import collector_paused
from jcora.engine.diagnosis import why_infeasible
from jcora.engine.modes import Mode
from jcora.engine.user.device import settings_at
from jcora.engine.user.offloading import ENERGY_TOLERANCE, Variables
from jcora.engine.user.problems import EVERYONE_LOCAL, Allocation, UserProblems
from jcora.plan import UserPlan
from jcora.scenario import User

ROUNDING = 1 - ENERGY_TOLERANCE
"""Takes off a bound what the users' own problems may be off by."""
_LABELS = [mode.label for mode in Mode]
_BLANK = dict(UserPlan(mode="local"))
_KEYS = set(_BLANK)
_CODEC_KEYS = ("ratio", "algo", "codec_index", "level", "level_index", "nearest_level", "quality")
_DEVICE_KEYS = {key: key for key in _CODEC_KEYS}
_FOG_KEYS = {key: f"fog_{key}" for key in _CODEC_KEYS} | {"nearest_level": "nearest_fog_level"}


class Answer(NamedTuple):
    """A solver's result for one scenario, before the evaluator has seen it."""

    users: tuple[User, ...]
    plans: tuple[UserPlan, ...]
    """Empty if the scenario is infeasible."""
    lower_bound: float | None = None
    reasons: tuple[str, ...] = ()
    proves: bool = False
    """Whether the solver sets out to close the gap."""


def answers_of(
    problems: UserProblems,
    allocations: Sequence[Allocation | None],
    bounds: Sequence[float],
    nearby: Variables | None = None,
    *,
    proves: bool = True,
) -> list[Answer]:
    """Each cell's plan and bound, or why it has none."""
    plans = user_plans(problems, allocations, nearby)
    return [
        Answer(
            users=cell.users,
            plans=users,
            lower_bound=bound * ROUNDING,
            reasons=() if users else why_infeasible(problems, cell, proven=bound == math.inf),
            proves=proves,
        )
        for cell, bound, users in zip(problems.problem.cells, bounds, plans, strict=True)
    ]


@collector_paused()
def user_plans(
    problems: UserProblems,
    allocations: Sequence[Allocation | None],
    nearby: Variables | None = None,
) -> list[tuple[UserPlan, ...]]:
    """Each cell's plans, from its allocation. A cell with none has no plans.

    ``nearby`` holds solutions to start from, by mode (fog or cloud), user and option.
    """
    found = join([EVERYONE_LOCAL, *(one for one in allocations if one is not None)])
    solved_as = np.where(found.mode == Mode.FOG, Mode.FOG, Mode.CLOUD)
    start = nearby and take(nearby, (solved_as, found.users, found.option))
    plans = plans_of(problems, found, range(len(problems.problem.records)), start)
    pairs = zip(problems.problem.cells, allocations, strict=True)
    return [() if allocation is None else tuple(plans[cell.span]) for cell, allocation in pairs]


def plans_of(
    problems: UserProblems,
    allocation: Allocation,
    users: Iterable[int],
    start: Variables | None = None,
) -> list[UserPlan]:
    """The plans of ``users``: at their best for their shares, or local if they have none."""
    offloading = _offloading_plans(problems, allocation, start)
    return [offloading.get(user) or _local_plan(problems, user) for user in users]


def _local_plan(problems: UserProblems, user: int) -> UserPlan:
    local, fields = problems.local, _BLANK.copy()
    fields["name"] = problems.problem.records[user].name
    fields["clock_hz"], fields["wedc"] = local.clock_hz.item(user), local.cost.item(user)
    fields["delay_s"], fields["energy_j"] = local.delay_s.item(user), local.energy_j.item(user)
    return unchecked(UserPlan, fields, _KEYS)


def _offloading_plans(
    problems: UserProblems, allocation: Allocation, start: Variables | None = None
) -> dict[int, UserPlan]:
    if not len(allocation.users):
        return {}
    problem, done = problems.problem, problems.operate(allocation, start)
    devices = problems.devices_at(allocation.users, allocation.option)
    settings = settings_at(devices, done.variables.log_energy_price)
    modes = [_LABELS[mode] for mode in allocation.mode.tolist()]
    options, log_ratios = allocation.option.tolist(), done.variables.log_ratio.tolist()
    fog_hz, backhaul_bps = done.fog_hz.tolist(), allocation.backhaul_bps.tolist()
    clock_hz, bandwidth_hz = settings.clock_hz.tolist(), settings.bandwidth_hz.tolist()
    power_w_per_hz = settings.power_w_per_hz.tolist()
    delay_s, energy_j, cost = done.delay_s.tolist(), done.energy_j.tolist(), done.cost.tolist()
    plans = {}
    for row, user in enumerate(allocation.users.tolist()):
        record, mode, fields = problem.records[user], modes[row], _BLANK.copy()
        fields["name"], fields["mode"], fields["clock_hz"] = record.name, mode, clock_hz[row]
        fields["delay_s"], fields["energy_j"] = delay_s[row], energy_j[row]
        fields["wedc"] = cost[row]
        if record.uplink_bps is None:
            fields["power_w_per_hz"] = power_w_per_hz[row]
            fields["bandwidth_hz"] = bandwidth_hz[row]
        if mode != "cloud":
            fields["fog_clock_hz"] = fog_hz[row]
        if mode != "fog":
            fields["backhaul_bps"] = backhaul_bps[row]
        option = problem.device.options[user][options[row]]
        _add_codec(fields, _DEVICE_KEYS, option, log_ratios[row], record)
        if mode == "recompress" and problem.fog:
            option = problem.fog.options[user][allocation.fog_option[row]]
            _add_codec(fields, _FOG_KEYS, option, done.log_fog_ratio[row], record)
        plans[user] = unchecked(UserPlan, fields, _KEYS)
    return plans


def _add_codec(
    fields: dict[str, Any], keys: dict[str, str], option: Option, log_ratio: float, user: User
) -> None:
    gamma = option.gamma
    fields[keys["ratio"]] = ratio = min(
        max(math.exp(log_ratio), option.ratio_min), option.ratio_max
    )
    fields[keys["algo"]], fields[keys["codec_index"]] = gamma.algo, option.position
    if option.level is not None:
        fields[keys["level"]] = gamma.levels[option.level].level
        fields[keys["level_index"]] = option.level
    elif gamma.levels and (nearest := gamma.nearest_level(ratio, user.min_quality)):
        fields[keys["nearest_level"]] = nearest.level
    if option.lossy:
        fields[keys["quality"]] = (
            gamma.quality_at(ratio)
            if option.level is None
            else gamma.quality_of(gamma.levels[option.level])
        )
