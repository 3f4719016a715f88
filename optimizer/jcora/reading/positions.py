"""Positions that are legal, but look swapped, unset or in the wrong unit."""

from collections.abc import Sequence

from dcfiles.errors import InputError, warn
from dcfiles.names import grouped, listed
from jcora.scenario import Scenario
from jcora.sites import Position, Site, distances_m
from jcora.users import User

_OUT_OF_REACH_M = 1e5
_TOO_CLOSE_M = 5.0


def check_positions(scenario: Scenario, source: str) -> None:
    """Refuse swapped coordinates, and warn of users out of reach or all in one spot."""
    _warn_if_shared(_labelled("site", scenario.sites or ()), source)
    users = _labelled("user", scenario.users or ())
    if not users:
        return
    sites = _labelled("site", scenario.filled_sites())
    _warn_if_crowded([*users.values(), *(sites.values() if scenario.sites else ())], source)
    metres = distances_m(list(users.values()), list(sites.values()))
    far_users = _far(users, metres.min(axis=1).tolist())
    far_sites = _far(sites, metres.min(axis=0).tolist())
    for far, others in ((far_users, sites), (far_sites, users)):
        if swapped := _near_when_swapped(far, list(others.values())):
            either = ", or those of the sites" if len(far_users) == len(users) else ""
            raise InputError(
                f"{source}: latitude and longitude look swapped for {listed(swapped)}: over 100 "
                f"km from the rest, and near them the other way round. Swap the two{either}."
            )
    if far_users:
        warn(
            f"{source}: no site is within 100 km of {listed(far_users)}. Check the coordinates "
            "and their signs."
        )


def _labelled(kind: str, places: Sequence[User | Site]) -> dict[str, Position]:
    def label(number: int, name: str | None) -> str:
        return f"{kind} {number}" + ("" if name in (None, str(number)) else f" ({name})")

    return {label(n, one.name): one for n, one in enumerate(places, 1) if one.coordinates}


def _far(places: dict[str, Position], nearest_m: list[float]) -> dict[str, Position]:
    pairs = zip(places.items(), nearest_m, strict=True)
    return dict(item for item, metres in pairs if metres > _OUT_OF_REACH_M)


def _near_when_swapped(far: dict[str, Position], others: list[Position]) -> list[str]:
    turned = {
        label: Position(latitude=place.longitude, longitude=place.latitude)
        for label, place in far.items()
        if place.longitude is not None and abs(place.longitude) <= 90
    }
    if not turned:
        return []
    still_far = _far(turned, distances_m(list(turned.values()), others).min(axis=1).tolist())
    return [label for label in turned if label not in still_far]


def _warn_if_shared(sites: dict[str, Position], source: str) -> None:
    """A list of cells has a row for each sector of a mast, and each row gets a server."""
    masts = grouped(
        sites, lambda name: tuple(getattr(sites[name], key) for key in Position.model_fields)
    )
    if shared := [names for names in masts.values() if len(names) > 1]:
        warn(
            f"{source}: {len(sites):,} sites stand at {len(masts):,} positions, and each "
            "has a fog and "
            f"a backhaul of its own: {listed(shared[0])} share a position. If a mast has one "
            "server, join its sites by keeping one row for it."
        )


def _warn_if_crowded(places: list[Position], source: str) -> None:
    if places[0].coordinates != "metres":
        return
    axes = ([getattr(place, key) for place in places] for key in ("x_m", "y_m"))
    if 0 < (extent := max(max(axis) - min(axis) for axis in axes)) < _TOO_CLOSE_M:
        warn(
            f"{source}: every position is within {extent:.2g} m, which looks like the wrong unit. "
            "x_m and y_m are in metres, and degrees go in latitude and longitude."
        )
