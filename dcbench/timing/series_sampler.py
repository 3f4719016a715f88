"""The levels of one job, in shuffled rounds."""

from __future__ import annotations

import gc
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dcbench.timing import timer
from dcbench.timing.codecs.protocol import Level
from dcbench.timing.gauge import Gauge
from dcbench.timing.jobs import MAX_ROUNDS, Goal, Job
from dcbench.timing.level_sampler import LevelSampler
from dcbench.timing.rehearsal import Rehearsal
from dcbench.workloads.kinds import get_kind

_STATE_VERSION = 1


def seeded_sample(total: int, count: int, seed: int) -> list[int]:
    """``count`` positions in order. With one seed, a smaller sample is part of a larger."""
    order = list(range(total))
    random.Random(seed).shuffle(order)
    return sorted(order[:count])


class SeriesSampler:
    """The samples of one series as they come in. It does not hold the input."""

    def __init__(self, job: Job, goal: Goal) -> None:
        self.job, self.goal = job, goal
        self.levels: list[LevelSampler] = []
        """Those that have been warmed up and have not failed."""
        self.cold: list[Level] = list(job.levels)
        self.dropped: set[Level] = set()
        self.failures: dict[Level, str] = {}
        self.total_messages = 0
        self.sample: list[int] | None = None
        self.input_bytes: list[int] = []
        """Of each message that is timed."""
        self.stopped_because: str | None = None
        self.takes_decoy = True
        self._random = random.Random()

    def choose(self, messages: Sequence[Any], most: int) -> None:
        """Settle which of the job's messages are timed."""
        self.total_messages = len(messages)
        most = max(1, min(most, self.job.most_messages or most))
        if most < len(messages):
            self.sample = seeded_sample(len(messages), most, self.goal.seed)
        self.input_bytes = list(map(get_kind(self.job.codec.kind).size, self.chosen(messages)))

    def chosen(self, messages: Sequence[Any]) -> Sequence[Any]:
        """Those of the job's messages that are timed."""
        return messages if self.sample is None else [messages[at] for at in self.sample]

    def wanting(self, calm_load: float) -> list[LevelSampler]:
        """The levels that have not reached the goal."""
        if self.stopped_because:
            return []
        goal = self.goal
        return [
            level
            for level in self.levels
            if level.level not in self.dropped
            and level.rounds < (goal.rounds or MAX_ROUNDS)
            and (goal.rounds or not level.has_settled(calm_load, goal.precision))
        ]

    def warm_up_next(self, messages: Sequence[Any], gauge: Gauge, hurry: bool) -> None:
        """Run one of the cold levels for the first time."""
        level = LevelSampler(level=self._random.choice(self.cold))
        if self._survives(level, lambda: level.warm_up(self.job.codec, messages, gauge, hurry)):
            self.levels.append(level)
        self.cold.remove(level.level)

    def rehearsal(self, messages: Sequence[Any]) -> Rehearsal:
        """For one turn's rounds."""
        quickest = min(self.levels, key=lambda level: level.compress.floor.best_s)
        return Rehearsal(self.job.codec, messages, quickest.level, quickest.compress.floor.best_s)

    def run(
        self, level: LevelSampler, messages: Sequence[Any], gauge: Gauge, rehearsal: Rehearsal
    ) -> None:
        """One round of one level."""
        padding = timer.heap_padding(self._random)
        work = (self.job.codec, messages, sum(self.input_bytes), gauge)
        none = Rehearsal(self.job.codec, (), level.level, 0.0)
        if self._survives(
            level, lambda: level.sample(*work, rehearsal if self.takes_decoy else none)
        ):
            self.takes_decoy &= not rehearsal.was_refused
        elif self.takes_decoy and not level.rounds and not self.job.codec.features.compressor:
            # A plug-in that passed its warm-up may keep something from compress for decompress.
            self.takes_decoy = False
            del self.failures[level.level]
            self.run(level, messages, gauge, rehearsal)
            self.takes_decoy = level.level in self.failures  # then the decoy was not the cause
        else:
            self.levels.remove(level)
            rehearsal.was_refused = False  # a level that fails on the input fails on the decoy too
        del padding

    def shuffled(self, levels: Sequence[LevelSampler]) -> list[LevelSampler]:
        """So that no level always follows the same one."""
        return self._random.sample(levels, len(levels))

    def drop(self, levels: Iterable[Level]) -> None:
        """Give these levels no more rounds."""
        self.dropped.update(levels)
        self.cold = [level for level in self.cold if level not in self.dropped]

    def state(self, calm_load: float) -> dict[str, Any]:
        """All that :meth:`restore` needs, fit for JSON."""
        return {
            "version": _STATE_VERSION,
            "calm_load": calm_load,
            "total_messages": self.total_messages,
            "sample": self.sample,
            "input_bytes": self.input_bytes,
            "levels": [level.state() for level in self.levels],
        }

    def restore(self, state: Mapping[str, Any]) -> float:
        """Go on from ``state``, and give its calm load. One that cannot be read is ignored."""
        try:
            if state["version"] != _STATE_VERSION:
                return 0.0
            levels = [LevelSampler.from_state(level) for level in state["levels"]]
            inputs = state["total_messages"], state["sample"], state["input_bytes"]
            calm_load = float(state["calm_load"])
        except (KeyError, TypeError, ValueError):
            return 0.0
        self.total_messages, self.sample, self.input_bytes = inputs
        self.levels = [level for level in levels if level.level in self.cold]
        self.cold = [one for one in self.cold if one not in {level.level for level in levels}]
        return calm_load

    def _survives(self, level: LevelSampler, work: Callable[[], None]) -> bool:
        try:
            work()
        except Exception as error:  # one level's failure must not cost the others
            self.failures[level.level] = str(error).rstrip(".") or type(error).__name__
        gc.collect(0)
        return level.level not in self.failures
