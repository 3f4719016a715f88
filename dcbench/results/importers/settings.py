"""What every importer gives: for each row, a point and the run that it belongs to."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dcbench.results.series import Machine, Point
from dcfiles.errors import InputError, warn
from dcfiles.names import fold, grouped, listed

UNKNOWN_INPUT = "unknown"
SPEED_BYTES = 1_000_000
"""Speeds on an input of unknown size become the times for this many bytes."""
ALL_CORES = 0


@dataclass(frozen=True, kw_only=True)
class Run:
    """What was run, and where."""

    machine: Machine
    algo: str
    input: str
    codec: str | None = None
    """The codec alone, where ``algo`` names its version too."""
    version: str | None = None
    block_bytes: int | None = None
    """The size of the pieces that were compressed apart."""
    threads: int = 1
    """How many shared a time taken by the wall clock; ``ALL_CORES`` if the tool chose."""
    variant: Mapping[str, str] = field(default_factory=dict)
    """Whatever else was set, such as a dictionary. A switch has an empty value."""

    @property
    def key(self) -> tuple[Hashable, ...]:
        """Equal for the rows of one series, however their names are spelled."""
        names = map(fold, (self.machine.name, self.algo, self.input, self.version or ""))
        variant = sorted((name, fold(value)) for name, value in self.variant.items())
        return *names, self.block_bytes, self.threads, *variant


@dataclass(frozen=True, kw_only=True)
class Setting(Run):
    """One row. Rows join in a series only if all but their points and places agree."""

    place: str
    """The file and the row, for messages."""
    point: Point
    input_bytes: int | None
    reference_bytes: int | None = None
    corpus: str | None = None
    input_sha256: str | None = None
    warnings: tuple[str, ...] = ()

    def with_point(self, **changes: object) -> "Setting":
        """The row with other values in its point."""
        return replace(self, point=self.point.model_copy(update=changes))

    def warned(self, warning: str) -> "Setting":
        """The row with one more warning."""
        return replace(self, warnings=(*self.warnings, warning))


def threads_error(place: str) -> InputError:
    """The refusal of times that several threads shared."""
    return InputError(
        f"{place} was timed on several threads, so its times are no measure of CPU cost. Time it "
        "on one thread, or give a table with the column 'Compress CPU time'."
    )


def shared_by_threads(wall_s: float, cpu_s: float) -> bool:
    """Whether more CPU time was used than one thread can, given the clock's coarse ticks."""
    return cpu_s > 1.25 * wall_s + 0.005


def with_decompression(rows: Sequence[Setting], undoing: Iterable[Setting]) -> list[Setting]:
    """``rows`` with the decompression times that ``undoing`` has as its ``compress_s``."""

    def key(row: Setting) -> Hashable:
        return row.key, fold(str(row.point.level))

    waiting = grouped(undoing, key)
    joined = []
    for row in rows:
        if partners := waiting.get(key(row)):
            other = partners.pop(0).point
            row = row.with_point(
                decompress_s=other.compress_s, decompress_ci95_s=other.compress_ci95_s
            )
        joined.append(row)
    if left := [row.place for partners in waiting.values() for row in partners]:
        warn(f"{listed(left, 1)}: left out, as no compression goes with this decompression.")
    return joined
