"""From the times of a call's pieces, round after round, to its floor and an interval.

What disturbs a piece can only slow it, so its floor is read from its few fastest times, and the
call's floor is the sum over its pieces.
"""

from __future__ import annotations

import bisect
import dataclasses
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from dcbench.timing.long_calls import CalmCall, LongCalls

_KEPT = 4
_NEAR = 1.05
_GAP_FACTORS = {2: 4.0, 3: 2.0, 4: 1.5}  # by the number of times kept
_NEAR_LINE = 1.02
BUSY_SHARE = 0.45
"""How much of a time may be a neighbour's doing, where the core was never calm."""


class Sample(NamedTuple):
    """One piece in one round."""

    seconds: float
    cycles: float
    load: float
    """The higher of the gauge's readings before and after it."""
    stamps_ns: Sequence[int] = ()
    loads_during: Sequence[float] = ()
    """For a long call, the readings from its start to its end."""
    waited: bool = False


class Scale(NamedTuple):
    """What the gauge has concluded, as far as estimates need it."""

    hz: float
    calm_load: float
    stamp_cycles: float = 0.0
    most_speedup: float = 1.0
    """``hz`` over the run's mean clock."""


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The time of one pass over the input."""

    seconds: float
    typical_s: float
    ci95: float | None
    """Half the interval over the time, at a given clock; ``None`` after a single round."""
    calm_share: float
    """The share of the time that is in pieces which were seen on a calm core."""


@dataclasses.dataclass
class PieceFloor:
    """The best that one piece has done."""

    cycles: list[float]
    """The lowest few, in order."""
    seconds: float
    loads: list[float]
    """Likewise the lowest few."""
    calls_ns: list[int]
    """Each call's part in the fastest time."""

    def add(self, sample: Sample) -> None:
        if not self.cycles or sample.cycles < self.cycles[0]:
            stamps = sample.stamps_ns
            self.calls_ns = [after - before for before, after in zip(stamps, stamps[1:])]
        bisect.insort(self.cycles, sample.cycles)
        del self.cycles[_KEPT:]
        self.seconds = min(self.seconds, sample.seconds)
        bisect.insort(self.loads, sample.load)
        del self.loads[_KEPT:]

    def floor(self) -> float:
        """The mean of the times near the lowest, which is steadier than the lowest alone."""
        near = self.cycles[: bisect.bisect(self.cycles, _NEAR * self.cycles[0])]
        return sum(near) / len(near)

    def doubt(self, calm_load: float, rounds: int) -> float:
        """From 1, if it was never seen on a calm core, down to 0 once it has been a few times.

        A neighbour may come and go between two calm readings, the likelier the busier the core is.
        """
        calm = bisect.bisect(self.loads, calm_load)
        return 0.0 if calm == _KEPT else ((1 - calm / rounds) / 2) ** calm


