"""The trained model of ``packed``, which both ends hold as other codecs hold a dictionary."""

from __future__ import annotations

import functools
import json
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dcbench.codecs.dictionaries import MIN_TRAINING_MESSAGES
from dcbench.codecs.packed.fields import Column, NotReadings, find_columns
from dcbench.codecs.packed.learning import learn_field
from dcbench.codecs.packed.rows import TIME, match_time, read_number
from dcbench.codecs.tolerances import EVERY_FIELD, round_down, share_at
from dcfiles.errors import InputError, unknown

FORMAT = "dcbench.packed/1"
_MOST_CELLS = 100_000


def has_header(messages: Sequence[bytes]) -> bool:
    """Whether the first line is a table's titles: it has no number or time, and the next has."""

    def has_numbers(line: bytes) -> bool:
        cells = re.split(r'\s*[,;\t|" ]\s*', line.decode(errors="replace"))
        return any(read_number(one) or TIME.match(one) or match_time(one) for one in cells)

    first = re.sub(rb"(?<=[A-Za-z]) \d", b"", messages[0])  # as in "sensor 1"
    is_json = first[:1] in b"{["
    return len(messages) > 1 and not (is_json or has_numbers(first)) and has_numbers(messages[1])


def columns_of(messages: Sequence[bytes]) -> tuple[dict[str, Any], list[Column]]:
    """The form and fields of the latest rows."""
    if len(messages) < MIN_TRAINING_MESSAGES:
        raise NotReadings(
            f"it needs {MIN_TRAINING_MESSAGES} to train on, and there are {len(messages)}"
        )
    header, rows = (messages[0], messages[1:]) if has_header(messages) else (None, messages)
    width = len(find_columns(rows[:: len(rows) // 300 + 1], header)[1])
    return find_columns(rows[-max(_MOST_CELLS // width, 300) :], header)


def spread(column: Column) -> float:
    """The standard deviation of a field's numbers."""
    values = [float(f"{digits}e{exponent}") for digits, exponent in column.numbers]
    values = [value for value in values if abs(value) < 1e100] or [0.0]
    mean = statistics.fmean(values)
    return statistics.fmean((value - mean) ** 2 for value in values) ** 0.5


def shares_of_spread(columns: Sequence[Column], share: float) -> dict[str, float]:
    """A round tolerance for each decimal field."""
    found = {one.name: round_down(share * spread(one)) for one in columns if one.kind == "decimal"}
    return {name.partition(",")[0]: value for name, value in found.items() if value}


def by_column(columns: Sequence[Column], asked: Mapping[str, float]) -> list[float]:
    """Each field's tolerance. A name stands for a field, or else for all that start or end so."""
    found = [asked.get(EVERY_FIELD, 0.0) * (one.kind == "decimal") for one in columns]
    names = [one.name.casefold() for one in columns]
    for name in sorted(filter(None, asked), key=len):  # the more exact name comes later, and wins
        key = name.casefold()
        named = [at for at, one in enumerate(columns) if one.name == name]
        named = named or [at for at, one in enumerate(names) if one == key]
        named = named or [
            at for at, one in enumerate(names) if one.startswith(key) or one.endswith(f".{key}")
        ]
        if not named:
            raise unknown("field", name, (one.name for one in columns))
        if not (named := [at for at in named if columns[at].numbers]):
            raise InputError(f"The field {name!r} holds words. Leave it out of `tolerance`.")
        for at in named:
            found[at] = asked[name]
    return found


def train(
    form: dict[str, Any],
    columns: Sequence[Column],
    asked: Mapping[str, float],
    levels: Iterable[int],
) -> bytes:
    """The model for these levels of the ladder, as JSON."""
    tolerances = by_column(columns, asked)

    @functools.cache
    def learnt(at: int, tolerance: float) -> dict[str, Any]:
        return {**learn_field(form, columns[at], tolerance), "spread": spread(columns[at])}

    fields = {
        level: [learnt(at, one * share_at(level)) for at, one in enumerate(tolerances)]
        for level in levels
    }
    return json.dumps({"format": FORMAT, **form, "levels": fields}, separators=(",", ":")).encode()


@functools.lru_cache(maxsize=32)
def model_at(dictionary: bytes, level: int) -> dict[str, Any]:
    """What a ``Coder`` takes."""
    try:
        model = json.loads(dictionary)
        model["fields"] = model.pop("levels")[str(level)]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"packed has no trained model for level {level}. Let dcbench train one: give the rows "
            "to choose, or to measure."
        ) from None
    return model
