"""A scenario: one cell's capacities, its users and their codecs."""

import math
import random
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jcora.gamma import Gamma, bundled_gamma
from jcora.records import NonNegative, Positive, Record

NEAREST_USER_M = 10.0


def _as_menu(value: Any) -> Any:
    return (value,) if isinstance(value, dict | Gamma) else value


Menu = Annotated[tuple[Gamma, ...], BeforeValidator(_as_menu)]
"""The codecs to choose from. Empty means that none was named here."""


class System(Record):
    """What the users share."""

    fog_capacity_hz: NonNegative = 15e9
    backhaul_bps: NonNegative = 20e6
    cloud_delay_s: NonNegative = 0.2
    beamforming_gain: Positive = 5.0
    noise_w_per_hz: Positive = 3.18e-20
    price_per_hz: NonNegative = 0.0
    price_per_cycle: NonNegative = 0.0


class UserDefaults(Record):
    """The settings that any user may override."""

    local_share: Annotated[float, Field(ge=0, le=1)] = 0.1
    input_bits: Positive = 4e6
    deadline_s: Positive = 1.0
    max_clock_hz: Positive = 2.4e9
    max_power_w: Positive = 0.22
    max_bandwidth_hz: Positive = 1e6
    circuit_power_w_per_hz: NonNegative = 22e-9
    energy_coefficient: NonNegative = 1e-28
    delay_weight: NonNegative = 1 / 3
    energy_weight: NonNegative = 2 / 3
    min_quality: float | None = None
    max_service_cost: NonNegative | None = None
    user_codec: Menu = ()
    fog_codec: Menu = ()


class User(UserDefaults):
    """One device. A setting that it does not give comes from the scenario's ``user_defaults``."""

    name: str | None = None
    distance_m: Positive | None = None
    path_loss_db: float | None = None
    cycles: Positive


class RandomUsers(Record):
    """Users spread uniformly over a disc's area, with uniformly drawn workloads."""

    count: Annotated[int, Field(ge=1)] = 10
    radius_m: Annotated[float, Field(ge=NEAREST_USER_M)] = 800.0
    cycles: tuple[Positive, Positive] = (1.8e9, 2.4e9)
    seed: Annotated[int, Field(ge=0)] = 0

    def draw(self) -> tuple[User, ...]:
        """The users of this seed. A larger count adds users and moves none."""
        uniform = random.Random(self.seed).uniform  # a stream that Python keeps across versions
        return tuple(
            User(
                distance_m=math.sqrt(uniform(NEAREST_USER_M**2, self.radius_m**2)),
                cycles=uniform(*self.cycles),
            )
            for _ in range(self.count)
        )


class Scenario(Record):
    """One offloading problem. With neither ``users`` nor ``random_users``, ten random users."""

    format: Literal["dcbench.scenario/1"] = "dcbench.scenario/1"
    system: System = System()
    user_defaults: UserDefaults = UserDefaults()
    users: tuple[User, ...] | None = None
    random_users: RandomUsers | None = None
    user_codec: Menu = ()
    fog_codec: Menu = ()

    def cell(self) -> tuple[User, ...]:
        """The users, drawn if they are random, with every default and codec filled in."""
        defaults = dict(self.user_defaults)
        for key, name in (("user_codec", "paper-gzip"), ("fog_codec", "paper-bz2")):
            defaults[key] = defaults[key] or getattr(self, key) or (bundled_gamma(name),)
        return tuple(
            user.model_copy(
                update={k: v for k, v in defaults.items() if k not in user.model_fields_set}
            )
            for user in self.users or (self.random_users or RandomUsers()).draw()
        )

    def realization(self, index: int, seed: int | None = None) -> "Scenario":
        """Random cell number ``index`` of a seeded study. Listed users stay as they are."""
        if self.users:
            return self
        spec = self.random_users or RandomUsers()
        drawn = (spec.seed if seed is None else seed) + (index << 32)
        return self.model_copy(update={"random_users": spec.model_copy(update={"seed": drawn})})
