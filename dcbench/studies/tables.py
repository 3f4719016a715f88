"""A sweep as a table: a row for each point, and a column for each scheme."""

import math
from collections.abc import Callable, Iterator

from dcbench.planning.statistics import Estimate
from dcbench.presenting.grid import Field, Grid, Row
from dcbench.studies.result import SweepResult
from dcbench.studies.schemes import SCHEMES
from dcbench.studies.wording import cell_words, cost_words, scale_of

_TIED = 1 + 1e-4  # the solvers' tolerance


def sweep_grid(result: SweepResult, *, terminal: bool = False) -> Grid:
    """Mean costs with their intervals, and for a user's own schemes their gaps and violations."""

    def heading(scheme: str, detail: str) -> str:
        return detail if terminal else f"{scheme} ({detail})"

    study = result.study
    points, schemes = study.grid(), study.compared
    rows: list[Row] = [{f"key {key}": value for key, value in point.items()} for point in points]
    for index, tidy in enumerate(result.rows):
        at, scheme = index // len(schemes), tidy["scheme"]
        estimate = result.mean_cost(scheme, **points[at])
        rows[at] |= {
            f"cost {scheme}": None if estimate.value is None else estimate,
            f"missing {scheme}": tidy["infeasible"] or None,
            f"gap {scheme}": tidy.get("gap_percent"),
            f"broken {scheme}": tidy.get("violations"),
        }
    fields = [_key_field(key, [point[key] for point in points]) for key in points[0]]
    for scheme in schemes:
        fields.append(Field(f"cost {scheme}", scheme, _with_interval, _least(scheme, schemes)))
        fields.append(Field(f"missing {scheme}", heading(scheme, "no plan"), str, optional=True))
        if scheme not in SCHEMES:
            fields.append(Field(f"gap {scheme}", heading(scheme, "gap, %"), "{:z.2f}".format))
            fields.append(Field(f"broken {scheme}", heading(scheme, "violations"), str))
    title = cost_words(study.scenario.objective)
    title = study.title or title[0].upper() + title[1:]
    return Grid("sweep", title, fields, rows, _note(result))


def broken_plans(result: SweepResult) -> Iterator[str]:
    """For each of the user's own schemes that breaks a constraint, how often and where first."""
    grid, cells = result.study.grid(), result.study.cells
    for scheme in result.study.own:
        broken = [
            f"{cell_words(cell, point)}: {reasons[0]}"
            for point in grid
            for cell, reasons in result.violations(scheme, **point).items()
        ]
        if broken:
            yield (
                f"{len(broken):,} of {len(grid) * cells:,} plans of {scheme} break a constraint. "
                f"The first is {broken[0]}"
            )


def _key_field(key: str, values: list[float]) -> Field:
    scale = scale_of(key, values)
    return Field(f"key {key}", scale.heading, lambda value: f"{value / scale.divisor:g}")


def _with_interval(estimate: Estimate) -> str:
    value, width = estimate
    if not width:
        return f"{value:#.4g}"
    decimals = max(0, 1 - math.floor(math.log10(max(width, 1e-4 * (value or 0)))))
    return f"{value:.{decimals}f} ± {width:.{decimals}f}"


def _least(scheme: str, schemes: tuple[str, ...]) -> Callable[[Row], bool]:
    """Whether ``scheme`` has a row's least mean, among those with a plan for every cell."""

    def is_least(row: Row) -> bool:
        whole = {s: row[f"cost {s}"].value for s in schemes if not row[f"missing {s}"]}
        return len(schemes) > 1 and scheme in whole and whole[scheme] <= min(whole.values()) * _TIED

    return is_least


def _note(result: SweepResult) -> str:
    study = result.study
    words = f"The {cost_words(study.scenario.objective)} (weighted energy and delay cost)"
    parts = [f"{words} of one cell."]
    if study.cells > 1:
        parts = [f"{words}, as a mean over the same {study.cells:,} cells with its 95% interval."]
    if len(study.compared) > 1:
        parts.append("The least is bold.")
    if any(row["infeasible"] for row in result.rows):
        parts.append("A mean leaves out the cells with no plan, so such a mean is never the least.")
    if study.own:
        parts.append("The gap is the mean excess over the proven optimum.")
        parts.append("Violations are plans that break a constraint; they count as no plan.")
    return " ".join(parts)