@dataclasses.dataclass
class Floor:
    """One direction of one level. Its size does not grow with the rounds, but for their totals."""

    repeats: int = 1
    """How many passes over the input a round is, where one is too short for the clock."""
    pieces: list[PieceFloor] = dataclasses.field(default_factory=list)
    rounds_s: list[float] = dataclasses.field(default_factory=list)
    long_calls: LongCalls = dataclasses.field(default_factory=LongCalls)
    sought: list[int] = dataclasses.field(default_factory=list)
    """The rounds for which a calm core was sought. They are not typical."""
    always_waits: bool = True
    """As a call does that sleeps, or leaves the work to another process or a device."""

    def state(self) -> dict[str, Any]:
        """A copy that is fit for JSON."""
        pieces = [
            {**vars(piece), "cycles": piece.cycles[:], "loads": piece.loads[:]}
            for piece in self.pieces
        ]
        lists = {"rounds_s": self.rounds_s[:], "sought": self.sought[:], "pieces": pieces}
        return {**vars(self), **lists, "long_calls": self.long_calls.rounds[:]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Floor:
        """The inverse of :meth:`state`. A piece may have only its lowest load, as ``load``."""
        pieces = [
            PieceFloor(
                one["cycles"], one["seconds"], one.get("loads") or [one["load"]], one["calls_ns"]
            )
            for one in state["pieces"]
        ]
        return cls(**{**state, "pieces": pieces, "long_calls": LongCalls(state["long_calls"])})

    def add(self, samples: Sequence[Sample], sought: bool = False) -> None:
        """Take in a round."""
        if not self.pieces:
            self.pieces = [
                PieceFloor(cycles=[], seconds=one.seconds, loads=[], calls_ns=[]) for one in samples
            ]
        for piece, sample in zip(self.pieces, samples):
            piece.add(sample)
        if sought:
            self.sought.append(len(self.rounds_s))
        self.rounds_s.append(sum(sample.seconds for sample in samples) / self.repeats)
        self.always_waits &= any(sample.waited for sample in samples)
        if samples[0].loads_during:
            self.long_calls.add(samples[0].cycles, samples[0].loads_during)

    @property
    def best_s(self) -> float:
        """Of one pass, by the stopwatch."""
        return sum(piece.seconds for piece in self.pieces) / self.repeats

    def _lowest_cycles(self) -> float:
        return sum(piece.floor() for piece in self.pieces)

    def _calm_call(self, calm_load: float) -> CalmCall | None:
        """What a long call's line gives, unless the call was seen to do clearly better."""
        found = self.long_calls.when_calm(calm_load)
        return found if found and found.cycles <= _NEAR_LINE * self._lowest_cycles() else None

    def cycles(self, calm_load: float) -> float:
        """The floor of a round."""
        line = self._calm_call(calm_load)
        return line.cycles if line else self._lowest_cycles()

    def calm_share(self, calm_load: float) -> float:
        """As in :class:`Estimate`."""
        if self._calm_call(calm_load):
            return 1.0
        if self.long_calls.rounds:
            return 1 - min(self.long_calls.busy_shares(calm_load))
        calm = sum(piece.cycles[0] for piece in self.pieces if piece.loads[0] <= calm_load)
        return calm / sum(piece.cycles[0] for piece in self.pieces)

    def ci95(self, calm_load: float) -> float | None:
        """Narrow once each piece's floor has been seen again and again, on a calm core."""
        kept = len(self.pieces[0].cycles)
        if kept < 2:
            return None
        if line := self._calm_call(calm_load):
            return min(line.ci95, 1.0)
        lowest = sum(piece.cycles[0] for piece in self.pieces)
        gap = 1 - lowest / sum(piece.cycles[-1] for piece in self.pieces)
        return min(math.hypot(_GAP_FACTORS[kept] * gap, BUSY_SHARE * self._doubt(calm_load)), 1.0)

    def _doubt(self, calm_load: float) -> float:
        if self.long_calls.rounds:
            return 1 - self.calm_share(calm_load)
        doubts = (one.cycles[0] * one.doubt(calm_load, len(self.rounds_s)) for one in self.pieces)
        return sum(doubts) / sum(one.cycles[0] for one in self.pieces)

    def _typical_s(self) -> float:
        sought = set(self.sought)
        as_they_came = [seconds for at, seconds in enumerate(self.rounds_s) if at not in sought]
        return statistics.median(as_they_came or self.rounds_s)

    def estimate(self, scale: Scale) -> Estimate:
        """The floor in seconds at ``scale.hz``.

        Waiting does not speed up with the clock. So the floor is never put below the seconds that
        were really seen, but for a busy core's share in them and, unless the call is known to wait,
        for what the top clock gains on the mean one.
        """
        cycles = self.cycles(scale.calm_load)
        seen_s = self.best_s * self.repeats / (1 if self.always_waits else scale.most_speedup)
        round_s = max(cycles / scale.hz, seen_s * min(cycles / self._lowest_cycles(), 1))
        stamps = sum(len(piece.calls_ns) for piece in self.pieces)
        stopwatch_s = min(stamps * scale.stamp_cycles / scale.hz, round_s / 2)
        seconds = (round_s - stopwatch_s) / self.repeats
        return Estimate(
            seconds=seconds,
            typical_s=max(seconds, self._typical_s() - stopwatch_s / self.repeats),
            ci95=self.ci95(scale.calm_load),
            calm_share=self.calm_share(scale.calm_load),
        )

    def each_call_s(self, scale: Scale) -> list[float]:
        """Each message's part in the floor, where the pieces are groups of messages."""
        stamp_ns = 1e9 * scale.stamp_cycles / scale.hz
        parts: list[float] = []
        for piece in self.pieces:
            own = [max(ns - stamp_ns, ns / 2, 1) for ns in piece.calls_ns]
            cycles = max(piece.floor() - len(own) * scale.stamp_cycles, piece.floor() / 2)
            cycles_per_ns = cycles / sum(own)
            parts += [ns * cycles_per_ns for ns in own]
        count = len(parts) // self.repeats
        to_seconds = self.estimate(scale).seconds / sum(parts)
        return [sum(parts[at::count]) * to_seconds for at in range(count)]
