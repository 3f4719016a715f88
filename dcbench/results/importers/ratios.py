"""What a column of "ratios" means: a factor, a share of the original, or the space saved.

The sizes settle it where there are any. Otherwise the way that it moves must fit: more effort
gives smaller output, and a lossy codec's higher quality gives larger output.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dcbench.results.importers.sizes import LARGEST_BYTES, size_between
from dcfiles.errors import InputError
from dcfiles.names import grouped

_AGREEMENT = 0.05
"""How far a stated ratio may be from that of the sizes, since a header may or may not count."""
_MOST_COMPARED = 40


class Rounded(NamedTuple):
    """A number as printed, and the most that rounding can have moved it."""

    value: float
    error: float


class Meaning(NamedTuple):
    """One thing that the numbers may be."""

    words: str
    share: Callable[[float], float]
    """From a number to the output over the input."""


FACTOR = Meaning("original over compressed size", lambda value: 1 / value if value else math.inf)
SHARE = Meaning("a share of the original size", lambda value: value)
PERCENT = Meaning("a percentage of the original size", lambda value: value / 100)
SAVED = Meaning("the share of space saved", lambda value: 1 - value)
PERCENT_SAVED = Meaning("the percentage of space saved", lambda value: 1 - value / 100)
BITS_PER_BYTE = Meaning("bits for each byte", lambda value: value / 8)


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What one row has to say about its ratio."""

    place: str
    series: Hashable
    input: str
    stated: Rounded | None
    input_bytes: Rounded | None = None
    output_bytes: Rounded | None = None
    level: int | str | None = None
    cost: float | None = None
    """Any measure of compression time that is comparable within the series."""
    quality: float | None = None
    lossy: bool = False


def ratio_of(entry: Entry, meaning: Meaning) -> float:
    """The stated ratio, or that of the sizes where they are more precise."""
    if entry.input_bytes and entry.output_bytes:
        size, output = entry.input_bytes, entry.output_bytes
        if not entry.stated:
            return size.value / output.value
        low, high = _shares(entry.stated, meaning)
        is_finer = size.error / size.value + output.error / output.value <= (high - low) / 2 / high
        same = abs(size.value * meaning.share(entry.stated.value) - output.value) <= 1
        if (is_finer or max(size.error, output.error) <= 1) and not (same and meaning == FACTOR):
            return size.value / output.value
    assert entry.stated
    share = meaning.share(entry.stated.value)
    if not 0 < share < math.inf:
        raise InputError(f"{entry.place}: {entry.stated.value:g} cannot be {meaning.words}.")
    return entry.stated.value if meaning == FACTOR else 1 / share


def _shares(stated: Rounded, meaning: Meaning) -> tuple[float, float]:
    ends = (meaning.share(stated.value + side * stated.error * 1.002) for side in (-1, 1))
    low, high = sorted(min(max(end, 1e-18), 1e18) for end in ends)
    return low, high


def _size_bounds(entry: Entry, meaning: Meaning) -> tuple[float, float]:
    assert entry.stated and entry.output_bytes
    (low, high), output = _shares(entry.stated, meaning), entry.output_bytes
    return (output.value - output.error) / high, (output.value + output.error) / low


def fits_both_sizes(entry: Entry, meaning: Meaning) -> bool:
    """Whether the stated number is, under ``meaning``, the ratio of the row's own sizes."""
    assert entry.input_bytes
    (low, high), size = _size_bounds(entry, meaning), entry.input_bytes
    slack = size.error + _AGREEMENT * size.value
    return low - slack <= size.value <= high + slack


def input_bounds(entries: Iterable[Entry], meaning: Meaning) -> dict[str, tuple[float, float]]:
    """The least and the most that each input's size can be. The least may be the larger."""
    bounds: dict[str, tuple[float, float]] = {}
    for entry in entries:
        if entry.stated and entry.output_bytes and not entry.input_bytes:
            low, high = _size_bounds(entry, meaning)
            before = bounds.get(entry.input, (low, high))
            bounds[entry.input] = max(low, before[0]), min(high, before[1])
    return bounds


def input_sizes(entries: Iterable[Entry], meaning: Meaning, *, within: float) -> dict[str, int]:
    """The size of each input that the rounded ratios pin down to within a share of itself."""
    return {
        name: size_between(*sorted((low, high)))
        for name, (low, high) in input_bounds(entries, meaning).items()
        if high / 1.002 <= LARGEST_BYTES and low / 1.002 <= high <= low * (1 + within)
    }


def outputs_vary(entries: Iterable[Entry]) -> bool:
    """Whether some input has several compressed sizes, which can then tell its own size."""
    outputs = {(entry.input, entry.output_bytes) for entry in entries if entry.output_bytes}
    return len(outputs) > len({name for name, _ in outputs})


def fits_output_sizes(entries: Sequence[Entry], meaning: Meaning) -> bool:
    """Whether, under ``meaning``, the rows of each input lead back to one size."""
    return all(low <= high * 1.002 for low, high in input_bounds(entries, meaning).values())


class Trend(NamedTuple):
    """Of the pairs of rows that show anything, how many move as a factor should, and against."""

    along: int
    against: int

    @property
    def is_along(self) -> bool:
        """Whether the numbers clearly move as a factor does."""
        return self.along > 0 and self.along >= 3 * self.against

    @property
    def is_against(self) -> bool:
        """Whether they clearly move the other way."""
        return self.against > 0 and self.against >= 3 * self.along


def effort_order(one: Entry, other: Entry) -> int:
    """1 if ``other`` should compress better than ``one``, -1 if worse, 0 if there is no telling."""
    if one.quality is not None and other.quality is not None and one.quality != other.quality:
        return 1 if other.quality < one.quality else -1
    if one.lossy:
        return 0
    if one.cost and other.cost and not 0.8 < other.cost / one.cost < 1.25:
        return 1 if other.cost > one.cost else -1
    return level_order(one, other)


def level_order(one: Entry, other: Entry) -> int:
    """The same by the level alone. ``-9`` may be a flag or a fast level, so it tells nothing."""
    if isinstance(one.level, int) and isinstance(other.level, int):
        return 0 if min(one.level, other.level) < 0 else _sign(other.level - one.level)
    return 0


def trend(
    entries: Iterable[Entry],
    value: Callable[[Entry], float | None],
    order: Callable[[Entry, Entry], int] = effort_order,
) -> Trend:
    """How ``value`` moves within each series, as ``order`` rises."""
    valued = [(entry, number) for entry in entries if (number := value(entry)) is not None]
    series = grouped(valued, lambda pair: pair[0].series)
    votes = [
        order(one, other) * _sign(second - first)
        for rows in itertools.islice(series.values(), 200)
        for (one, first), (other, second) in itertools.combinations(
            rows[:: -(-len(rows) // _MOST_COMPARED)], 2
        )
        if abs(second - first) > 0.005 * abs(first)
    ]
    return Trend(along=votes.count(1), against=votes.count(-1))


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
