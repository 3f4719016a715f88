"""Fits on the terminal, by themselves and with the plans that ``run`` makes from them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dcbench.cli import output
from dcbench.fitting.ranking import rank_models
from dcbench.fitting.result import SeriesFit
from dcbench.fitting.selection import best_of_each_codec, curves_first
from dcbench.presenting import conditions, fit_tables
from dcbench.presenting.content import Report
from dcbench.presenting.plan_summary import leading_plan, plan_answer

if TYPE_CHECKING:
    from dcbench.pipeline import Results

_MOST_ROWS = 5


def show_fits(fits: Sequence[SeriesFit], *, verbose: bool = False) -> None:
    """Print which model fits best, the errors, each codec's curve, and what the user can mend."""
    report = Report(curves_first(fits))
    if verbose:
        for ranking in report.rankings:
            output.say(ranking.headline, style="bold")
            output.say(ranking.detail)
        for table in (*report.model_tables(), fit_tables.warning_table(report.fits)):
            output.grid(table, title=True)
        output.say(f"\n{conditions.conditions(fits)}")
        return
    compress, *others = report.rankings
    output.say(compress.headline, style="bold")
    output.say(" ".join([compress.detail, *(ranking.headline for ranking in others)]).strip())
    errors = fit_tables.error_table([f for f in report.fits if f.compress.models], "compress")
    if errors.rows[_MOST_ROWS:] and (by_codec := fit_tables.codec_table(fits)).rows:
        errors = by_codec
    curves = fit_tables.parameter_table(
        best_of_each_codec(fits) if fits[_MOST_ROWS:] else report.fits
    )
    for table in (errors, curves):
        output.say(None if table.rows else "")
        output.grid(table.first(_MOST_ROWS))
    output.say("\n".join(["", *conditions.reading(report.series)]) or None)
    for remedy in _remedies(fits)[:1]:
        output.say(remedy, style="yellow")
    output.say(f"`verbose` shows every table and note for the {len(fits):,} series.", style="dim")


def _remedies(fits: Sequence[SeriesFit]) -> list[str]:
    """A pool that misleads, and the lack of any curve for a codec that was asked for."""
    leading = best_of_each_codec(fits)
    wanted = len(leading) <= _MOST_ROWS or not leading[0].compress.power
    return [
        f"{fit.name}: {found.message.removeprefix('Compression: ')}"
        for fit in leading
        for found in fit.diagnostics
        if found.curve == "compress"
        and (found.code == "poor_transfer" or (found.code == "not_identifiable" and wanted))
    ]


def show_run(results: "Results", *, verbose: bool = False) -> None:
    """Print the best model, each codec's curve and what the plan saves; or the whole report."""
    plans = (results.plan, results.deployable_plan)
    report = Report(results.fits, plans, results.regrets)
    if verbose:
        for lead, detail in report.findings:
            output.say(lead, style="bold")
            output.say(detail)
        for table in report.tables():
            output.grid(table, title=True)
    else:
        ranking = rank_models(results.fits, "compress")
        output.say(ranking.headline, style="bold")
        output.say(f"{ranking.detail}\n" if ranking.detail else None)
        output.grid(fit_tables.parameter_table(best_of_each_codec(results.fits)).first(8))
        outcome, *sentences = plan_answer(leading_plan(plans))
        codecs = ", ".join(gamma.algo for gamma in results.menu)
        output.say(f"\nOffloading, with the costs of {codecs} on {results.menu[0].input}:")
        output.say(outcome, style="bold")
        output.say("\n".join(sentences))
    if floor := results.default_min_quality:
        output.say(f"Where the scenario gives no min_quality, an SSIM of {floor:g} is the least.")
    output.say("\n".join(["", *conditions.reading(report.series)]) or None)
