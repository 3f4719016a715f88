"""The tables of plans."""

from collections import Counter
from collections.abc import Sequence

from dcbench.planning.site_needs import NEEDED, site_needs
from dcbench.presenting.grid import Field, Grid, Row, scaled
from dcfiles.names import listed
from jcora import Plan

_FIXED = "{:.4f}".format
_FEW_NAMED = 12

BASELINES = {
    "local": ("All local", "running everything locally"),
    "no_compression": ("No compression", "offloading without compression"),
    "nearest_site": ("Nearest site", "sending everyone to the nearest site"),
}
"""Each baseline's heading, and its words in a sentence."""


def plan_kind(plan: Plan) -> str:
    """``deployable`` on measured levels, else ``continuous``."""
    return "deployable" if plan.measured_levels else "continuous"


def plan_table(plans: Sequence[Plan]) -> Grid:
    """The plans side by side."""
    rows = []
    for plan in plans:
        modes = Counter(user.mode for user in plan.users).most_common()
        rows.append(
            plan.model_dump(include={"solver", "status", "objective", "wedc", "lower_bound"})
            | {
                "plan": plan_kind(plan),
                "total_wedc": plan.total_wedc,
                "reliability": plan.reliability,
                "modes": ", ".join(f"{count} {mode}" for mode, count in modes) or None,
                "reasons": " ".join((*plan.reasons, *plan.violations[:_FEW_NAMED])) or None,
            }
            | _comparisons(plan)
        )
    fields = [
        Field("plan", "Plan"),
        Field("solver", "Solver"),
        Field("status", "Status"),
        Field("objective", "Objective"),
        Field("wedc", "Largest WEDC", _FIXED),
        Field("total_wedc", "Total WEDC", _FIXED, optional=True),
        Field("lower_bound", "Lower bound", _FIXED),
        *(Field(f"{key}_wedc", name, _cost, optional=True) for key, (name, _) in BASELINES.items()),
        Field("reliability", "Reliability", lambda share: f"{100 * share:g}%", optional=True),
        Field("modes", "Users", optional=True),
        Field("reasons", "Why", optional=True),
    ]
    note = (
        "WEDC is a user's weighted energy and delay cost. The bound and the baselines refer to "
        "the objective: the largest WEDC (max) or the total weighted by priority (sum). "
        "A continuous plan may take any ratio on a fitted curve. A deployable one takes only "
        "measured settings at their measured costs, and so can be the cheaper of the two."
    )
    return Grid("plans", "Plans", fields, rows, note)


def _cost(wedc: float | str) -> str:
    return wedc if isinstance(wedc, str) else _FIXED(wedc)


def _comparisons(plan: Plan) -> Row:
    costs = plan.baselines.known() if plan.baselines else {}
    return {f"{name}_wedc": "infeasible" if c is None else c for name, c in costs.items()}


def limit_table(plans: Sequence[Plan]) -> Grid:
    """Who sets each plan's maximum, and what more capacity would save."""
    rows = []
    for plan in plans:
        if plan.limits and (value := plan.objective_value):
            names = [user_name(plan, index) for index in plan.limits.users]
            rows.append(
                {
                    "plan": plan_kind(plan),
                    "users": listed(names, _FEW_NAMED),
                    "more_fog_saves": 1 - plan.limits.wedc_with_more_fog / value,
                    "more_backhaul_saves": 1 - plan.limits.wedc_with_more_backhaul / value,
                }
            )
    fields = [
        Field("plan", "Plan"),
        Field("users", "Users at the maximum"),
        Field("more_fog_saves", "10% more fog saves", "{:.1%}".format),
        Field("more_backhaul_saves", "10% more backhaul saves", "{:.1%}".format),
    ]
    return Grid("limits", "What limits the plan", fields, rows)


def user_name(plan: Plan, index: int) -> str:
    """The user's name, or else its number from 1."""
    named = 0 <= index < len(plan.users) and plan.users[index].name
    return named or str(index + 1)


