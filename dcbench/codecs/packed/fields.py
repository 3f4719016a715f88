"""Finding the fields of rows: their names, and whether each holds times, numbers or words."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import itertools
import re
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from dcbench.codecs.packed import rows
from dcbench.codecs.packed.coder import Field
from dcfiles.errors import InputError

_DELIMITERS = (", ", ",", ";", "\t", "|", " ")
_USUAL = 0.9
"""The share of the rows that must have the one shape, and of a field's cells that must fit it."""
_MOST_FIELDS, _MOST_WORDS, _MOST_BLANKS = 256, 200, 8
_LIKE_A_TIME = re.compile(r"\d\d?(:\d\d|[-/. ]\w{1,9}[-/. ]\d\d)")
_TIME_NAME = re.compile(r"(?<![a-z])(time|timestamp|ts|epoch|date|datetime)(?![a-z])")


class NotReadings(InputError):
    """The messages are not rows of one shape."""

    def __init__(self, reason: str) -> None:
        self.reason = reason
        super().__init__(
            f"packed takes rows of one shape, from a table or JSON lines, but {reason}. "
            "Use a codec for bytes, such as zstd."
        )


@dataclasses.dataclass(frozen=True)
class Column:
    """One field, with what the training rows hold in it."""

    name: str
    path: tuple[Any, ...]
    kind: str
    """``time``, ``integer``, ``decimal``, ``flag`` or ``word``."""
    clock: list[Any] | None
    words: list[rows.Cell]
    """Those of a field of numbers are its blanks, such as null."""
    numbers: list[rows.Number]
    others: list[rows.Cell]
    """The cells that hold no number."""


def find_columns(
    messages: Sequence[bytes], header: bytes | None = None
) -> tuple[dict[str, Any], list[Column]]:
    """How the rows are written, and their fields. ``header`` names the columns of a table."""
    form: dict[str, Any]
    objects = parsed(messages, rows.flatten)
    if len(objects) >= _USUAL * len(messages):
        spaced = b'": ' in messages[0] or (b", " in messages[0] and b'"' not in messages[0])
        form = {"is_json": True, "delimiter": ", " if spaced else ",", "point": "."}
        seen = collections.Counter(path for one in objects for path in one)
        paths = [path for path, count in seen.items() if count >= len(objects) / 100]
        _check_shape(sum(map(set(paths).issuperset, objects)), len(messages), len(paths))
        names = [".".join(map(str, path)) for path in paths]
        cells = [[one.get(path, rows.MISSING) for one in objects] for path in paths]
    else:
        form, cells = _table(messages)
        titles = parsed([header or b""], lambda text: rows.split_line(text, form["delimiter"]))
        names = titles[0] if titles and len(titles[0]) == len(cells) else [""] * len(cells)
        names = _unique([name.strip() or f"column{at}" for at, name in enumerate(names, 1)])
        paths = [(name,) for name in names]
    columns = [_column(form, *one) for one in zip(_unique(names), paths, cells)]
    if not any(column.numbers for column in columns):
        raise NotReadings("no field holds numbers or times")
    return form, columns


def parsed(messages: Sequence[bytes], parse: Callable[[str], Any]) -> list[Any]:
    """What ``parse`` makes of those messages that it can read."""
    found = []
    for message in messages:
        with contextlib.suppress(ValueError):
            found.append(parse(message.decode()))
    return found


def _check_shape(alike: int, count: int, fields: int) -> None:
    if alike < _USUAL * count or not fields:
        raise NotReadings(f"only {alike:,} of {count:,} messages have the same fields")
    if fields > _MOST_FIELDS:
        raise NotReadings(f"these have {fields:,} fields, and the most is {_MOST_FIELDS}")


