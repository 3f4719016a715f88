"""The units that a header or a value may name, in any letter case."""

from __future__ import annotations

import functools
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple


class Unit(NamedTuple):
    """What a unit measures, and how many of that dimension's base unit it is."""

    dimension: str
    size: Decimal


_DECIMAL = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BINARY = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_SMALL = (("", "", "1"), ("m", "milli", "1e-3"), ("u", "micro", "1e-6"), ("n", "nano", "1e-9"))


def _known_units() -> dict[str, Unit]:
    units: dict[str, Unit] = {}

    def add(dimension: str, size: int | str, *names: str) -> None:
        units.update(dict.fromkeys(names, Unit(dimension, Decimal(size))))

    for prefix, size in (_DECIMAL | _BINARY).items():
        for bits, names in ((8, ("b", "byte", "bytes")), (1, ("bit", "bits"))):
            add("size", size * bits, *(prefix + name for name in names))
            rates = (f"{prefix}{name}/{second}" for name in names for second in ("s", "sec"))
            add("speed", size * bits, *rates)
        add("speed", size, f"{prefix}bps")
    for prefix, size in _DECIMAL.items():
        add("frequency", size, f"{prefix}hz")
        add("cycles", size, f"{prefix}cycles")
    for prefix, word, part in _SMALL:
        add("time", part, f"{prefix}s", f"{prefix}sec", f"{prefix}secs")
        add("time", part, f"{word}second", f"{word}seconds")
        add("power", part, f"{prefix}w", f"{word}watt", f"{word}watts")
        add("energy", part, f"{prefix}j", f"{word}joule", f"{word}joules")
        add("power density", part, f"{prefix}w/hz")
    add("time", 60, "min", "mins", "minute", "minutes")
    add("time", 3600, "hour", "hours")
    add("time", 86400, "day", "days")
    add("length", 1, "m", "meter", "meters", "metre", "metres")
    add("length", 1000, "km")
    add("decibels", 1, "db")
    add("number", 1, "", "x", "×", "-")
    add("number", "0.01", "%", "percent", "pct")
    return units


_UNITS = _known_units()
_BITS_OR_BYTES = re.compile(r"\s*[KMGT]b(?![A-Za-z])")


@functools.lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The unit spelled ``text``, such as ``µs``, ``MB/s`` or ``w per hz``. MB is 10^6 bytes."""
    name = unicodedata.normalize("NFKC", text).replace("Bps", "B/s")  # but bps is bits
    name = name.casefold().replace("μ", "u").strip()
    name = re.sub(r"[\s_]+per[\s_]+|\s*/\s*|(?<=\w)[\s_]+(?=\w)", "/", name)
    return _UNITS.get(name)


def dimension_of(unit: str | None) -> str | None:
    """What ``unit`` measures, if it is known."""
    found = None if unit is None else find_unit(unit)
    return found.dimension if found else None


def listing_unit(letter: str) -> str | None:
    """The unit that ``ls -h`` and ``du -h`` mean by the letter in ``7.6M``. ``--si`` prints k."""
    return "kB" if letter == "k" else f"{letter[0]}iB" if re.fullmatch("[KMGT]i?", letter) else None


@functools.lru_cache(maxsize=256)
def factor(given: str, wanted: str) -> Decimal:
    """What turns a value in the unit ``given`` into ``wanted``; a ``ValueError`` says why not."""
    source, target = find_unit(given), _UNITS[wanted.casefold()]
    if source is None or source.dimension != target.dimension:
        remedy = f"Give the values in {wanted}" if wanted else "Give plain numbers"
        raise ValueError(f"{given[:20]!r} is not a known unit of {target.dimension}. {remedy}.")
    if _BITS_OR_BYTES.match(given):
        prefix = given.strip()[0]
        raise ValueError(f"{given!r} could be bits or bytes. Write {prefix}bit or {prefix}B.")
    return source.size / target.size
