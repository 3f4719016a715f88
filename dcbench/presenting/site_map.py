"""The map of a plan with several sites: who goes where, and how full each site is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from dcbench.planning.site_needs import site_needs
from dcfiles.figures import COLOURS, GREY, INK, label, new_figure, styled
from dcfiles.names import grouped
from jcora import Plan, Site, User

_METRES_PER_DEGREE = 111_195
_MODE_LOOKS = {
    "fog": (COLOURS[0], "o", "user at the fog"),
    "cloud": (COLOURS[3], "^", "user in the cloud"),
    "local": (GREY, "x", "user on its device"),
}
_NAMED_SITES, _LONGEST_NAME = 12, 12
_DRAWN_AS_VECTORS = 2000  # users; more would make the page large and slow


def has_map(plan: Plan) -> bool:
    """Whether the plan has users and several sites, all of which have a position."""
    sites = plan.scenario.sites or () if plan.scenario else ()
    return bool(plan.users) and len(sites) > 1 and all(site.coordinates for site in sites)


@styled()
def site_map(plan: Plan) -> Figure:
    """Draw a plan for which :func:`has_map` holds. Users with no position are left out."""
    needs = site_needs(plan)
    sites = [need.site for need in needs]
    users = plan.scenario.users or () if plan.scenario else ()
    at_site, at_user = _metres(sites, sites[0]), _metres(users, sites[0])
    corner = np.nanmin(np.vstack([at_site, at_user]), axis=0) * (sites[0].coordinates == "degrees")
    at_site, at_user = at_site - corner, at_user - corner
    everyone = np.vstack([at_site, at_user])
    at_site = _fanned_out(
        at_site, float((np.nanmax(everyone, axis=0) - np.nanmin(everyone, axis=0)).max())
    )
    figure = new_figure(7.2, 5.2)
    axes, rasterized = figure.subplots(), len(users) > _DRAWN_AS_VECTORS
    modes = np.array([user.mode for user in plan.users])
    goes_to = {user: place for place, need in enumerate(needs) for user in need.users}
    key, small = [], len(users) > 100
    for mode, (colour, marker, name) in _MODE_LOOKS.items():
        if not len(members := np.flatnonzero(modes == mode)):
            continue
        lines = [(at_user[at], at_site[goes_to[at]]) for at in members.tolist() if at in goes_to]
        shared: dict[str, Any] = {"color": colour, "rasterized": rasterized}
        axes.add_collection(LineCollection(lines, linewidths=0.5, alpha=0.55, **shared))
        east, north = at_user[members].T
        axes.scatter(east, north, s=5 if small else 20, marker=marker, **shared)
        key.append(Line2D([], [], color=colour, marker=marker, ls="", label=name))
    for side, field in (("left", "fog_needed"), ("right", "backhaul_needed")):
        filled = axes.scatter(
            at_site[:, 0],
            at_site[:, 1],
            c=[100 * min(getattr(need, field), 1) for need in needs],
            s=55 if len(sites) > _NAMED_SITES else 220,
            marker=MarkerStyle("s", fillstyle=side),  # type: ignore[arg-type]
            cmap="Greens",
            vmin=0,
            vmax=100,
            edgecolors=INK,
            linewidths=0.5,
            zorder=3,
        )
    (names, meaning), many = _site_labels(sites), len(sites) > _NAMED_SITES
    for name, place in zip(names, at_site, strict=False):
        axes.annotate(
            label(name, 24),
            place,
            xytext=(0, 5 if many else 9),
            textcoords="offset points",
            ha="center",
            fontsize=6 if many else 9,
        )
    key.append(Line2D([], [], color=INK, marker="s", mfc="white", ls="", label=meaning))
    figure.legend(handles=key, loc="outside upper left", ncols=len(key))
    caption = "needed for the deadlines (%): fog on the left, backhaul on the right"
    figure.colorbar(filled, ax=axes, location="bottom", shrink=0.6, aspect=35, label=caption)
    axes.set(xlabel="metres east", ylabel="metres north")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05 if small else 0.12)
    return figure


def numbered_sites(plan: Plan) -> list[str]:
    """Each site's number and name, if the map has room only for the numbers."""
    sites = plan.scenario.filled_sites() if plan.scenario else ()
    shown = zip(_site_labels(sites)[0], sites, strict=True)
    return [f"{text}: {site.name}" for text, site in shown if text != site.name]


def _fanned_out(places: np.ndarray, extent_m: float) -> np.ndarray:
    """Sites on one mast, or on close ones, go in a ring around it, so that none hides another."""
    spread, masts = places.copy(), np.arange(len(places))
    near_m = 0.08 * extent_m * (len(places) <= _NAMED_SITES)  # such masts share one ring
    for at, place in enumerate(places):
        near = np.hypot(*(places[:at] - place).T) <= near_m
        masts[at] = masts[near.argmax()] if near.any() else at
    for shared in grouped(range(len(places)), masts.__getitem__).values():
        if len(shared) > 1:
            angles = np.pi / 2 + 2 * np.pi * np.arange(len(shared)) / len(shared)
            radius_m = (
                (extent_m or 100)
                * (0.02 if len(places) > _NAMED_SITES else 0.035)
                * max(2, len(shared) / 2)
            )
            spread[shared] += radius_m * np.column_stack([1.4 * np.cos(angles), np.sin(angles)])
    return spread


def _site_labels(sites: Sequence[Site]) -> tuple[list[str], str]:
    """What to write beside the sites, and their entry in the legend."""
    names = [str(site.name) for site in sites]
    if len(names) > _NAMED_SITES or max(map(len, names)) > _LONGEST_NAME:
        return [str(at + 1) for at in range(len(names))], "site, by its row in the scenario"
    return names, "site"


def _metres(places: Sequence[Site | User], origin: Site) -> np.ndarray:
    """East and north, with NaN for no position. Degrees are laid flat around ``origin``."""
    if origin.latitude is None or origin.longitude is None:
        return np.array([(one.x_m, one.y_m) for one in places], dtype=float).reshape(-1, 2)
    degrees = np.array([(one.longitude, one.latitude) for one in places], dtype=float)
    offsets = (degrees.reshape(-1, 2) - (origin.longitude, origin.latitude) + 180) % 360 - 180
    return offsets * _METRES_PER_DEGREE * np.array([math.cos(math.radians(origin.latitude)), 1])
