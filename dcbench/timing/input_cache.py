"""Keeping inputs in memory between turns, as far as there is room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dcbench.timing import timer
from dcbench.timing.jobs import Job

KEPT_BYTES = 32_000_000
_BYTES_PER_MESSAGE = 50  # Python's own


class InputCache:
    """Holds the inputs that came first and fit in ``KEPT_BYTES``, and the last one asked for.

    Evicting the oldest would reload every input on every turn, since turns go round in a circle.
    """

    def __init__(self) -> None:
        self._kept: dict[Any, tuple[Sequence[Any], int]] = {}
        self._last: dict[Any, Sequence[Any]] = {}
        self._room = KEPT_BYTES
        self._reload_s: dict[Any, float] = {}

    def messages(self, job: Job) -> Sequence[Any]:
        """All the messages of ``job``."""
        if job.load in self._kept:
            return self._kept[job.load][0]
        if job.load not in self._last:
            self._last.clear()
            began = timer.now()
            messages = job.load()
            size = sum(map(job.kind.footprint, messages))
            size += _BYTES_PER_MESSAGE * len(messages)
            if size <= self._room:
                self._kept[job.load], self._room = (messages, size), self._room - size
                self._reload_s.pop(job.load, None)
                return messages
            self._last[job.load], self._reload_s[job.load] = messages, timer.now() - began
        return self._last[job.load]

    def reload_s(self, job: Job) -> float:
        """What it costs to come back to ``job`` after another."""
        return self._reload_s.get(job.load, 0.0)

    def release(self, job: Job) -> None:
        """Make room, as ``job`` has no more turns to come."""
        self._room += self._kept.pop(job.load, ((), 0))[1]
