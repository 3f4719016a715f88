"""The tables of fits."""

from collections.abc import Callable, Sequence

from dcbench.fitting.models import MODELS, Model
from dcbench.fitting.models.power import PowerFit
from dcbench.fitting.notation import error, interval
from dcbench.fitting.result import CURVE_TITLES, CurveName, SeriesFit, on_several_machines
from dcbench.fitting.verdict import judge
from dcbench.reports.grid import Field, Formula, Grid, Row

_PARAMETERS = [name for model in MODELS.values() for name in model.PARAMETERS]


def name_fields(fits: Sequence[SeriesFit]) -> list[Field]:
    """The columns that tell series apart. Readers see the machine only if there are several."""
    several = on_several_machines(fits)
    return [
        Field("algo", "Codec"),
        Field("input", "Input"),
        Field("machine", "Machine" if several else None),
    ]


def name_cells(fit: SeriesFit) -> Row:
    """The values of those columns."""
    return {"algo": fit.algo, "input": fit.input, "machine": fit.measured.machine.name}


def _is_best(model: str) -> Callable[[Row], bool]:
    return lambda row: row["best"] == model


def codec_table(fits: Sequence[SeriesFit]) -> Grid:
    """The contest on compression time, with one row for each codec that could be judged."""
    rows = []
    for algo in dict.fromkeys(fit.algo for fit in fits):
        verdict = judge([fit for fit in fits if fit.algo == algo], "compress")
        if verdict.wins:
            rows.append(
                {"algo": algo, "series": verdict.wins.total()}
                | {"best": min(verdict.typical, key=verdict.typical.__getitem__)}
                | {f"{name}_cv_rmse": typical for name, typical in verdict.typical.items()}
                | {f"{name}_wins": verdict.wins[name] for name in MODELS}
            )
    fields = [Field("algo", "Codec"), Field("series", "Series", str)]
    for name in MODELS:
        fields.append(Field(f"{name}_cv_rmse", name.capitalize(), error, _is_best(name)))
        fields.append(Field(f"{name}_wins", "wins", str))
    note = (
        "Each model's median held-out error on compression time, and the number of series on "
        "which it is best. Series with too few ratios or no trend are not counted."
    )
    return Grid("codecs", "By codec", fields, rows, note)


def error_table(fits: Sequence[SeriesFit], curve: CurveName) -> Grid:
    """Each model's RMSE and held-out error, with one row for each series."""
    rows = [
        name_cells(fit)
        | {"best": contest.best}
        | {f"{name}_rmse": model.rmse for name, model in contest.models.items()}
        | {f"{name}_cv_rmse": model.cv_rmse for name, model in contest.models.items()}
        for fit in fits
        if (contest := fit.costs.get(curve))
    ]
    fields = [*name_fields(fits), Field("best")]
    for name in MODELS:
        fields.append(Field(f"{name}_rmse", name.capitalize(), error))
        fields.append(Field(f"{name}_cv_rmse", "held out", error, _is_best(name)))
    note = (
        "RMSE in units of the series' largest compression time, each followed by the RMSE on "
        "points left out of the fit. The least of those is bold; a dash is not identifiable."
    )
    return Grid(f"{curve}-errors", f"{CURVE_TITLES[curve]} time: errors", fields, rows, note)


def model_table(fits: Sequence[SeriesFit], *, unfitted: bool = False) -> Grid:
    """Every fitted curve with its parameters; with ``unfitted``, an empty row for the others."""
    rows = []
    for fit in fits:
        entries: list[tuple[CurveName, str, Model | None, bool | None]] = [
            (curve, name, contest.models.get(name), name == contest.best)
            for curve, contest in fit.costs.items()
            for name in MODELS
        ]
        entries += [("quality", "power", fit.quality, None)] if fit.lossy else []
        for curve, name, model, best in entries:
            row = name_cells(fit) | {"curve": curve, "model": name, "best": best}
            if model:
                row |= model.model_dump(exclude={"band"}) | {"formula": Formula.of(model)}
            if isinstance(model, PowerFit):
                low, high = model.gamma2_ci95
                row |= {"interval": interval(model), "gamma2_low": low, "gamma2_high": high}
            if model or unfitted:
                rows.append(row)
    fields = [
        *name_fields(fits),
        Field("curve", "Curve"),
        Field("model", "Model", bold=lambda row: bool(row["best"])),
        Field("formula", "Formula", in_csv=False),
        Field("interval", "γ2, 95%", str, optional=True, in_csv=False),
        *map(Field, ("best", "rmse", "cv_rmse")),
        Field("aicc", "AICc", lambda aicc: f"{aicc:.1f}", optional=True),
        *map(Field, (*_PARAMETERS, "gamma2_low", "gamma2_high")),
    ]
    note = (
        "ω is the compression ratio. A cost is a time over the series' largest compression time, "
        "and quality is SSIM. The best model is bold. A lower AICc is better."
    )
    return Grid("models", "Formulas", fields, rows, note)


def held_out_table(fits: Sequence[SeriesFit]) -> Grid:
    """For pooled fits, the error on each input while it was left out."""
    rows = [
        name_cells(fit)
        | {"input": member.input, "curve": curve}
        | {name: (m.input_rmse or {}).get(member.input) for name, m in contest.models.items()}
        for fit in fits
        for curve, contest in fit.costs.items()
        for member in fit.pooled
        if contest.models
    ]
    errors = [Field(name, name.capitalize(), error) for name in MODELS]
    fields = [*name_fields(fits), Field("curve", "Curve"), *errors]
    note = "The RMSE on each input of the curve fitted to all the others."
    return Grid("held-out-inputs", "Errors on inputs left out", fields, rows, note)


def warning_table(fits: Sequence[SeriesFit]) -> Grid:
    """What is wrong with each series."""
    rows = [name_cells(fit) | {"warning": warning} for fit in fits for warning in fit.warnings]
    return Grid("warnings", "Warnings", [*name_fields(fits), Field("warning", "Warning")], rows)
