"""Reading a list of levels, and choosing those that a codec has."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from dcbench.codecs.features import Level
from dcfiles.errors import InputError, warn

if TYPE_CHECKING:
    from dcbench.codecs.protocol import Codec

MAX_LEVELS = 1000
_RANGE = re.compile(r"(-?\d{1,9})(?:\s*-\s*(-?\d{1,9})(?::(\d{1,9}))?)?")


def parse_levels(text: str) -> list[Level]:
    """The levels in a text such as ``1-9``, ``1,6,9``, ``10-90:20`` or ``fast,best``."""
    levels: list[Level] = []
    for part in filter(None, map(str.strip, text.split(","))):
        match = _RANGE.fullmatch(part)
        if not match:
            levels.append(part)
            continue
        first, last, step = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        if last < first or step == 0:
            raise InputError(f"The levels {part!r} are empty. Write them low to high, as in 1-9.")
        if len(levels) + (last - first) // step >= MAX_LEVELS:
            raise InputError(f"{text!r} is over {MAX_LEVELS} levels. Give a narrower range.")
        levels.extend(range(first, last + 1, step))
    return levels


def describe_levels(levels: Iterable[Level]) -> str:
    """Levels in short, with neighbours joined into ranges."""
    unique = list(dict.fromkeys(levels))
    spans: list[list[int]] = []
    for number in sorted(level for level in unique if isinstance(level, int)):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    ranges = [str(low) if low == high else f"{low} to {high}" for low, high in spans]
    return ", ".join(ranges + [level for level in unique if isinstance(level, str)])


def choose_levels(codec: Codec, wanted: Iterable[Level] | None) -> tuple[Level, ...]:
    """Those of ``wanted`` that ``codec`` has, with a warning about the rest."""
    if wanted is None:
        return tuple(dict.fromkeys(codec.levels))
    known = {str(level): level for level in (*codec.levels, *codec.other_levels)}
    asked = list(dict.fromkeys(wanted))
    chosen = tuple(dict.fromkeys(known[str(level)] for level in asked if str(level) in known))
    lacking = describe_levels(level for level in asked if str(level) not in known)
    if not chosen:
        raise InputError(
            f"{codec.name} has no level {lacking or 'in an empty list'}. "
            f"Choose from {describe_levels(known.values())}."
        )
    if lacking:
        warn(f"{codec.name} has no level {lacking}; measuring {describe_levels(chosen)}.")
    return chosen
