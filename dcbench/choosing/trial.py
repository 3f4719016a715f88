"""One setting going through a sample, and what its calls so far say of the whole."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcbench.choosing.candidates import Candidate
from dcbench.choosing.sample import Payloads
from dcbench.codecs.memory import Memory, peak_memory
from dcbench.codecs.protocol import Codec
from dcbench.codecs.setting import Calls, Setting
from dcbench.timing import timer
from dcbench.workloads.kinds import get_kind

_MOST_BYTES_FOR_A_KEPT_CONTEXT = 10**6
_WARM_UP_BYTES, _WARM_UP_CALLS, _WARM_UP_S = 4096, 8, 1e-3
_PILOT_PIXELS = 160
_SHORTEST_TURN_S = 2e-3

# How wrong an estimate from a part may be, as shares of it. Too wide a margin only costs time.
_SIZE_MARGIN, _TIME_MARGIN, _EXCERPT_TIME_MARGIN, _WIDEST_MARGIN = 0.25, 0.6, 0.75, 0.9
_EXCERPT_SIZE_MARGIN_PER_E = 0.06
_ONE_PASS_MARGIN, _LEAST_TIME_MARGIN = 0.2, 0.02


class Timed(NamedTuple):
    """What some payloads took, all together."""

    input_bytes: int = 0
    output_bytes: int = 0
    compress_s: float = 0.0
    decompress_s: float = 0.0

    def plus(self, other: "Timed") -> "Timed":
        """The sum."""
        return Timed._make(a + b for a, b in zip(self, other, strict=True))


class CodecError(Exception):
    """A codec raised an error, or its data did not come back."""


@dataclasses.dataclass(eq=False, kw_only=True)
class Trial:
    """A setting's measurements. It takes excerpts first, then the payloads, then all again."""

    setting: Setting
    payloads: Payloads
    is_message: bool
    """Whether a sender would keep the codec's context from one call to the next."""

    def __post_init__(self) -> None:
        self.on_excerpts: list[Timed] = []
        self.outputs = np.full(len(self.payloads.items), np.nan)
        self.first_pass = Timed()
        self.later_passes: list[Timed] = []
        self.qualities: dict[int, float] = {}
        """A lossy codec's SSIM on each payload that it has seen."""
        self.memory = Memory()
        self.seconds_per_byte = 0.0
        """Of its last turn, with checking and scoring."""
        self._memory_for_bytes = 0
        self._calls: Calls | None = None
        self._kind = get_kind(self.payloads.kind)

    @property
    def codec(self) -> Codec:
        """The setting's."""
        return self.setting.codec

    @property
    def worst_ssim(self) -> float | None:
        """So far; ``None`` if the codec is lossless."""
        return min(self.qualities.values(), default=None)

    @property
    def is_started(self) -> bool:
        """Whether anything was measured."""
        return bool(self.on_excerpts or self.first_pass.input_bytes)

    @property
    def left_bytes(self) -> int:
        """What it has not seen of the payloads."""
        return self.payloads.total_bytes - self.first_pass.input_bytes

    @property
    def is_complete(self) -> bool:
        """Whether it has seen every payload."""
        return not self.left_bytes

    def next_bytes(self) -> int:
        """The input of the next turn."""
        excerpt = self._next_excerpt()
        return len(excerpt) if excerpt else sum(self.payloads.sizes[at] for at in self._next())

    def take_turn(self) -> None:
        """Measure the next excerpt, or as many payloads again as so far, or all once more."""
        excerpt = self._next_excerpt()
        places = [] if excerpt else self._next()
        items = [excerpt] if excerpt else [self.payloads.items[at] for at in places]
        calls = self._warmed_up()
        start = timer.now()
        timed, outputs, decoded = self._timed(calls, items)
        if self.is_complete:
            self.later_passes.append(timed)
        else:
            self._check(items, decoded, places)
            if excerpt:
                self.on_excerpts.append(timed)
            else:
                self.outputs[places] = list(map(len, outputs))
                self.first_pass = self.first_pass.plus(timed)
        self.seconds_per_byte = (timer.now() - start) / timed.input_bytes

    def measure_memory(self) -> None:
        """Find the peaks on the largest input that it has come to."""
        if self.on_excerpts and not self.is_complete:
            data = self.payloads.excerpts[len(self.on_excerpts) - 1]
        else:
            data = self.payloads.items[int(np.argmax(self.payloads.sizes))]
        if self._kind.size(data) > self._memory_for_bytes:
            self._memory_for_bytes = self._kind.size(data)
            self.memory = peak_memory(self.setting, [data])

    def pilot(self) -> None:
        """Get a first idea of an image codec's speed, from a small part of one picture."""
        picture = self.payloads.items[self.payloads.order[0]]
        if hasattr(picture, "crop"):
            left, top = (max(0, side - _PILOT_PIXELS) // 2 for side in picture.size)
            part = picture.crop((left, top, picture.width - left, picture.height - top))
            calls = self.setting.calls()
            timed, *_ = [self._timed(calls, [part]) for _ in range(2)][-1]  # the first loads it
            self.seconds_per_byte = (timed.compress_s + timed.decompress_s) / timed.input_bytes

    def put_worst_first(self) -> None:
        """Let every setting start with the photograph that was hardest for this one."""
        order = self.payloads.order
        worst = min(self.qualities, key=self.qualities.__getitem__, default=0)
        order.insert(0, order.pop(order.index(worst)))

    def estimate(self, guides: Sequence["Trial"]) -> Candidate:
        """The figures for one mean message.

        ``guides`` are complete, and the first has seen the excerpts. Sizes are estimated relative
        to a guide's on the same payloads, which takes out most of the differences between those.
        """
        messages, total_bytes = self.payloads.messages, self.payloads.total_bytes
        seen = self.first_pass if self.first_pass.input_bytes else self.on_excerpts[-1]
        if self.first_pass.input_bytes:
            size, size_margin = min(map(self._size_by, guides or [self]), key=lambda pair: pair[1])
            time_margin = _ONE_PASS_MARGIN + _TIME_MARGIN * math.sqrt(self._doubt())
        else:
            size = seen.output_bytes * total_bytes / seen.input_bytes
            for guide in guides[:1]:
                theirs = guide.on_excerpts[len(self.on_excerpts) - 1]
                size = seen.output_bytes * guide.first_pass.output_bytes / theirs.output_bytes
            size_margin = _EXCERPT_SIZE_MARGIN_PER_E * math.log(total_bytes / seen.input_bytes)
            time_margin = _EXCERPT_TIME_MARGIN
        figures = {
            "output_bytes": size / messages,
            "output_ci95_bytes": size / messages * min(size_margin, _WIDEST_MARGIN),
        }
        for direction in ("compress", "decompress"):
            times = [getattr(one, f"{direction}_s") for one in (seen, *self.later_passes)]
            seconds, margin = _typical(times, min(time_margin, _WIDEST_MARGIN))
            seconds *= total_bytes / seen.input_bytes / messages
            figures |= {f"{direction}_s": seconds, f"{direction}_ci95_s": seconds * margin}
        return Candidate.of(
            self.setting,
            **figures,
            worst_ssim=self.worst_ssim,
            compress_memory_bytes=self.memory.compress_bytes,
            decompress_memory_bytes=self.memory.decompress_bytes,
            rough=not self.is_complete,
            packet_bytes_max=int(np.nanmax(self.outputs)) if self.is_complete else None,
        )

    def _doubt(self) -> float:
        """From 1 after one payload down to 0 after all. Small payloads count for less."""
        share = self.first_pass.input_bytes / self.payloads.total_bytes
        count = min(float(np.count_nonzero(self.outputs >= 0)), share * len(self.outputs))
        return (1 - share) / count

    def _size_by(self, guide: "Trial") -> tuple[float, float]:
        """The bytes for all the payloads by a ratio estimator, and its relative margin."""
        seen = self.outputs >= 0
        ours, theirs = self.outputs[seen], guide.outputs[seen]
        size = ours.sum() * (np.nansum(guide.outputs) / theirs.sum())
        if guide is self:
            size *= self.payloads.total_bytes / self.first_pass.input_bytes
        margin = _SIZE_MARGIN * self._doubt()
        if len(ours) > 1 and not self.is_complete:
            residuals = ours - theirs * ours.sum() / theirs.sum()
            margin += 2 * residuals.std(ddof=1) * math.sqrt(len(ours)) / ours.sum()
        return float(size), float(margin)

    def _next_excerpt(self) -> bytes | None:
        return next(iter(self.payloads.excerpts[len(self.on_excerpts) :]), None)

    def _next(self) -> list[int]:
        if self.is_complete:
            return self.payloads.order
        is_new = np.isnan(self.outputs).tolist()
        unseen = [at for at in self.payloads.order if is_new[at]]
        seen, so_far = len(is_new) - len(unseen), self.first_pass
        if not seen:
            return unseen[:1]
        quick = int(_SHORTEST_TURN_S * seen / (so_far.compress_s + so_far.decompress_s))
        # A lossy setting is out at the first photograph that falls short, so it takes few at once.
        return unseen[: max(1, quick) if self.codec.lossy else max(seen, quick)]

    def _warmed_up(self) -> Calls:
        """The calls, after a few that are not timed: other settings have had the caches."""
        if not self._kind.is_raw:
            return self.setting.calls(reuse=self.is_message)
        is_small = max(self.payloads.sizes) <= _MOST_BYTES_FOR_A_KEPT_CONTEXT
        with_context = self.is_message and is_small
        try:
            calls = self._calls or self.setting.calls(reuse=with_context)
        except Exception as error:  # a plug-in may raise anything
            raise CodecError(str(error)) from error
        self._calls, end = calls, timer.now() + _WARM_UP_S
        for at in self.payloads.order[-_WARM_UP_CALLS:]:
            self._timed(calls, [self.payloads.items[at][:_WARM_UP_BYTES]])
            if timer.now() > end:
                break
        return calls

    def _timed(self, calls: Calls, items: Sequence[Any]) -> tuple[Timed, list[Any], list[Any]]:
        try:
            packed = timer.time_piece(calls.compress, items)
            unpacked = timer.time_piece(calls.decompress, packed.outputs)
            output_bytes = sum(map(len, packed.outputs))
        except Exception as error:  # a plug-in may raise anything
            raise CodecError(str(error) or type(error).__name__) from error
        timed = Timed(
            input_bytes=sum(map(self._kind.size, items)),
            output_bytes=output_bytes,
            compress_s=packed.seconds,
            decompress_s=unpacked.seconds,
        )
        return timed, packed.outputs, unpacked.outputs

    def _check(self, items: Sequence[Any], decoded: Sequence[Any], places: Sequence[int]) -> None:
        pairs = list(zip(items, decoded, strict=True))
        if not all(self.setting.came_back(*pair) for pair in pairs):
            raise CodecError("the data did not come back as they were")
        if self.codec.lossy and self._kind.score:
            for at, pair in zip(places, pairs, strict=True):
                self.qualities[at] = self._kind.score(*pair).ssim


def _typical(times: Sequence[float], first_margin: float) -> tuple[float, float]:
    """The median pass, which is what a sender gets, and the relative margin of that median."""
    if len(times) < 3:
        return min(times), first_margin
    times = times[1:] if len(times) > 3 else times  # the first was cut into short, cold turns
    median = statistics.median(times)
    spread = 1.5 * statistics.median(abs(one - median) for one in times) / median
    margin = (2.5 + 6 / len(times)) * spread / math.sqrt(len(times))
    return median, min(max(margin, _LEAST_TIME_MARGIN, first_margin / len(times)), first_margin)
