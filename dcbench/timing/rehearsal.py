"""Untimed calls on a decoy, which put the processor where a steady run of such calls would have it.

A short call straight after other work finds the branch predictor set up for that work: gzip
decompresses a quarter slower after its own level 9. A call straight after the same call finds it
knowing the input by heart, and may take half as long. The decoy is the input backwards, which runs
the same code down other paths.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from dcbench.timing import timer
from dcbench.timing.codecs.binding import bind
from dcbench.timing.codecs.protocol import Codec, Level
from dcbench.workloads.kinds import get_kind

_REHEARSAL_S, _MOST_PASSES = 0.0025, 8
_LONGEST_PASS_S = 0.03  # the first milliseconds of a longer one hardly count
_MOST_BYTES, _LEAST_BYTES = 256_000, 4_000


class Rehearsal:
    """For one turn of one series. Only bytes have a decoy."""

    def __init__(
        self, codec: Codec, messages: Sequence[Any], quickest: Level, quickest_s: float
    ) -> None:
        """The decoy for decompression is made at the ``quickest`` level, to cost little."""
        self._codec, self._quickest, self._quickest_s = codec, quickest, quickest_s
        self._messages = messages if get_kind(codec.kind).is_raw else ()
        self.was_refused = False
        """Whether the codec raised an error on the decoy, as one may that knows its format."""

    def compress(self, function: Callable[[Any], Any], pass_s: float) -> None:
        """Before a pass of ``function`` that takes about ``pass_s``."""
        if pass_s < _LONGEST_PASS_S:
            self._rehearse(function, self._decoy(pass_s), pass_s)

    def decompress(self, pass_s: float) -> None:
        """Likewise. A decoder is the same at every level."""
        if pass_s < _LONGEST_PASS_S:
            self._rehearse(*self._compressed_decoy, pass_s)

    def _decoy(self, pass_s: float) -> list[bytes]:
        """As much of the input as takes one rehearsal's time, backwards."""
        left = math.ceil(self._size * _REHEARSAL_S / max(pass_s, _REHEARSAL_S))
        left, decoy = min(max(left, _LEAST_BYTES), _MOST_BYTES), []
        for message in reversed(self._messages):
            decoy.append(bytes(message[:left])[::-1])
            if (left := left - len(message)) <= 0:
                break
        return decoy

    @functools.cached_property
    def _size(self) -> int:
        return sum(map(len, self._messages))

    @functools.cached_property
    def _compressed_decoy(self) -> tuple[Callable[[Any], Any], list[bytes]]:
        try:
            calls = bind(self._codec, self._quickest, reuse=len(self._messages) > 1)
            return calls.decompress, list(map(calls.compress, self._decoy(self._quickest_s)))
        except Exception:
            self.was_refused = True
            return self._codec.decompress, []

    def _rehearse(self, function: Callable[[Any], Any], decoy: list[bytes], pass_s: float) -> None:
        until = timer.now() + min(_REHEARSAL_S, _MOST_PASSES * pass_s)
        try:
            for message in itertools.islice(itertools.cycle(decoy), _MOST_PASSES * len(decoy)):
                function(message)
                if timer.now() >= until:
                    break
        except Exception:
            self.was_refused = True
