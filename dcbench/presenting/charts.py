"""A panel laid out for the page's own SVG, since Matplotlib takes minutes over hundreds of them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from dcbench.fitting.panels import Panel
from dcbench.fitting.search import Array

LEFT, RIGHT = 58, 352
_MAIN, _RESIDUALS = (204, 26), (272, 218)  # bottom and top, in the SVG's units


@dataclass(frozen=True)
class Axis:
    """A range of values and the stretch of the picture that shows it."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def place(self, values: Array) -> Array:
        """Where these values lie. One far outside is held just beyond the picture."""
        low, high, given = self.low, self.high, values
        if self.log:
            low, high, given = np.log(low), np.log(high), np.log(values)
        shares = np.clip((given - low) / (high - low), -1, 2)
        return (self.start + shares * (self.end - self.start)).round(1)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """The places and labels of round values."""
        locator = (
            LogLocator(subs=(1, 3) if self.high < 1e3 * self.low else (1,), numticks=most + 2)
            if self.log
            else MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])
        )
        values = np.array(locator.tick_values(self.low, self.high))
        values = values[(self.low <= values) & (values <= self.high)]
        texts = [f"{round(value, 14) + 0:.8g}".replace("-", "−") for value in values.tolist()]
        if max(map(len, texts), default=0) > 6 and len(texts) > 3 and self.start < self.end:
            values, texts = values[::2], texts[::2]
        return list(zip(self.place(values).tolist(), texts, strict=True))


@dataclass(frozen=True)
class Chart:
    """Everything that the template draws, in the SVG's coordinates."""

    panel: Panel
    x: Axis
    y: Axis
    residual: Axis

    def path(self, values: Array, *, back: bool = False) -> str:
        """The corners of a curve over the panel's grid."""
        pairs = zip(self.x.place(self.panel.grid), self.y.place(values), strict=True)
        return " ".join([f"{x:g},{y:g}" for x, y in pairs][:: -1 if back else 1])

    def points(self) -> list[tuple[float, float, float, float, str]]:
        """Each point's place, the ends of its error bar, and its description."""
        sample = self.panel.sample
        heights = (self.y.place(sample.y + side * sample.ci95).tolist() for side in (0, -1, 1))
        return list(zip(self.x.place(sample.ratios).tolist(), *heights, sample.labels, strict=True))

    def marks(self, model: str) -> list[tuple[float, float]]:
        """The places of a model's residuals."""
        xs = self.x.place(self.panel.sample.ratios).tolist()
        return list(zip(xs, self.residual.place(self.panel.residuals[model]).tolist(), strict=True))


def lay_out(panel: Panel) -> Chart:
    """Give the panel its axes."""
    first, last = panel.grid[0], panel.grid[-1]
    if panel.log_x:
        x = Axis(first / 1.2, last * 1.2, LEFT, RIGHT, log=True)
    else:
        margin = 0.04 * (last - first) if panel.sample.distinct > 1 else 0.05 * first
        x = Axis(first - margin, last + margin, LEFT, RIGHT)
    reach = 1.15 * max([1e-4, *(np.abs(misses).max() for misses in panel.residuals.values())])
    y = Axis(*panel.y_limits, *(_MAIN if panel.curves else (_RESIDUALS[0], _MAIN[1])))
    return Chart(panel, x, y, Axis(-reach, reach, *_RESIDUALS))
