"""Proven optima as arrays, to train and test a model on."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcfiles.errors import InputError
from dcfiles.records import changed
from jcora.engine.problem import path_loss_at
from jcora.quantities import MODES
from jcora.scenario import RandomUsers, Scenario
from jcora.solving import solve_batch

Labels = dict[str, NDArray[Any]]
_DECISIONS = {"ratio": 1.0, "clock_hz": 0.0, "fog_clock_hz": 0.0, "backhaul_bps": 0.0, "wedc": 0.0}
"""With the value that each has where the mode does not use it."""
_DECISIONS |= {"power_w_per_hz": 0.0, "bandwidth_hz": 0.0, "fog_ratio": 1.0}


def label(
    cells: Scenario | Iterable[Scenario],
    *,
    path_loss_db: ArrayLike | None = None,
    channel_gain: ArrayLike | None = None,
    cycles: ArrayLike | None = None,
    input_bits: ArrayLike | None = None,
    solver: str | None = None,
    measured_levels: bool = False,
) -> Labels:
    """The inputs and the optimum of N cells of K users, as arrays of N × K or of N.

    Give the cells, or one scenario and arrays of N × K that take the place of its own values. No
    time limit applies. Of the plans with the least largest cost, the label has the least total.
    """
    arrays = {
        "path_loss_db": path_loss_db,
        "channel_gain": channel_gain,
        "cycles": cycles,
        "input_bits": input_bits,
    }
    given = {key: values for key, values in arrays.items() if values is not None}
    if given and not isinstance(cells, Scenario):
        raise InputError("Arrays take the place of one scenario's values. Give one scenario.")
    batch = _cells_of(cells, given) if isinstance(cells, Scenario) else list(cells)
    if any(len(one.sites or ()) > 1 for one in batch):
        raise InputError("Labels are for cells of one site. Leave out the other sites.")
    batch = [one.with_decisions() for one in batch]  # which draws random users once
    if len({len(one.users or ()) for one in batch}) != 1:
        raise InputError("Labels need one or more cells, all with the same number of users.")
    plans = solve_batch(batch, solver, measured_levels=measured_levels, break_ties=True)
    users = [
        one.at_site().cell() if one.sites or "positions" in one.features() else one.cell()
        for one in batch
    ]
    found: Labels = {
        key: np.array([[getattr(user, key) for user in cell] for cell in users], dtype=float)
        for key in (*arrays, "distance_m")
    }
    by_distance = path_loss_at(found.pop("distance_m"))
    found["path_loss_db"] = np.where(np.isnan(by_distance), found["path_loss_db"], by_distance)
    feasible = np.array([bool(plan.users) for plan in plans])
    decided = [plan.users for plan in plans if plan.users]
    found["mode"] = np.full(found["cycles"].shape, -1, dtype=np.int8)
    found |= {key: np.full(found["cycles"].shape, np.nan) for key in _DECISIONS}
    if decided:
        found["mode"][feasible] = [[MODES.index(one.mode) for one in row] for row in decided]
        for key, unused in _DECISIONS.items():
            found[key][feasible] = [[getattr(one, key) or unused for one in row] for row in decided]
    for key in ("objective_value", "lower_bound"):
        found[key] = np.array([getattr(plan, key) for plan in plans], dtype=float)
    is_proven = [
        plan.status == "infeasible" or (plan.status == "optimal" and not plan.reasons)
        for plan in plans
    ]
    return found | {"feasible": feasible, "proven": np.array(is_proven)}


def _cells_of(scenario: Scenario, given: dict[str, Any]) -> list[Scenario]:
    if not given:
        return [scenario]
    try:
        arrays = np.broadcast_arrays(
            *(np.atleast_2d(np.asarray(one, float)) for one in given.values())
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{', '.join(given)} must be numbers, in arrays of one shape N × K."
        ) from None
    for key, values in zip(given, arrays, strict=True):
        if values.ndim != 2 or not values.size or not ((values > 1e-60) & (values < 1e60)).all():
            raise InputError(f"`{key}` must be an array of N × K finite numbers above 0.")
    if not scenario.users:
        spec = (scenario.random_users or RandomUsers()).model_copy(
            update={"count": arrays[0].shape[1]}
        )
        scenario = scenario.model_copy(update={"random_users": spec})
    elif len(scenario.users) != arrays[0].shape[1]:
        raise InputError(f"The scenario has {len(scenario.users)} users. Give a column for each.")
    users = scenario.at_site().with_decisions().users or ()
    if {"path_loss_db", "channel_gain"} & set(given) and any(user.uplink_bps for user in users):
        raise InputError("A user on a fixed link has no path loss or gain. Leave those out.")
    fixed: dict[str, Any] = {"distance_m": None} if "path_loss_db" in given else {}
    fixed |= {"faded": True} if "channel_gain" in given else {}
    base = scenario.at_site().model_copy(update={"random_users": None})
    return [
        changed(
            base,
            users=tuple(
                changed(user, **dict(zip(given, own, strict=True)), **fixed)
                for user, own in zip(users, row, strict=True)
            ),
        )
        for row in np.stack(arrays, axis=2).tolist()
    ]
