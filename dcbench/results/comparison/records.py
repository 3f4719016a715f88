"""A comparison as plain values. Every ratio and change is B's over A's."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

from dcbench.results.importers.settings import UNKNOWN_INPUT
from dcfiles.frames import Tabular
from dcfiles.records import Record

Direction = Literal["compress", "decompress"]
Verdict = Literal["faster", "slower", "no clear difference"]
DIRECTIONS: dict[Direction, str] = {"compress": "compression", "decompress": "decompression"}
VERDICTS: tuple[Verdict, ...] = ("faster", "slower", "no clear difference")


class TimeRatio(Record):
    """One level in one direction."""

    a_s: float
    b_s: float
    """As recorded, before any allowance for the inputs' sizes or the clocks."""
    ratio: float
    """Above 1, B takes longer."""
    ci95: tuple[float, float | None] | None
    """The ratio's 95% interval, which may have no upper end; ``None`` if a side has no interval."""
    verdict: Verdict


class ComparedPoint(Record):
    """One level."""

    level: int | str | None
    compress: TimeRatio
    decompress: TimeRatio | None
    size_change: float
    """Of the output for each byte of input: -0.02 is 2% smaller."""
    ssim_change: float | None


class ComparedSeries(Record):
    """One codec on one input, under A's names."""

    algo: str
    input: str
    algo_b: str
    input_b: str
    same_input: bool | None
    """``None`` where neither a checksum nor a name with a size tells."""
    per_byte: bool
    """Whether the inputs differ in size, so that the ratios are of the times for one byte."""
    per_cycle: bool
    """Whether the ratios are of clock cycles, and not of seconds."""
    points: tuple[ComparedPoint, ...]

    @property
    def title(self) -> str:
        """The codec and the input, with B's where they differ."""
        inputs = dict.fromkeys(name for name in (self.input, self.input_b) if name != UNKNOWN_INPUT)
        return f"{self.codecs} on {' → '.join(inputs)}" if inputs else self.codecs

    @property
    def codecs(self) -> str:
        """The codec, with B's if that differs."""
        return " → ".join(dict.fromkeys((self.algo, self.algo_b)))

    def times(self, direction: Direction) -> list[TimeRatio]:
        """The ratios of the levels that have this direction on both sides."""
        return [time for point in self.points if (time := getattr(point, direction))]


class Side(Record):
    """Where one of the two sets of results is from."""

    name: str
    machine: str
    clock_hz: float | None
    versions: tuple[str, ...]


class Comparison(Tabular, Record):
    """B against A, for each codec, input and level that both have."""

    a: Side
    b: Side
    series: tuple[ComparedSeries, ...]
    only_in_a: tuple[str, ...]
    only_in_b: tuple[str, ...]
    """The series and levels that could not be compared."""
    warnings: tuple[str, ...]
    """What else may explain a difference, or hide one."""

    def times(self, direction: Direction) -> list[TimeRatio]:
        """The ratios of every series in this direction."""
        return [time for one in self.series for time in one.times(direction)]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"algo": one.algo, "input": one.input, "level": point.level, "direction": direction}
            | time.model_dump(exclude={"ci95"})
            | dict(zip(("ci95_low", "ci95_high"), time.ci95 or (None, None), strict=True))
            | {"size_change": point.size_change, "ssim_change": point.ssim_change}
            for one in self.series
            for point in one.points
            for direction in DIRECTIONS
            if (time := getattr(point, direction))
        ]

    def _summary(self) -> str:
        told = (f"{name} {tally(t)}" for d, name in DIRECTIONS.items() if (t := self.times(d)))
        return f"B's {'; '.join(told)}" + ("; see .warnings" if self.warnings else "")


def tally(times: Iterable[TimeRatio]) -> str:
    """As in ``slower at 3 levels, no clear difference at 6``."""
    counts = Counter(time.verdict for time in times)
    first, *others = (verdict for verdict in VERDICTS if counts[verdict])
    told = f"{first} at {counts[first]:,} level{'s' * (counts[first] != 1)}"
    return ", ".join([told, *(f"{verdict} at {counts[verdict]:,}" for verdict in others)])
