"""Scenarios derived from another, for baselines and what-ifs."""

from typing import Any

from jcora.gamma import NO_COMPRESSION
from jcora.scenario import Scenario


def with_every_user(scenario: Scenario, **settings: Any) -> Scenario:
    """``scenario`` with these settings for everybody, whatever they had chosen."""
    changes: dict[str, Any] = {"user_defaults": scenario.user_defaults.model_copy(update=settings)}
    if scenario.users:
        changes["users"] = tuple(user.model_copy(update=settings) for user in scenario.users)
    return scenario.model_copy(update=changes)


def without_compression(scenario: Scenario) -> Scenario:
    """``scenario`` with every device sending its data as it is."""
    return with_every_user(scenario, user_codec=(NO_COMPRESSION,))


def with_system(scenario: Scenario, **settings: float) -> Scenario:
    """``scenario`` with other capacities or prices."""
    return scenario.model_copy(update={"system": scenario.system.model_copy(update=settings)})
