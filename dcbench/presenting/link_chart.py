"""The chart of total time, or energy, against the link's rate, laid out for the page's SVG."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcbench.choosing.candidates import NONE, Candidate
from dcbench.choosing.result import Range
from dcbench.presenting.answers import Answer
from dcbench.presenting.charts import Axis
from dcfiles.figures import COLOURS, GREY

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 400, 8, 246
_LABEL_WIDTH, _LABEL_LENGTH = 11, 36  # in the SVG's units, and in characters
_QUANTITIES = {"time": ("total time", "s"), "energy": ("energy", "J")}
_PREFIXES = dict(zip(range(-4, 5), ("p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))


class Band(NamedTuple):
    """The rates at which one setting is best."""

    left: float
    width: float
    colour: str
    name: str
    label: str
    """The name as far as it fits; empty in a narrow band."""
    path: str
    """Its cost over those rates."""


@dataclass(frozen=True)
class LinkChart:
    """Everything that the template draws, in the SVG's coordinates."""

    answer: Answer
    x: Axis
    y: Axis

    @property
    def quantity(self) -> str:
        """What the height stands for."""
        return _QUANTITIES[self.answer.choice.goal.minimize][0]

    def x_ticks(self) -> list[tuple[float, str]]:
        """The places and labels of the rates that are powers of ten."""
        return _decades(self.x, "")

    def y_ticks(self) -> list[tuple[float, str]]:
        """The same for the cost."""
        return _decades(self.y, _QUANTITIES[self.answer.choice.goal.minimize][1])

    def bands(self) -> list[Band]:
        """The winning ranges, with a colour for each codec."""
        ranges = self.answer.ranges
        algos = list(dict.fromkeys(one.algo for one in ranges if one.algo != NONE))
        colours = {algo: COLOURS[at % (len(COLOURS) - 1)] for at, algo in enumerate(algos)}
        return [self._band(one, colours.get(one.algo, GREY)) for one in ranges]

    def references(self) -> dict[str, tuple[str, str]]:
        """The name and the curve of sending as it is and of gzip's default, by their style."""
        data = self.answer.choice.data
        settings = {"plain": data.as_it_is, "usual": data.gzip_default}
        return {
            style: (setting.label, self._path(setting, *self.answer.span_bps))
            for style, setting in settings.items()
            if setting
        }

    def spot(self, rate_bps: float, cost: float) -> tuple[float, float]:
        """Where a link's best setting lies."""
        return self.x.place(np.array([rate_bps])).item(), self.y.place(np.array([cost])).item()

    def _band(self, winner: Range, colour: str) -> Band:
        left, right = self.x.place(np.array([winner.from_bps, winner.to_bps])).tolist()
        name = winner.label
        short = name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"
        return Band(
            left=left,
            width=round(right - left, 1),
            colour=colour,
            name=name,
            label=short if right - left >= _LABEL_WIDTH else "",
            path=self._path(winner, winner.from_bps, winner.to_bps),
        )

    def _path(self, setting: Candidate, from_bps: float, to_bps: float) -> str:
        rates = np.geomspace(from_bps, to_bps, 2 + round(6 * math.log10(to_bps / from_bps)))
        line = self.answer.choice.goal.line(setting)
        costs = np.array([line.at(rate) for rate in rates])
        pairs = zip(self.x.place(rates), self.y.place(costs), strict=True)
        return " ".join(f"{x:g},{y:g}" for x, y in pairs)


def link_chart(answer: Answer) -> LinkChart | None:
    """The chart, unless no rate changes the answer."""
    goal, data = answer.choice.goal, answer.choice.data
    if not answer.depends_on_rate:
        return None
    slowest, fastest = answer.span_bps
    least = goal.line(answer.ranges[-1]).at(fastest)
    most = max(goal.line(one).at(slowest) for one in (data.as_it_is, data.gzip_default) if one)
    return LinkChart(
        answer=answer,
        x=Axis(slowest, fastest, _LEFT, _RIGHT, log=True),
        y=Axis(least / 2, most * 2, _BOTTOM, _TOP, log=True),
    )


def _decades(axis: Axis, unit: str) -> list[tuple[float, str]]:
    powers = range(math.ceil(math.log10(axis.low)), math.floor(math.log10(axis.high)) + 1)
    shown = powers[:: math.ceil(len(powers) / 9)]
    places = axis.place(np.array([10.0**power for power in shown])).tolist()
    return [(place, _prefixed(power, unit)) for place, power in zip(places, shown, strict=True)]


def _prefixed(power: int, unit: str) -> str:
    thousands = max(min(power // 3, 0 if unit == "s" else max(_PREFIXES)), min(_PREFIXES))
    return f"{10.0 ** (power - 3 * thousands):,g} {_PREFIXES[thousands]}{unit}".strip()
