"""Figures 10 and 11: inside one feasibility test of PLA, OSTS and IUTS."""

from collections.abc import Sequence

import numpy as np

import jcora
from dcbench.planning.statistics import Costs, gain_percent, mean
from dcbench.presenting.grid import Row
from dcbench.studies.paper.claims import Claim
from dcbench.studies.paper.exhibit import Exhibit, over_cells
from dcbench.studies.plotting import Line, draw_lines
from dcfiles.figures import GREY, look, new_figure, styled
from dcfiles.progress import Progress

_POINTS = (3, 5, 9, 17, 33)
_FINEST_POINTS = 65
_LAMBDA_STEPS = (0.001, 0.005, 0.02, 0.1, 0.5)
_TIGHT = 1.01
_TARGETS = (_TIGHT, 1.1)  # as multiples of a cell's least cost
_STEPS = 400
_SETTLED = 0.01

_Case = tuple[jcora.Scenario, float]
"""A cell and its least cost."""


def solver_exhibits(cells: int, seed: int, progress: Progress) -> list[Exhibit]:
    """Both figures, on the first ``cells`` cells of the default scenario."""
    scenarios = [jcora.Scenario().realization(index, seed) for index in range(cells)]
    plans = jcora.solve_batch(scenarios, "exact")
    cases = [(one, plan.wedc) for one, plan in zip(scenarios, plans, strict=True) if plan.wedc]
    return [_accuracy(cases, progress), _convergence(cases)]


@styled()
def _accuracy(cases: Sequence[_Case], progress: Progress) -> Exhibit:
    needs = []
    for done, (cell, least) in enumerate(cases):
        progress("Tracing PLA and OSTS", done, len(cases))
        target = _TIGHT * least
        traces = [jcora.trace(cell, "pla", target, points=n) for n in (_FINEST_POINTS, *_POINTS)]
        traces += [jcora.trace(cell, "osts", target, lambda_step=step) for step in _LAMBDA_STEPS]
        needs.append([trace.fog_hz for trace in traces])
    finest, *columns = np.where(np.isfinite(needs), needs, np.nan).T
    pla: dict[float, Costs] = dict(zip(_POINTS, columns[: len(_POINTS)], strict=True))
    osts = dict(zip(_LAMBDA_STEPS, columns[len(_POINTS) :], strict=True))

    figure = new_figure(7.4, 3.2)
    rows: list[Row] = []
    panels = (("pla", "points", "points", pla), ("osts", "lambda_step", "Δλ", osts))
    for axes, (solver, key, words, fog) in zip(
        figure.subplots(1, 2, sharey=True), panels, strict=True
    ):
        excess = [gain_percent(need, finest) for need in fog.values()]
        draw_lines(axes, list(fog), [Line(solver, excess)])
        axes.set(xscale="log", xlabel=words, title=solver.upper())
        axes.set_xticks(list(fog), [f"{value:g}" for value in fog])
        axes.minorticks_off()
        rows += [
            {"solver": solver, key: value, "fog_hz": mean(need).value}
            | {"excess_percent": over.value, "ci95": over.ci95}
            for (value, need), over in zip(fog.items(), excess, strict=True)
        ]
    figure.axes[0].set_ylabel("excess fog capacity needed (%)")

    coarse, few = gain_percent(osts[0.1], osts[0.001]), gain_percent(pla[9], pla[17])
    note = "Our reading of “nearly identical”, for evenly spaced points."
    claims = [
        Claim("Fog need of PLA with 9 points over 17", 10, "at most", 1, *few, note=note),
        Claim("Fog need of OSTS with Δλ = 0.1 over 0.001", 10, "at most", 2, *coarse),
    ]
    caption = (
        f"The fog capacity with which each method reaches a cost {_TIGHT - 1:.0%} above the cell's "
        f"optimum, over that of PLA with {_FINEST_POINTS} points. Δλ is in GHz per Mbit/s. "
        f"{over_cells(len(cases))}"
    )
    return Exhibit("fig10", "Accuracy of PLA and OSTS", caption, figure, rows, claims)


def settling_step(values: Costs, limit: float) -> int:
    """The step after which ``values`` stay within 1% of their last tenth's mean.

    To stand still above ``limit``, which is known to be enough, is not to converge.
    """
    end = values[-max(len(values) // 10, 1) :].mean()
    if end > limit * (1 + _SETTLED):
        return len(values)
    return int(np.nonzero(np.abs(values - end) > _SETTLED * end)[0].max(initial=-1)) + 1


@styled()
def _convergence(cases: Sequence[_Case]) -> Exhibit:
    def steps(case: _Case, factor: float) -> dict[str, list[float]]:
        return jcora.trace(case[0], "iuts", factor * case[1], steps=_STEPS).steps

    figure = new_figure(7.4, 3.2)
    fog, backhaul = figure.subplots(1, 2)
    rows: list[Row] = []
    for index, factor in enumerate(_TARGETS):
        trace, style = steps(cases[0], factor), look(index)
        if not trace:  # every user reaches that cost locally
            continue
        name = f"{factor - 1:.0%} above the optimum"
        for axes, key, unit in ((fog, "fog_hz", 1e9), (backhaul, "backhaul_bps", 1e6)):
            y = np.array(trace[key]) / unit
            axes.plot(trace["step"], y, color=style.color, linewidth=0.8, label=name)
        rows += [
            {"target_wedc": factor * cases[0][1], **dict(zip(trace, values, strict=True))}
            for values in zip(*trace.values(), strict=True)
        ]
    system = cases[0][0].system
    for axes, words, capacity in (
        (fog, "fog capacity needed (GHz)", system.fog_capacity_hz / 1e9),
        (backhaul, "backhaul needed (Mbit/s)", system.backhaul_bps / 1e6),
    ):
        axes.axhline(capacity, color=GREY, linewidth=1, zorder=1, label="capacity")
        axes.set(xlabel="iteration", ylabel=words, xlim=(0, _STEPS / 2), ylim=(0, 2.5 * capacity))
    figure.legend(*fog.get_legend_handles_labels(), loc="outside lower center", ncols=4)

    traces = [trace for case in cases if (trace := steps(case, _TIGHT))]
    needs = [np.array(trace["fog_hz"]) for trace in traces]
    settled = np.array([settling_step(need, system.fog_capacity_hz) for need in needs], dtype=float)
    restless = int((settled > 0.9 * _STEPS).sum())
    note = (
        f"In our reading it has settled once the fog need stays within {_SETTLED:.0%} of where "
        f"{_STEPS} iterations end."
    )
    if restless:
        note += f" In {restless} of {len(settled)} cells it never does, so the mean is too low."
    name = "Iterations until IUTS settles"
    claim = Claim(name, 11, "about", 100, *mean(settled), unit="iterations", note=note)
    caption = (
        "The totals of the relaxed problem in the first cell, at two target costs. The claim is "
        f"judged at the tightest target, in {len(traces)} of the cells. Our iteration counts no "
        "more backhaul for recompression than the cloud mode takes; without that, λ diverges."
    )
    return Exhibit("fig11", "Convergence of IUTS", caption, figure, rows, [claim])