def _table(messages: Sequence[bytes]) -> tuple[dict[str, Any], list[list[Any]]]:
    """The form that leaves the fewest characters outside numbers and times, and its columns."""
    few = messages[:: len(messages) // 50 + 1]

    def cut(some: Sequence[bytes], delimiter: str) -> list[list[str]]:
        lines = parsed(some, lambda text: rows.split_line(text, delimiter))
        width = statistics.mode([*map(len, lines)] or [0])
        return [line for line in lines if len(line) == width]

    def merit(form: tuple[str, str]) -> tuple[bool, int]:
        lines = cut(few, form[0])
        read = (
            len(cell) + len(form[0])
            for line in lines
            for cell in line
            if rows.read_number(cell.replace(form[1], ".")) or rows.match_time(cell)
        )
        return len(lines) >= _USUAL * len(few), sum(read)

    forms = [(one, ".") for one in (",", *_DELIMITERS)] + [(";", ","), ("\t", ",")]
    delimiter, point = max(forms, key=merit)
    lines = cut(messages, delimiter)
    _check_shape(len(lines), len(messages), len(lines[0]) if lines else 0)
    return {"is_json": False, "delimiter": delimiter, "point": point}, [*map(list, zip(*lines))]


def _unique(names: Sequence[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        while name in found:
            name += "_"
        found.append(name)
    return found


def _column(form: dict[str, Any], name: str, path: tuple[Any, ...], cells: list[Any]) -> Column:
    clock = _clock(cells)
    plain = {"places": 0, "grid": (0, 0, 1, 0), "guess": [0] * 5, "words": [], "tables": []}
    read = list(map(Field({**plain, "clock": clock}, form).number, cells))
    numbers = [number for number in read if number]
    others = [cell for cell, number in zip(cells, read) if not number]
    for most, left in ((_MOST_BLANKS, others), (_MOST_WORDS, cells)):
        counts = collections.Counter(filter(_may_be_word, left)).most_common(most)
        words = [word for word, count in counts if count > 1]
        strange = len(left) - sum(count for _, count in counts if count > 1)
        if strange > (1 - _USUAL) * len(cells):
            continue
        if left is others and numbers:
            kind = "time" if clock else _kind_of_number(name, numbers)
            return Column(name, path, kind, clock, words, numbers, others)
        if left is cells:
            kind = "flag" if len(words) == 2 else "word"
            return Column(name, path, kind, None, words, [], cells)
    held, last = "free text", [cell if isinstance(cell, str) else "" for cell in cells[-20:]]
    if form["is_json"] and all(map(rows.read_number, last)):
        held = "numbers in quotes"
    elif not clock and all(map(rows.match_time, last)):
        held = "dates that do not show whether the day or the month is first"
    elif all(map(_LIKE_A_TIME.match, last)):
        held = f"times in a form that it does not know, such as {last[0][:40]!r}"
    raise NotReadings(f"the field {name[:40]!r} holds {held}")


def _clock(cells: list[Any]) -> list[Any] | None:
    """How the field's times are written, if it has any."""
    few = [cell for cell in cells[:: len(cells) // 50 + 1] if isinstance(cell, str)]
    clocks = [tuple(rows.clock_of(found)) for found in map(rows.match_time, few) if found]
    clock = list(statistics.mode(clocks)) if clocks else None
    if not clock or 2 * sum(bool(rows.YEAR_LAST.fullmatch(cell)) for cell in few) < len(clocks):
        return clock

    more = few + [cell for cell in cells[-200:] if isinstance(cell, str)]  # few may share an hour

    def misfit(layout: tuple[bool, int, int, bool]) -> tuple[int, int]:
        """The times that it cannot read, and how far the others jump."""
        times = [time[0] for cell in more if (time := rows.read_time(cell, [*clock, *layout]))]
        return -len(times), sum(abs(after - before) for before, after in zip(times, times[1:]))

    orders = (True,) if clock[0] == "." else (True, False)
    best = min(itertools.product(orders, (2, 1), (2, 1), (False, True)), key=misfit)
    is_unsure = len(orders) > 1 and misfit((not best[0], *best[1:])) == misfit(best)
    return None if is_unsure else [*clock, *best]


def _may_be_word(cell: rows.Cell) -> bool:
    """C ends a text at a zero byte, and UTF-8 has no half of a surrogate pair."""
    return not re.search("[\0\ud800-\udfff]", cell) if isinstance(cell, str) else type(cell) is int


def _kind_of_number(name: str, numbers: Sequence[rows.Number]) -> str:
    """A time is named so, or is a decimal that rises in even steps."""
    if _TIME_NAME.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()):
        return "time"
    if all(exponent >= 0 for _, exponent in numbers):
        return "integer"
    values = [float(f"{digits}e{exponent}") for digits, exponent in numbers]
    steps = [after - before for before, after in zip(values, values[1:])] or [0.0]
    usual = statistics.median(steps)
    even = sum(abs(step - usual) < usual / 4 for step in steps) >= _USUAL * len(steps)
    return "time" if even or (name.lower() == "t" and min(steps) >= 0 < usual) else "decimal"