def user_tables(plans: Sequence[Plan]) -> list[Grid]:
    """For each plan: what each user does, how full each site is, and its codecs' sources."""
    seen: Counter[str] = Counter()
    tables = []
    for plan in plans:
        seen[kind := plan_kind(plan)] += 1
        key = f"plan-{kind}" + (f"-{seen[kind]}" if seen[kind] > 1 else "")
        details = site_table(plan, f"{key}-sites"), _codec_table(plan, f"{key}-codecs")
        tables += [user_table(plan, key), *(table for table in details if table.rows)]
    return tables


def user_table(plan: Plan, key: str = "plan") -> Grid:
    """What each user does."""
    fields = [
        Field("user", "User"),
        Field("mode", "Mode"),
        Field("site", "Site", optional=True),
        Field("device_codec", "On the device", optional=True),
        Field("ratio", "Ratio", scaled(1), optional=True),
        Field("quality", "Quality", "{:.3f}".format, optional=True),
        Field("fog_codec", "At the fog", optional=True),
        Field("fog_ratio", "Fog ratio", scaled(1), optional=True),
        Field("fog_quality", "Fog quality", "{:.3f}".format, optional=True),
        Field("clock_hz", "Clock (GHz)", scaled(1e9)),
        Field("power_w", "Power (mW)", scaled(1e-3), optional=True),
        Field("fog_clock_hz", "Fog (GHz)", scaled(1e9), optional=True),
        Field("backhaul_bps", "Backhaul (Mbit/s)", scaled(1e6), optional=True),
        Field("delay_s", "Delay (s)", "{:.3f}".format),
        Field("energy_j", "Energy (J)", "{:.3f}".format),
        Field("wedc", "WEDC", _FIXED),
        *map(Field, ("algo", "level", "nearest_level", "fog_algo", "fog_level")),
        *map(Field, ("nearest_fog_level", "power_w_per_hz")),
        Field("bandwidth_hz", "Band (MHz)", scaled(1e6), optional=True),
    ]
    rows = [
        dict(user)
        | {
            "user": user_name(plan, index),
            "device_codec": setting_text(user.algo, user.level, user.nearest_level),
            "fog_codec": setting_text(user.fog_algo, user.fog_level, user.nearest_fog_level),
            "power_w": user.power_w,
        }
        for index, user in enumerate(plan.users)
    ]
    return Grid(key, f"The {plan_kind(plan)} plan ({plan.solver})", fields, rows)


def site_table(plan: Plan, key: str = "sites") -> Grid:
    """How full each site is, if there are several."""
    fields = [
        Field("site", "Site"),
        Field("users", "Users", str),
        Field("fog_used", "Fog used", "{:.0%}".format),
        Field("backhaul_used", "Backhaul used", "{:.0%}".format),
        Field("fog_needed", "Fog needed", "{:.0%}".format),
        Field("backhaul_needed", "Backhaul needed", "{:.0%}".format),
    ]
    loads = site_needs(plan) if plan.scenario and len(plan.scenario.sites or ()) > 1 else []
    rows = [load._asdict() | {"site": load.site.name, "users": len(load.users)} for load in loads]
    return Grid(key, f"The sites of the {plan_kind(plan)} plan", fields, rows, NEEDED)


def _codec_table(plan: Plan, key: str) -> Grid:
    fields = [
        Field("algo", "Codec"),
        Field("side", "Compresses at the"),
        Field("users", "Users", str),
        Field("input", "Measured on"),
        Field("machine", "Machine"),
        Field("codec_version", "Library"),
        Field("server", "Decompression timed on", optional=True),
        Field("dictionary", "Dictionary", optional=True),
    ]
    rows = [dict(source) | {"users": len(source.users)} for source in plan.codecs]
    return Grid(key, f"The codecs of the {plan_kind(plan)} plan", fields, rows)


def setting_text(algo: str | None, level: object, nearest: object = None) -> str | None:
    """A codec with its level, or with the level nearest to a continuous plan's ratio."""
    if algo == "none":
        return "no compression"
    if algo and level is not None:
        return f"{algo} level {level}"
    return f"{algo} near level {nearest}" if algo and nearest is not None else algo
