"""The figures of fits: curves with their residuals, and the models' errors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dcbench.fitting.result import CURVE_TITLES, CurveName, SeriesFit
from dcbench.reports.panels import MODEL_LOOKS, RATIO_LABEL, Panel, panels_of
from dcbench.reports.style import INK, label, new_figure, styled


@styled()
def fit_figure(fit: SeriesFit) -> Figure:
    """One series: each cost and the quality, side by side, above their residuals."""
    panels = panels_of(fit)
    figure = new_figure(0.6 + 3.2 * len(panels), 3.9)
    rows = 2 if any(panel.curves for panel in panels) else 1
    axes = figure.subplots(
        rows, len(panels), sharex="col", squeeze=False, height_ratios=[3, 1][:rows]
    )
    for panel, column in zip(panels, axes.T, strict=True):
        draw_curves(column[0], panel)
        if rows > 1:
            _draw_residuals(column[1], panel)
        column[-1].set_xlabel(RATIO_LABEL)
    figure.suptitle(label(fit.name, 10 + 30 * len(panels)), fontweight="bold")
    handles, names = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=3 if len(panels) < 2 else 5)
    return figure


def draw_curves(axes: Axes, panel: Panel) -> None:
    """Draw the points with their error bars, the models' curves, and the power curve's band."""
    for name, values in panel.curves.items():
        style = MODEL_LOOKS[name]
        axes.plot(panel.grid, values, color=style.color, dashes=style.dashes, label=name)
    if panel.band:
        colour = MODEL_LOOKS["power"].color
        axes.fill_between(panel.grid, *panel.band, color=colour, alpha=0.14, lw=0, label="95% band")
    sample = panel.sample
    axes.errorbar(
        sample.ratios,
        sample.y,
        yerr=sample.ci95 if sample.ci95.any() else None,
        fmt="o",
        color=INK,
        markersize=3.5 if len(sample.y) < 60 else 2,
        elinewidth=0.8,
        capsize=2,
        label="measured",
    )
    axes.set(title=panel.title, ylabel=panel.y_label, ylim=panel.y_limits)
    if panel.log_x:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=5)


def _draw_residuals(axes: Axes, panel: Panel) -> None:
    axes.axhline(0, color=INK, linewidth=0.6)
    for name, misses in reversed(panel.residuals.items()):  # so that the power model is on top
        style = MODEL_LOOKS[name]
        axes.plot(panel.sample.ratios, misses, style.marker, color=style.color, markersize=3)
    axes.set_ylabel("residual")
    axes.margins(y=0.15)


@styled()
def rmse_figure(fits: Sequence[SeriesFit], curve: CurveName = "compress") -> Figure:
    """Bars of each model's RMSE for every series, beside bars of its held-out error."""
    shown = [fit for fit in fits if curve in fit.costs]
    figure = new_figure(7, 1.2 + 0.36 * max(len(shown), 1))
    left, right = figure.subplots(1, 2, sharey=True)
    height = 0.8 / len(MODEL_LOOKS)
    for axes, key, title in ((left, "rmse", "RMSE"), (right, "cv_rmse", "Held-out RMSE")):
        bars = [
            (row - 0.4 + (list(MODEL_LOOKS).index(name) + 0.5) * height, error, name)
            for row, fit in enumerate(shown)
            for name, model in fit.costs[curve].models.items()
            if (error := getattr(model, key)) is not None
        ]
        errors = np.array([error for _, error, _ in bars])
        end = 1.05 * errors[errors <= 1].max(initial=0) or 1  # a wild extrapolation runs off
        colours = [MODEL_LOOKS[name].color for *_, name in bars]
        axes.barh([place for place, *_ in bars], np.minimum(errors, end), height, color=colours)
        for place, error, _ in bars:
            if error > end:
                axes.text(end, place, f" {error:.2g}", va="center", fontsize=6)
        axes.set(xlabel=title, xlim=(0, end))
        axes.grid(visible=False, axis="y")
    for row, fit in enumerate(shown):
        if not fit.costs[curve].models:
            left.text(0, row, " not identifiable", va="center", fontsize=7)
    left.set_yticks(range(len(shown)), [label(fit.name, 40) for fit in shown])
    left.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    figure.suptitle(f"{CURVE_TITLES[curve]} time: the error of each model", fontweight="bold")
    keys = [Patch(color=style.color, label=name) for name, style in MODEL_LOOKS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure
