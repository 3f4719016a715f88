"""Reading and checking a codec's settings other than its level."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dcbench.codecs.features import Parameter, Value
from dcfiles.errors import InputError
from dcfiles.quantities import parse_size

if TYPE_CHECKING:
    from dcbench.codecs.protocol import Codec

_SWITCHES = {"true": 1, "on": 1, "yes": 1, "false": 0, "off": 0, "no": 0}


def parse_parameters(texts: Iterable[str]) -> dict[str, Value]:
    """The settings in texts such as ``window_log=10`` or ``lc=0,pb=0``."""
    values: dict[str, Value] = {}
    for part in (part for text in texts for part in text.split(",") if part.strip()):
        key, _, text = (piece.strip() for piece in part.partition("="))
        if not key or not text:
            raise InputError(f"{part!r} is not a setting. Write KEY=VALUE, as in window_log=10.")
        value = int(text) if re.fullmatch(r"[-+]?[0-9]{1,18}", text) else text
        if values.setdefault(_key(key), value) != value:
            raise InputError(f"{key} is set twice. Measure each value in a run of its own.")
    return values


def _key(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def describe_parameters(codec: Codec) -> str:
    """Its parameters, each with the values allowed."""
    return ", ".join(f"{p.name} ({_allowed(p)})" for p in codec.features.parameters)


def _allowed(parameter: Parameter) -> str:
    choices = parameter.choices
    if isinstance(choices, range) and len(choices) > 2:
        return f"{choices[0]} to {choices[-1]}"
    return " or ".join(map(str, choices)) or "text"


def _unknown(key: str, codecs: Sequence[Codec]) -> InputError:
    known = (f"{codec.name} has {describe_parameters(codec) or 'none'}." for codec in codecs)
    return InputError(f"Unknown parameter {key!r}. {' '.join(known)}")


def _checked(codec: Codec, parameter: Parameter, given: Any) -> Value:
    if not parameter.choices:
        return str(given)
    value = given.strip().lower() if isinstance(given, str) else given
    if isinstance(value, str) and isinstance(parameter.choices[0], int):
        if parameter.is_size:
            value = parse_size(given)
        else:
            value = int(value) if value.isdecimal() else _SWITCHES.get(value)
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    if type(value) is not type(parameter.choices[0]) or value not in parameter.choices:
        raise InputError(
            f"{codec.name}'s {parameter.name} cannot be {given!r}. Give {_allowed(parameter)}."
        )
    return value


def checked_parameters(codec: Codec, given: Mapping[str, Any]) -> dict[str, Value]:
    """``given`` as the codec takes it, in alphabetical order so that one setting has one name."""
    known = {parameter.name: parameter for parameter in codec.features.parameters}
    values = {}
    for key, value in given.items():
        if _key(key) not in known:
            raise _unknown(key, [codec])
        values[_key(key)] = _checked(codec, known[_key(key)], value)
    return dict(sorted(values.items()))


def _knows(codec: Codec, key: str) -> bool:
    return any(parameter.name == _key(key) for parameter in codec.features.parameters)


def parameters_for(codecs: Sequence[Codec], given: Mapping[str, Any]) -> list[dict[str, Value]]:
    """For each codec, the settings that it knows. Each setting must be known to one at least."""
    for key in given:
        if not any(_knows(codec, key) for codec in codecs):
            raise _unknown(key, codecs)
    return [
        checked_parameters(codec, {key: given[key] for key in given if _knows(codec, key)})
        for codec in codecs
    ]
