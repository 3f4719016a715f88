"""Training the model of ``packed``: each field's grid, its guess, and the odds of its symbols."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
import operator
import statistics
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dcbench.codecs.packed.coder import MOST_STEPS, MOST_UNITS, TOTAL, Field, fold
from dcbench.codecs.packed.fields import Column
from dcbench.codecs.packed.rows import Number, shortest

Grid = tuple[int, int, int, int]
"""The exponent, origin, step and slack that :class:`Field` describes."""

_WEIGHTS = (0, -1, 1, 2)
"""How many halves of its last change a field may be expected to change again."""
_SPARE_LENGTHS = 3
_TRIAL_VALUES = 600


def at_both_periods(column: Column, scale: float) -> Column:
    """A field of times, led by made-up ones whose steps are ``scale`` times as long.

    The model then expects the device's period, and still takes the sample's. The made-up times
    are the majority, so the device's rows cost no more than the sample's were measured to.
    """
    if column.kind != "time" or scale == 1:
        return column
    exponent = min(power for _, power in column.numbers)
    units = [digits * 10 ** (power - exponent) for digits, power in column.numbers]
    steps = [round((after - before) * Fraction(scale)) for before, after in zip(units, units[1:])]
    earlier = [*itertools.accumulate(steps * 2, operator.sub, initial=units[0])][:0:-1]
    return dataclasses.replace(column, numbers=[(one, exponent) for one in earlier + units])


def learn_field(form: dict[str, Any], column: Column, tolerance: float) -> dict[str, Any]:
    """The model of one field, whose values may move by ``tolerance``."""
    field: dict[str, Any] = {
        "name": column.name,
        "path": column.path,
        "kind": column.kind,
        "tolerance": tolerance,
        "clock": column.clock,
        "places": max(0, min((-exponent for _, exponent in column.numbers), default=0)),
        "words": column.words,
        "grid": (0, 0, 0, 0),
        "guess": (0, 0, 0, 0, 1),
        "tables": [],
    }
    if not column.numbers:
        return {**field, "tables": _word_tables(column)}
    exponent, origin, step, slack = field["grid"] = _grid(column, tolerance)
    field["places"] = min(field["places"], max(0, -shortest(math.gcd(step, origin), exponent)[1]))
    nearest = Field(field, form).nearest
    on_grid = (nearest(*number, 0)[0] for number in column.numbers)
    steps = [count for count in on_grid if count is not None] or [0]
    rises = sum(a <= b for a, b in zip(steps, steps[1:])) > 0.98 * len(steps) and (
        len(set(steps)) > len(steps) / 10
    )
    middle = steps[-1] if rises else statistics.median_low(steps)
    field["grid"] = exponent, origin + middle * step, step, slack
    steps = [count - middle for count in steps]
    field["guess"], lengths = _guess(steps)
    if rises:  # a clock or a counter will soon be where it never was in training
        span = (2 * abs(steps[0])).bit_length()
        lengths[0] = collections.Counter(range(max(0, span - 2), min(span + 5, 51)))
    others = collections.Counter(column.others)
    blanks = [others[word] / len(steps) for word in column.words]
    escapes = (len(column.numbers) + len(column.others)) / len(steps) - 1 - sum(blanks)
    count = max(max(one, default=0) for one in lengths) + 1 + _SPARE_LENGTHS
    field["tables"] = [
        _table([escapes, *blanks, *_smoothed(one, lengths[1], min(count, 53))]) for one in lengths
    ]
    return field


def _grid(column: Column, tolerance: float) -> Grid:
    exponent, origin, step, _ = own = _own_grid(column)
    if not tolerance:
        return own
    allowed = Decimal(repr(tolerance))
    if column.kind == "decimal" or (column.kind == "time" and not column.clock and exponent < 0):
        # Three digits of the tolerance, never rounded up, keep the grid's numbers short.
        power = allowed.adjusted() - 2
        slack, power = shortest(int(allowed.scaleb(-power)), power)
        if 2 * allowed > Decimal(step).scaleb(exponent):
            return (
                power,
                _median(column.numbers, power) // (2 * slack) * 2 * slack,
                2 * slack,
                slack,
            )
    slack = min(int(allowed.scaleb(-exponent)), MOST_STEPS)
    reach = slack // step
    wider = step * (2 * reach + (reach < 8))
    return exponent, origin - origin % wider // step * step, wider, slack


def _median(numbers: Iterable[Number], exponent: int) -> int:
    """In units of ``10**exponent``, or 0 if that is out of a grid's reach."""
    units = statistics.median_low(int(Decimal(d).scaleb(e - exponent)) for d, e in numbers)
    return units if abs(units) < MOST_UNITS else 0


