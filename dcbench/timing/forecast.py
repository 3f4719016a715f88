"""How long the work will take, from a trial on a little of it."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from dcbench.codecs.setting import Calls
from dcbench.timing import timer
from dcbench.timing.jobs import Goal, Job
from dcbench.timing.series_sampler import seeded_sample

LARGE_BYTES = 1_000_000
"""From this size on, a trial costs little beside the warm-up."""

_TRIAL_SHARE, _TRIAL_MESSAGES = 1 / 32, 16
_TRIAL_BYTES = (32_000, 256_000)
_TINY_BYTES = 64
_ROUNDS_WITHOUT_SAMPLING, _ROUNDS_OF_A_SAMPLE = 3, 6
_LEAST_MESSAGES = 4


@dataclasses.dataclass(frozen=True)
class Forecast:
    """For all the levels of a job, on all its messages."""

    round_s: float
    scoring_s: float = 0.0

    def seconds(self, rounds: int) -> float:
        """The warm-up and this many rounds."""
        return self.scoring_s + (1 + rounds) * self.round_s


def _round_trips_s(calls: Calls, messages: Sequence[Any]) -> float:
    return timer.time_piece(lambda one: calls.decompress(calls.compress(one)), messages).seconds


def _of_bytes(job: Job, messages: Sequence[bytes], some: Sequence[bytes]) -> Forecast:
    """A call is taken to cost a fixed time, and a time for each byte."""
    size = sum(map(len, messages))
    most = min(max(size * _TRIAL_SHARE, _TRIAL_BYTES[0]), _TRIAL_BYTES[1]) / len(some)
    some = [message[: math.ceil(most)] for message in some]
    seconds = 0.0
    for level in job.levels:
        with contextlib.suppress(Exception):  # the warm-up will report it
            calls = job.setting.at(level).calls(reuse=len(messages) > 1)
            call_s = min(_round_trips_s(calls, [some[0][:_TINY_BYTES]]) for _ in range(2))
            bytes_s = max(_round_trips_s(calls, some) - len(some) * call_s, 0)
            seconds += len(messages) * call_s + bytes_s * size / max(sum(map(len, some)), 1)
    return Forecast(round_s=seconds)


def _of_others(job: Job, messages: Sequence[Any], one: Any) -> Forecast:
    """From one message at the middle level."""
    kind = job.kind
    scale = len(job.levels) * sum(map(kind.size, messages)) / kind.size(one)
    with contextlib.suppress(Exception):  # likewise
        calls = job.setting.at(job.levels[len(job.levels) // 2]).calls()
        round_s = min(_round_trips_s(calls, [one]) for _ in range(2))
        scoring_s = 0.0
        if job.setting.codec.lossy and (score := kind.score):  # the first pays for its imports
            tries = (timer.time_piece(lambda it: score(it, it), [one]) for _ in range(2))
            scoring_s = min(piece.seconds for piece in tries)
        return Forecast(round_s=scale * round_s, scoring_s=scale * scoring_s)
    return Forecast(round_s=0.0)


def forecast(job: Job, messages: Sequence[Any]) -> Forecast:
    """Good to within a factor of about two."""
    count = min(_TRIAL_MESSAGES, math.ceil(len(messages) * _TRIAL_SHARE))
    some = [messages[at] for at in seeded_sample(len(messages), count, 0)]
    if job.kind.is_raw:
        return _of_bytes(job, messages, some)
    return _of_others(job, messages, some[0])


def affordable(total: int, forecasts: Sequence[Forecast], goal: Goal, budget_s: float) -> int:
    """How many of a set's ``total`` messages these jobs can time within ``budget_s``.

    A sample's size is a power of two, so that another run is likely to take the same messages.
    """

    def seconds(rounds: int) -> float:
        return sum(one.seconds(goal.rounds or rounds) for one in forecasts)

    if seconds(_ROUNDS_WITHOUT_SAMPLING) <= max(budget_s, 0):
        return total
    count = total * budget_s / seconds(_ROUNDS_OF_A_SAMPLE)
    return min(total, 2 ** int(math.log2(max(count, _LEAST_MESSAGES))))
