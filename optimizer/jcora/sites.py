"""A site: a base station with its fog server and its backhaul, and where it stands."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from dcfiles.records import Record
from jcora.quantities import Amount, Label, PositiveAmount

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

NEAREST_USER_M = 10.0
EARTH_RADIUS_M = 6_371_008.8

Coordinates = Literal["metres", "degrees"]
COORDINATE_KEYS: dict[Coordinates, tuple[str, str]] = {
    "metres": ("x_m", "y_m"),
    "degrees": ("latitude", "longitude"),
}


class Position(Record):
    """A place, in metres on a plane or in degrees on the globe."""

    x_m: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """Metres east of any origin. Give x_m and y_m, or latitude and longitude."""
    y_m: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """Metres north of that origin."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Decimal degrees north; south is negative."""
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Decimal degrees east; west is negative."""

    @field_validator("latitude", mode="before")
    @classmethod
    def _check_not_a_longitude(cls, value: Any) -> Any:
        if isinstance(value, int | float) and 90 < abs(value) <= 360:
            raise ValueError(
                f"A latitude of {value:g} is past the pole. Latitude and longitude look swapped."
            )
        return value

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        for first, second in COORDINATE_KEYS.values():
            if (lacks_first := getattr(self, first) is None) != (getattr(self, second) is None):
                given, missing = (second, first) if lacks_first else (first, second)
                raise ValueError(f"{given} is given without {missing}. Add it.")
        if self.x_m is not None and self.latitude is not None:
            raise ValueError("Give x_m and y_m, or latitude and longitude, not both.")
        return self

    @property
    def coordinates(self) -> Coordinates | None:
        """What the position is given in; ``None`` if there is none."""
        if self.x_m is not None:
            return "metres"
        return None if self.latitude is None else "degrees"


class System(Record):
    """What the users of a site share."""

    fog_capacity_hz: Amount = 15e9
    """Cycles a second that the fog, the server at the base station, shares out."""
    backhaul_bps: Amount = 20e6
    """Bits a second on the backhaul, the link from the fog to the cloud."""
    cloud_delay_s: Amount = 0.2
    """The time that a task spends in the cloud."""
    beamforming_gain: PositiveAmount = 5.0
    """The base station's antenna gain, as a factor."""
    noise_w_per_hz: PositiveAmount = 3.18e-20
    """The noise density at the base station."""
    price_per_hz: Amount = 0.0
    """What a contract charges for bandwidth."""
    price_per_cycle: Amount = 0.0
    """What a contract charges for offloaded work."""
    cloud_cost_per_cycle: Amount = 0.0
    """What each cycle in the cloud adds to its user's cost."""
    backhaul_cost_per_bit: Amount = 0.0
    """What each bit on the backhaul adds to its user's cost."""
    fog_energy_coefficient: Amount = 0.0
    """A cycle at the fog clock f takes this times f^2 joules, which count as the user's own do."""


class Site(Position, System):
    """One of several base stations. A key that it does not give comes from ``system``."""

    name: Label | None = None
    """What users and plans call it; by default its number, from 1."""

    @model_serializer(mode="wrap")
    def _without_inherited(self, dump: Callable[[Self], Any]) -> Any:
        """Written out, a key that the site did not give would hide ``system``."""
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


def distances_m(users: Sequence[Position], sites: Sequence[Position]) -> "NDArray[np.float64]":
    """Metres from each user (row) to each site (column), at least 10; NaN without a position.

    Degrees give the great-circle distance, by the haversine formula.
    """
    import numpy as np

    def offsets(key: str) -> "tuple[NDArray[np.float64], NDArray[np.float64]]":
        ours, theirs = (
            np.array([getattr(place, key) for place in places], dtype=float)
            for places in (users, sites)
        )
        return ours[:, None], theirs[None, :]

    if sites[0].coordinates == "degrees":
        north, site_north = offsets("latitude")
        parallels = np.cos(np.radians(north)) * np.cos(np.radians(site_north))
        haversine = np.sin(np.radians(north - site_north) / 2) ** 2
        haversine += parallels * np.sin(np.radians(np.subtract(*offsets("longitude"))) / 2) ** 2
        metres = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    else:
        metres = np.hypot(np.subtract(*offsets("x_m")), np.subtract(*offsets("y_m")))
    return np.maximum(metres, NEAREST_USER_M)