def _own_grid(column: Column) -> Grid:
    """The grid that the values lie on. It leaves out the rare ones that would make it finer."""
    numbers = [shortest(*number) for number in column.numbers]
    few = numbers[:: len(numbers) // _TRIAL_VALUES + 1]
    # No more than three zeros are taken off a whole number, unless it is too long with them.
    exponents = {e if abs(d * 10**e) >= MOST_UNITS else min(e, 0) for d, e in few if abs(e) < 99}
    unit = 1
    if column.clock and not column.clock[2]:
        unit = 60 if column.clock[1] else 86400
    best, least = (0, 0, unit, 0), math.inf
    for exponent in sorted(exponents, reverse=True):
        units = [d * 10 ** (e - exponent) for d, e in numbers if e >= exponent or not d]
        units = [int(one) for one in units if abs(one) < MOST_UNITS]
        if not units:
            continue
        origin = statistics.median_low(units)
        gaps = collections.Counter(abs(b - a) for a, b in zip(units, units[1:]) if a != b)
        common = (gap for gap, count in gaps.items() if count > len(units) / 50)
        for step in sorted({math.gcd(*gaps) or unit, math.gcd(*common) or unit}):
            if step > MOST_STEPS or (len(gaps) < 3 and len(set(units)) < 5):
                step = unit  # a few values say little about the next
            bits, last = 0.0, origin
            for digits, power in few:
                value = digits * 10 ** max(0, power - exponent)
                if (
                    (digits and power < exponent)
                    or (value - origin) % step
                    or abs(value) >= MOST_UNITS
                ):
                    bits += 24 + 3.5 * len(str(digits))
                else:
                    bits, last = bits + 2 + (abs(value - last) // step).bit_length(), value
            if bits < least:
                best, least = (exponent, origin, step, 0), bits
    return best


def _bits(lengths: collections.Counter[int]) -> float:
    """What misses of these bit lengths cost at their own odds."""
    total = sum(lengths.values())
    return sum(n * (math.log2(total / n) + max(0, at - 1)) for at, n in lengths.items() if n)


def _guess(steps: Sequence[int]) -> tuple[tuple[int, ...], list[collections.Counter[int]]]:
    """The best guess, and the bit lengths of its misses in each of the five tables.

    Those are for a packet's first value, its second, and one after a small, middling or large miss.
    """
    changes = [after - before for before, after in zip(steps, steps[1:])] or [0]
    drift = statistics.median_low(changes)
    changes = [change - drift for change in changes]
    first = [fold(count).bit_length() for count in steps]
    misses = {(0, 0, 0): first[1:] or [0]}
    for weight in _WEIGHTS:
        pairs = zip([0, *changes], changes)
        misses[1, drift, weight] = [fold(b - (a * weight >> 1)).bit_length() for a, b in pairs]
    guess = min(misses, key=lambda one: _bits(collections.Counter(misses[one])))
    later = misses[guess]
    following = collections.Counter(zip(later, later[1:]))

    def tables(low: int, high: int) -> list[collections.Counter[int]]:
        found: list[collections.Counter[int]] = [collections.Counter() for _ in range(3)]
        for (before, length), count in following.items():
            found[(before > low) + (before > high)][length] += count
        return found

    ranked = sorted(later)
    cuts = sorted({ranked[len(ranked) * tenth // 10] for tenth in range(10)} | {ranked[-1] + 1})
    low, high = min(itertools.combinations(cuts, 2), key=lambda cut: sum(map(_bits, tables(*cut))))
    second = misses[guess[0], guess[1], 0]
    return (*guess, low, high), [*map(collections.Counter, (first, second)), *tables(low, high)]


def _smoothed(
    seen: collections.Counter[int], usual: collections.Counter[int], count: int
) -> list[float]:
    """Shares of the bit lengths, with some left for those near the ones that were seen."""
    seen = seen or usual
    total = sum(seen.values())
    spread = 0.02 + 2 / total
    return [
        (seen[at] + spread * sum(n * 0.5 ** abs(at - near) for near, n in seen.items())) / total
        for at in range(count)
    ]


def _word_tables(column: Column) -> list[list[int]]:
    """The last symbol of a field of words stands for the same word again."""
    symbols = {word: at for at, word in enumerate(column.words, 1)}
    counts = [[0.0] + [0.5] * (len(symbols) + 1) for _ in range(4)]
    table, last = 2, 0
    for cell in column.others:
        symbol = symbols.get(cell, 0)
        counts[0][symbol] += 1
        for one in (1, table):
            counts[one][-1 if symbol and symbol == last else symbol] += 1
        if symbol:
            table, last = 2 + (symbol != last), symbol
    return [_table(one) for one in counts]


def _table(weights: Sequence[float]) -> list[int]:
    """Where each symbol starts in ``TOTAL``. The escape gets a thousandth more than its share."""
    weights = [max(0.0, weights[0]) + sum(weights) / 1000, *weights[1:]]
    scale = (TOTAL - len(weights)) / sum(weights)
    ends = [at + int(sum_ * scale) for at, sum_ in enumerate(itertools.accumulate(weights), 1)]
    return [0, *ends[:-1], TOTAL]
