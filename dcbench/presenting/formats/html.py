"""The report as one HTML page: what to use, the plan and the models, with all else folded."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dcbench.fitting import notation
from dcbench.fitting.panels import MODEL_LOOKS, RATIO_LABEL, panels_of
from dcbench.fitting.ranking import rank_models
from dcbench.fitting.result import CurveName, SeriesFit, on_several_machines
from dcbench.fitting.selection import best_of_each_codec
from dcbench.presenting import answer_tables, fit_tables, measurement_tables, plan_tables
from dcbench.presenting.charts import Chart, lay_out
from dcbench.presenting.conditions import conditions, precision
from dcbench.presenting.content import NO_SIZE, TITLE, Report
from dcbench.presenting.formats.answer_panels import answer_panel
from dcbench.presenting.frontier import Frontier, frontier_figure, frontiers
from dcbench.presenting.grid import Grid
from dcbench.presenting.page import render_page
from dcbench.presenting.plan_summary import leading_plan, plan_summary, scenario_words
from dcbench.presenting.site_map import has_map, numbered_sites, site_map
from dcfiles.figures import embed

_OPEN_SERIES = 16  # with more than this, each codec and each series starts folded
_FRONTIERS, _CURVES_IN_SIGHT = 12, 3
_SLIDERS = 6  # each takes up to 150 kB


@dataclass(frozen=True)
class _Card:
    """One series on the page."""

    anchor: str
    name: str
    input: str
    fit: SeriesFit
    charts: list[Chart]
    models: Grid
    points: Grid


def html_page(report: Report) -> str:
    """The whole page."""
    return render_page(
        "report.html",
        script="slider.js",
        title=TITLE,
        report=report,
        **_of_answers(report),
        **_of_plans(report),
        **_of_fits(report),
    )


def _of_answers(report: Report) -> dict[str, Any]:
    shown = report.answers[:_SLIDERS]
    several = len({answer.choice.data.device for answer in report.answers}) > 1
    inputs = [answer.choice.data for answer in shown]
    return {
        "panels": [answer_panel(answer, f"rate-{at}") for at, answer in enumerate(shown, 1)],
        "panel_names": [data.input + f" @ {data.device}" * several for data in inputs],
        "inputs": answer_tables.input_table(report.answers),
        "no_size": NO_SIZE,
    }


def _of_plans(report: Report) -> dict[str, Any]:
    plans = report.plans
    mapped = bool(plans) and has_map(leading_plan(plans))
    return {
        "site_map": embed(site_map(leading_plan(plans))) if mapped else None,
        "numbered_sites": numbered_sites(leading_plan(plans)) if mapped else [],
        "scenario": scenario_words(leading_plan(plans)) if plans else "",
        "plan_summary": plan_summary(plans) if plans else None,
        "plans": plan_tables.plan_table(plans),
        "plan_grids": [plan_tables.limit_table(plans), *plan_tables.user_tables(plans)],
    }


def _of_fits(report: Report) -> dict[str, Any]:
    fits = report.fits
    several = on_several_machines(fits)
    codecs: dict[str, list[_Card]] = defaultdict(list)
    for index, fit in enumerate(fits, 1):
        codecs[fit.algo].append(_card(fit, f"series-{index}", several))
    found, leading = frontiers(fits), best_of_each_codec(fits)
    cards = [
        card for fit in leading for card in codecs[fit.algo] if card.fit is fit and card.charts
    ]
    cards.sort(key=lambda card: not card.fit.has_trend("compress"))
    return {
        "parameters": fit_tables.parameter_table(leading),
        "leading": [
            (
                replace(card.charts[0], panel=replace(card.charts[0].panel, title=card.name[:44])),
                card.name,
            )
            for card in cards[:_CURVES_IN_SIGHT]
        ],
        "by_codec": fit_tables.codec_table(fits),
        "codecs": codecs,
        "unfolded": len(fits) <= _OPEN_SERIES,
        "looks": MODEL_LOOKS,
        "wins": _wins,
        "ratio_label": RATIO_LABEL,
        "notation": notation,
        "point_note": measurement_tables.point_note(report.series),
        "longest_bars": _longest_bars(fits),
        "error_unit": fit_tables.error_unit_text(fits),
        "error_grids": [fit_tables.loss_table(fits), fit_tables.held_out_table(fits)],
        "regret": fit_tables.regret_table(report.regrets, fits),
        "frontiers": [_frontier(frontier, several) for frontier in found[:_FRONTIERS]],
        "frontiers_left_out": len(found[_FRONTIERS:]),
        "precision": precision(report.series),
        "conditions": conditions(fits),
        "machines": measurement_tables.machine_table(report.series),
        "series": measurement_tables.series_table(report.series),
    }


def _card(fit: SeriesFit, anchor: str, several_machines: bool) -> _Card:
    where = f" @ {fit.measured.machine.name}" if several_machines else ""
    return _Card(
        anchor=anchor,
        name=fit.name + where,
        input=fit.input + where,
        fit=fit,
        charts=list(map(lay_out, panels_of(fit))) if len(fit.measured.points) > 1 else [],
        models=fit_tables.model_table([fit]).without("algo", "input"),
        points=measurement_tables.point_table([fit.measured]).without("algo", "input"),
    )


def _wins(cards: list[_Card], curve: CurveName) -> str:
    ranking = rank_models([card.fit for card in cards], curve)
    counts = [*ranking.wins.most_common(), ("not judged", ranking.flat + ranking.too_few)]
    return ", ".join(f"{name} {count}" for name, count in counts if count)


def _longest_bars(fits: Sequence[SeriesFit]) -> dict[str, float]:
    """The error that fills a bar, for each curve. A wild extrapolation does not set the scale."""
    longest: dict[str, float] = defaultdict(lambda: 1e-9)
    for fit in fits:
        for curve, contest in fit.costs.items():
            for model in contest.models.values():
                held_out = min(model.cv_rmse or 0, 2 * model.rmse)
                longest[curve] = max(longest[curve], model.rmse, held_out)
    return longest


def _frontier(frontier: Frontier, several_machines: bool) -> dict[str, str]:
    levels: dict[str, list[str]] = defaultdict(list)
    for choice in frontier.best():
        levels[choice.algo] += [] if choice.level is None else [str(choice.level)]
    unbeaten = "; ".join(f"{algo} {', '.join(own)}".strip() for algo, own in levels.items())
    return {
        "name": frontier.input + (f" @ {frontier.machine}" if several_machines else ""),
        "image": embed(frontier_figure(frontier)),
        "unbeaten": unbeaten,
    }
