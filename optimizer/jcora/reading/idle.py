"""Keys that are legal, but change nothing in the scenario that has them."""

from collections.abc import Collection

from jcora.scenario import Scenario

_PRICES = ("price_per_hz", "price_per_cycle")
_RADIO = (
    "max_power_w",
    "max_bandwidth_hz",
    "circuit_power_w_per_hz",
    "beamforming_gain",
    "noise_w_per_hz",
)


def idle_keys(scenario: Scenario, varied: Collection[str] = ()) -> dict[str, str]:
    """Each of them with its reason. With ``varied``, only those keys, which count as given."""
    users = (scenario.user_defaults, *(scenario.users or ()))
    parts = (scenario.system, *(scenario.sites or ()), *users)

    def is_given(key: str) -> bool:
        owners = (part for part in parts if key in part.model_fields_set)
        return key in varied or any(
            getattr(one, key) != type(one).model_fields[key].default for one in owners
        )

    found: dict[str, str] = {}
    if not is_given("max_service_cost"):
        reason = "without max_service_cost: it limits a contract. cloud_cost_per_cycle adds a cost"
        found |= dict.fromkeys(_PRICES, reason)
    if not any(map(is_given, _PRICES)):
        found["max_service_cost"] = f"without {' or '.join(_PRICES)}"
    if scenario.users and all(user.uplink_bps for user in scenario.users):
        found |= dict.fromkeys(_RADIO, "where every user has a fixed link")
        if scenario.channel.varies and not varied:
            return {"[channel]": found[_RADIO[0]]} | {k: v for k, v in found.items() if is_given(k)}
    if scenario.objective == "max" and varied:  # a file's objective may yet be changed
        found["priority"] = 'on the largest cost. Give objective = "sum"'
    return {
        key: reason for key, reason in found.items() if (key in varied if varied else is_given(key))
    }
