"""What the plot of one fitted curve shows, whether on the page or in a figure file."""

from dataclasses import dataclass

import numpy as np

from dcbench.fitting.models import MODELS, Model
from dcbench.fitting.models.power import PowerFit
from dcbench.fitting.result import CURVE_TITLES, CurveName, SeriesFit
from dcbench.fitting.scoring import Sample
from dcbench.fitting.search import Array
from dcbench.fitting.uncertainty import ConfidenceRegion
from dcbench.reports.style import look

MODEL_LOOKS = {name: look(index) for index, name in enumerate(MODELS)}
RATIO_LABEL = "compression ratio ω"

# Closer together at the ends, where a steep curve does all its rising.
_PLACES = (1 - np.cos(np.linspace(0, np.pi, 56))) / 2


@dataclass(frozen=True)
class Panel:
    """The points, the models' curves and residuals, and the power curve's 95% band."""

    title: str
    y_label: str
    sample: Sample
    grid: Array
    curves: dict[str, Array]
    residuals: dict[str, Array]
    band: tuple[Array, Array] | None
    log_x: bool
    y_limits: tuple[float, float]


def panels_of(fit: SeriesFit) -> list[Panel]:
    """A panel for each cost, and one for a lossy codec's quality."""
    panels = [_panel(fit, curve, contest.models) for curve, contest in fit.costs.items()]
    if fit.lossy:
        panels.append(_panel(fit, "quality", {"power": fit.quality} if fit.quality else {}))
    return panels


def _panel(fit: SeriesFit, curve: CurveName, models: dict[str, Model]) -> Panel:
    sample = fit.sample(curve)
    first, last = sample.ratios.min(), sample.ratios.max()
    log_x = bool(last > 30 * first)
    grid = first * (last / first) ** _PLACES if log_x else first + (last - first) * _PLACES
    band = None
    if isinstance(power := models.get("power"), PowerFit):
        band = ConfidenceRegion(power, sample.ratios, sample.y).band(grid)
    low, high = (sample.y - sample.ci95).min(), (sample.y + sample.ci95).max()
    if curve != "quality":
        low = 0  # so that a flat cost looks flat
    margin = 0.1 * (high - low) or 0.05
    return Panel(
        title=CURVE_TITLES[curve],
        y_label="SSIM" if curve == "quality" else "normalised time",
        sample=sample,
        grid=grid,
        curves={name: model.predict(grid) for name, model in models.items()},
        residuals={name: sample.y - model.predict(sample.ratios) for name, model in models.items()},
        band=band,
        log_x=log_x,
        y_limits=(low - margin * (1 if curve == "quality" else 0.5), high + margin),
    )
