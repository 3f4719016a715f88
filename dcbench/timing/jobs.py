"""What is to be timed, and how well."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from dcbench.codecs.features import Level
from dcbench.codecs.setting import Setting
from dcbench.workloads.kinds import InputKind, get_kind

MAX_ROUNDS = 100_000
DEFAULT_PRECISION_PERCENT = 1.0
SECONDS_PER_SERIES = 8.0
DEFAULT_TOTAL_S = 120.0


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """One series to time."""

    setting: Setting
    levels: Sequence[Level]
    load: Callable[[], Sequence[Any]]
    """Gives the messages, of which a whole file is one. Jobs with an equal ``load`` share them."""
    size: int
    """The bytes of all the messages."""
    label: str
    """How warnings and progress call it."""
    kept_messages: int = 500
    """The results keep the sizes and times of a seeded sample of this many."""

    @property
    def kind(self) -> InputKind:
        """What its messages are."""
        return get_kind(self.setting.codec.kind)


@dataclasses.dataclass(frozen=True)
class Goal:
    """When to stop: after ``rounds``, or else at the precision; and in any case at the budget."""

    rounds: int | None = None
    precision_percent: float | None = None
    budget_s: float | None = None
    """For all the jobs together. Each level is run once even so."""
    default_total_s: float = DEFAULT_TOTAL_S
    """With neither budget nor rounds, each series adds 8 s to the budget, up to this."""
    seed: int = 0
    """Chooses the messages of a sample."""

    @property
    def precision(self) -> float:
        """The relative interval at which a level is left alone."""
        return (self.precision_percent or DEFAULT_PRECISION_PERCENT) / 100

    def total_s(self, series: int) -> float:
        """The budget for this many series."""
        if self.budget_s is not None:
            return self.budget_s
        if self.rounds is not None:
            return float("inf")
        return min(series * SECONDS_PER_SERIES, self.default_total_s)

    def least_rounds(self, series: int) -> int:
        """The rounds that are run even past the budget: three, if the user set no limit."""
        is_free = self.budget_s is None and self.rounds is None
        return 3 if is_free and series * SECONDS_PER_SERIES <= self.default_total_s else 0
