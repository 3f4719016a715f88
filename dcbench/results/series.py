"""Measurements as plain values: what measuring and importing give, and what fitting takes."""

from typing import Any

from pydantic import Field

from dcfiles.frames import Tabular, TabularList
from dcfiles.names import listed
from dcfiles.records import NonNegative, Positive, Record

RACE = "race"
"""The ``method`` of ``choose``: the median of a few passes over the sample."""


class Machine(Record):
    """Where a series was timed, and what is known of its clock."""

    name: str
    """Series are comparable only if their machines have one name."""
    frequency_pinned: bool = False
    clock_hz: Positive | None = None
    clock_source: str | None = None
    details: dict[str, str] = Field(default_factory=dict)
    """The processor, system and library versions, as labels and text."""


class PerInput(Record):
    """One setting on each of many inputs: a workload's messages, or a pool's files.

    A seeded uniform sample where there are many. The columns are equally long, and a position is
    the same input in every point of a series.
    """

    input_bytes: tuple[int, ...]
    output_bytes: tuple[int, ...]
    compress_s: tuple[float, ...]
    """Best cases, like the point's own time."""
    decompress_s: tuple[float, ...] | None = None
    ssim: tuple[float, ...] | None = None


class Point(Record):
    """One setting of a codec on one input."""

    level: int | str | None = None
    output_bytes: int | None = None
    ratio: Positive
    compress_s: Positive
    decompress_s: Positive | None = None
    compress_ci95_s: NonNegative | None = None
    """Half the width of the 95% interval."""
    decompress_ci95_s: NonNegative | None = None
    ssim: float | None = None
    psnr_db: float | None = None
    worst_ssim: float | None = None
    """The least SSIM of any one input, where ``ssim`` is the mean of several."""
    compress_typical_s: Positive | None = None
    """What the machine delivered as it was, where ``compress_s`` is its best case."""
    decompress_typical_s: Positive | None = None
    compress_memory_bytes: int | None = None
    """The peak, apart from the input and the output."""
    decompress_memory_bytes: int | None = None
    per_input: PerInput | None = None
    rough: bool | None = None
    """True if a race dropped it early. Its figures are estimates, which no curve is fitted to."""
    output_ci95_bytes: NonNegative | None = None
    """Half the width of the 95% interval of a rough size."""


class Series(Tabular, Record):
    """One codec on one input on one machine, across its settings."""

    algo: str
    input: str
    corpus: str | None = None
    input_bytes: int | None = None
    reference_bytes: int | None = None
    """The bytes that the times are for, where the input has no one known size."""
    input_sha256: str | None = None
    tile: int = 1
    conversion: str | None = None
    """What was done to an image before it was timed."""
    file_bytes: int | None = None
    """The size of the files that the pictures were decoded from, which is how they are sent."""
    reading: str | None = None
    """How the data were read, and how to read them otherwise."""
    codec_version: str | None = None
    codec: str | None = None
    """The registered codec, where ``algo`` also names a batch, a dictionary or parameters."""
    parameters: dict[str, int | float | str] = Field(default_factory=dict)
    """The codec's other settings, such as a window size."""
    framing: str | None = None
    """How the input was cut into messages: ``lines``, ``files`` or a block's size in bytes."""
    messages: int | None = None
    """How many messages were measured. Sizes and times are totals over them."""
    messages_in_set: int | None = None
    """How many there were, counting those left out of a sample or used for training."""
    seed: int | None = None
    """What chose the sample and the training messages."""
    batch: int = 1
    """How many messages are joined for one call."""
    dictionary_bytes: int = 0
    dictionary: str | None = None
    """The path of the saved dictionary."""
    method: str | None = None
    """How the times were estimated."""
    calm: bool | None = None
    """False if the machine was never calm, so that the times may all be too long."""
    finished: bool = True
    """False while its run goes on, or after it was interrupted."""
    machine: Machine
    points: tuple[Point, ...]
    rounds: int | None = None
    precision_percent: float | None = None
    """The widest 95% interval over the points, relative to its time."""
    drift_percent: float | None = None
    """How far the machine's speed wandered between rounds, as a standard deviation."""
    clock_ci95_percent: float | None = None
    """The part of each interval that is only the clock's wander. It cancels in cycles."""
    common_ci95_percent: float | None = None
    """The part that moves all the levels alike, the clock's included. It cancels between them."""
    call_overhead_s: float | None = None
    """Python's own cost for one call, which every time includes once for each call."""
    run: str | None = None
    """The run of ``measure`` that it came from, which starts with the time in UTC."""
    warnings: tuple[str, ...] = ()

    @property
    def is_raced(self) -> bool:
        """Whether ``choose`` timed it, which gives each setting only the time that it is worth."""
        return self.method == RACE

    @property
    def content(self) -> tuple[object, ...]:
        """Equal for series on one version of an input, though their samples of it may differ."""
        if self.framing:
            return self.framing, self.messages_in_set
        return self.input_sha256, self.file_bytes or self.input_bytes

    def _rows(self) -> list[dict[str, Any]]:
        shared = {"algo": self.algo, "input": self.input, "input_bytes": self.input_bytes}
        shared |= {"reference_bytes": self.reference_bytes, "messages": self.messages}
        rows = [shared | point.model_dump(exclude={"per_input"}) for point in self.points]
        known = {name for row in rows for name, value in row.items() if value is not None}
        return [{name: value for name, value in row.items() if name in known} for row in rows]

    def _summary(self) -> str:
        ratios = [point.ratio for point in self.points]
        span = f", ratio {min(ratios):.3g} to {max(ratios):.3g}" if ratios else ""
        return f"{self.algo} on {self.input}, {len(ratios)} level{'s' * (len(ratios) != 1)}{span}"


class SeriesList(TabularList[Series]):
    """A list of series that is also one table, with a row for each series and level."""

    def _rows(self) -> list[Any]:
        return [{"machine": one.machine.name} | row for one in self for row in one._rows()]

    def _summary(self) -> str:
        names = f"; {listed(one.algo for one in self)} on {listed(one.input for one in self)}"
        return f"{len(self):,} series{names if self else ''}"


def tile_note(tile: int) -> str:
    """What it means for a result that its input was tiled."""
    return (
        f"The input was repeated {tile:,} times, so its ratios may be far higher than on real data "
        "of that size."
    )
