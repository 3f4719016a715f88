"""The tables of fits and of the measurements behind them."""

from collections.abc import Callable, Sequence

from dcbench.fitting.models import MODELS, Model
from dcbench.fitting.models.power import PowerFit
from dcbench.fitting.notation import error, interval, number
from dcbench.fitting.result import CURVE_TITLES, CurveName, SeriesFit
from dcbench.reports.grid import Field, Formula, Grid, Row, scaled

_PARAMETERS = [name for model in MODELS.values() for name in model.PARAMETERS]


def name_fields(fits: Sequence[SeriesFit]) -> list[Field]:
    """The columns that tell series apart. Readers see the machine only if there are several."""
    several = len({fit.measured.machine.name for fit in fits}) > 1
    return [
        Field("algo", "Codec"),
        Field("input", "Input"),
        Field("machine", "Machine" if several else None),
    ]


def _names(fit: SeriesFit) -> Row:
    return {"algo": fit.algo, "input": fit.input, "machine": fit.measured.machine.name}


def _is_best(model: str) -> Callable[[Row], bool]:
    return lambda row: row["best"] == model


def error_table(fits: Sequence[SeriesFit], curve: CurveName) -> Grid:
    """Each model's RMSE and held-out error, with one row for each series."""
    rows = [
        _names(fit)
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


def model_table(fits: Sequence[SeriesFit]) -> Grid:
    """Every fitted curve with its parameters. In CSV it also has the errors, and unfitted rows."""
    rows = []
    for fit in fits:
        entries: list[tuple[CurveName, str, Model | None, bool | None]] = [
            (curve, name, contest.models.get(name), name == contest.best)
            for curve, contest in fit.costs.items()
            for name in MODELS
        ]
        entries += [("quality", "power", fit.quality, None)] if fit.lossy else []
        for curve, name, model, best in entries:
            row = _names(fit) | {"curve": curve, "model": name, "best": best}
            if model:
                row |= model.model_dump(exclude={"band"}) | {"formula": Formula.of(model)}
            if isinstance(model, PowerFit):
                low, high = model.gamma2_ci95
                row |= {"interval": interval(model), "gamma2_low": low, "gamma2_high": high}
            rows.append(row)
    fields = [
        *name_fields(fits),
        Field("curve", "Curve"),
        Field("model", "Model", bold=lambda row: bool(row["best"])),
        Field("formula", "Formula"),
        Field("interval", "γ2, 95%", str, optional=True),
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
        _names(fit)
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


def series_table(fits: Sequence[SeriesFit]) -> Grid:
    """What each series was measured on, and how well."""
    rows = [
        _names(fit)
        | fit.measured.model_dump(exclude={"machine", "points"})
        | {"settings": len(fit.measured.points), "ratios": fit.sample("compress").distinct}
        for fit in fits
    ]
    fields = [
        *name_fields(fits),
        Field("corpus", "Corpus", optional=True),
        Field("input_bytes", "Bytes", "{:,}".format, optional=True),
        Field("settings", "Settings", str),
        Field("ratios", "Ratios", str),
        Field("rounds", "Rounds", str, optional=True),
        Field("precision_percent", "Precision", "±{:.1f}%".format, optional=True),
        *map(Field, ("reference_bytes", "input_sha256")),
    ]
    note = "Ratios counts the distinct ones. Precision is the widest 95% interval of a point."
    return Grid("series", "Series", fields, rows, note)


def point_table(fits: Sequence[SeriesFit]) -> Grid:
    """Every measured setting."""
    rows = []
    for fit in fits:
        series = fit.measured
        inputs = fit.sample("compress").inputs or [fit.input] * len(series.points)
        rows += [
            _names(fit) | dict(point) | {"input": name, "reference_bytes": series.reference_bytes}
            for name, point in zip(inputs, series.points, strict=True)
        ]
    fields = [
        *name_fields(fits),
        Field("level", "Level", str, optional=True),
        Field("ratio", "Ratio", lambda ratio: number(ratio, 5)),
        Field("compress_s", "Compress (ms)", scaled(1e-3, 4)),
        Field("compress_ci95_s", "±", scaled(1e-3, 2), optional=True),
        Field("decompress_s", "Decompress (ms)", scaled(1e-3, 4), optional=True),
        Field("decompress_ci95_s", "±", scaled(1e-3, 2), optional=True),
        Field("ssim", "SSIM", "{:.4f}".format, optional=True),
        Field("psnr_db", "PSNR (dB)", "{:.1f}".format, optional=True),
        *map(Field, ("output_bytes", "reference_bytes")),
    ]
    per_megabyte = any(fit.measured.reference_bytes for fit in fits)
    note = "Where the input has no one known size, times are for 1 MB." if per_megabyte else ""
    return Grid("points", "Measured points", fields, rows, note)


def warning_table(fits: Sequence[SeriesFit]) -> Grid:
    """What is wrong with each series."""
    rows = [_names(fit) | {"warning": warning} for fit in fits for warning in fit.warnings]
    return Grid("warnings", "Warnings", [*name_fields(fits), Field("warning", "Warning")], rows)


def machine_table(fits: Sequence[SeriesFit]) -> Grid:
    """What is known of each machine. Where its runs differ, every value is given."""
    facts: dict[tuple[str, str], dict[str, None]] = {}
    for machine in (fit.measured.machine for fit in fits):
        clock = "not known"
        if machine.clock_hz:
            clock = f"{number(machine.clock_hz / 1e9, 3)} GHz"
            clock += f" ({machine.clock_source})" if machine.clock_source else ""
        pinned = "yes" if machine.frequency_pinned else "no" if machine.clock_hz else "not known"
        for key, value in {"Clock": clock, "Clock pinned": pinned, **machine.details}.items():
            facts.setdefault((machine.name, key), {})[value] = None
    rows = [{"machine": m, "fact": key, "value": "; ".join(v)} for (m, key), v in facts.items()]
    fields = [Field("machine", "Machine"), Field("fact", "Property"), Field("value", "Value")]
    return Grid("machines", "Machine", fields, sorted(rows, key=lambda row: row["machine"]))
