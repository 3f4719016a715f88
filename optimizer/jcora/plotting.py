"""The plot of a plan: a bar for each user's cost."""

from typing import get_args

from matplotlib.axes import Axes

from dcfiles.errors import InputError
from dcfiles.figures import COLOURS, GREY, axes_or_new, label, styled
from jcora.plan import Mode, Plan

_MODE_COLOURS = dict(zip(get_args(Mode), (GREY, COLOURS[0], COLOURS[3], COLOURS[2]), strict=True))
_MOST_NAMED = 30


@styled()
def plot_plan(plan: Plan, axes: Axes | None) -> Axes:
    """The users stand in the scenario's order, under their names if there is room."""
    if plan.wedc is None:
        remedy = " ".join(plan.reasons[:1]) or "Pass its decisions to jcora.score first."
        raise InputError(f"The plan has no costs to plot. {remedy}")
    axes, few = axes_or_new(axes), len(plan.users) <= _MOST_NAMED
    for mode, colour in _MODE_COLOURS.items():
        if bars := {at: user.wedc or 0 for at, user in enumerate(plan.users) if user.mode == mode}:
            axes.bar(list(bars), list(bars.values()), 0.8 if few else 1, color=colour, label=mode)
    if few:
        names = [label(user.name or str(at), 14) for at, user in enumerate(plan.users)]
        axes.set_xticks(range(len(names)), names, rotation=90 * (len("".join(names)) > 60))
    axes.set(xlabel="user", ylabel="weighted energy and delay cost", ymargin=0.15)
    axes.grid(visible=False, axis="x")
    axes.legend(loc="upper center", ncols=len(_MODE_COLOURS))
    return axes
