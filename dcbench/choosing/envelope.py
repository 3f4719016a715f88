"""The lower envelope of costs that are lines in 1/R, where R is the link's rate."""

from collections.abc import Sequence
from typing import NamedTuple


class Line(NamedTuple):
    """A cost of ``fixed + per_rate / R``."""

    fixed: float
    per_rate: float

    def at(self, rate_bps: float) -> float:
        """The cost on this link."""
        return self.fixed + self.per_rate / rate_bps


class Segment(NamedTuple):
    """The rates at which one line is the lowest."""

    line: int
    from_bps: float
    to_bps: float


def lower_envelope(lines: Sequence[Line], from_bps: float, to_bps: float) -> list[Segment]:
    """The lowest line at every rate in between, slowest first. Of equal lines, the first."""
    current = min(range(len(lines)), key=lambda at: (lines[at].at(from_bps), lines[at].fixed))
    segments: list[Segment] = []
    start = from_bps
    while True:
        ours = lines[current]
        # Only a line with a lower fixed part can take over as the link gets faster.
        crossings = [
            ((line.per_rate - ours.per_rate) / (ours.fixed - line.fixed), line.fixed, at)
            for at, line in enumerate(lines)
            if line.fixed < ours.fixed
        ]
        end, _, successor = min(crossings, default=(to_bps, 0.0, current))
        if end >= to_bps:
            return [*segments, Segment(line=current, from_bps=start, to_bps=to_bps)]
        if end > start:
            segments.append(Segment(line=current, from_bps=start, to_bps=end))
            start = end
        current = successor


def rates_within(
    line: Line, rivals: Sequence[Line], factor: float, from_bps: float, to_bps: float
) -> tuple[float, float]:
    """The rates at which ``line`` costs at most ``factor`` times any rival. There must be some."""
    for rival in rivals:
        fixed = line.fixed - factor * rival.fixed
        per_rate = line.per_rate - factor * rival.per_rate
        if fixed > 0 > per_rate:
            to_bps = min(to_bps, -per_rate / fixed)
        elif per_rate > 0 > fixed:
            from_bps = max(from_bps, -per_rate / fixed)
    return from_bps, to_bps
