"""Reading and checking the arguments of ``choose``."""

import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dcbench.choosing.goal import DEFAULT_LINKS_BPS, OBJECTIVES, Goal, Unset
from dcbench.codecs.features import Level
from dcbench.codecs.levels import parse_levels
from dcbench.codecs.protocol import Codec, as_codec
from dcbench.codecs.registry import get_codec
from dcbench.codecs.tolerances import Tolerance, parse_tolerance, tolerance_text
from dcbench.measuring.arguments import FramingOptions, as_list, read_framing
from dcfiles.errors import InputError, unknown
from dcfiles.quantities import (
    format_frequency,
    format_rate,
    parse_duration,
    parse_frequency,
    parse_rate,
    parse_size,
)
from jcora import Link, load_link

_RATES_BPS = (1e-3, 1e15)
_CLOCKS_HZ = (1e5, 2e10)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Entries:
    """What is to be raced, and on which messages."""

    codecs: tuple[Codec, ...] = ()
    """Empty for every suitable one."""
    levels: tuple[Level, ...] | None = None
    framing: FramingOptions = dataclasses.field(default_factory=FramingOptions)
    finds_dictionaries: bool = True
    """Whether the sizes of dictionaries were left open."""


def read_goal(
    *,
    link: Any,
    minimize: str,
    cpu_watts: float,
    radio_watts: float,
    max_memory: int | str | None,
    server_memory: int | str | None,
    min_quality: float,
    every: str | float | None = None,
    max_delay: str | float | None = None,
    tolerance: Tolerance = None,
) -> Goal:
    """The goal that these arguments ask for. Rates and sizes may be text with units."""
    objective = minimize.strip().lower()
    if objective not in OBJECTIVES:
        raise unknown("thing to minimise", minimize, OBJECTIVES)
    if not 0 <= min_quality <= 1:
        raise InputError(
            f"`min_quality` is {min_quality:g}. Give an SSIM from 0 to 1, such as 0.95."
        )
    packets = _packet_link(link, is_needed=max_delay is not None)
    if objective == "cost" and not (packets and packets.price_per_step):
        raise InputError(
            "`minimize=cost` needs a price. Give a `link` that has price_per_step, such as "
            "iridium-sbd or a file of your own."
        )
    if packets and packets.radio_watts and isinstance(radio_watts, Unset):
        radio_watts = packets.radio_watts
    return Goal(
        links_bps=(packets.rate_bps,) if packets else read_links(link),
        link=packets and packets.model_copy(update={"radio_watts": None}),
        every_s=None if every is None else parse_duration(every, "every"),
        every_from=None if every is None else "given",
        max_delay_s=None if max_delay is None else parse_duration(max_delay, "max_delay"),
        tolerance=tolerance_text(parse_tolerance(tolerance)),
        keeps_depth=isinstance(min_quality, Unset),
        minimize=objective,
        cpu_watts=positive("cpu_watts", cpu_watts),
        radio_watts=float(positive("radio_watts", radio_watts)),
        max_memory_bytes=_memory("max_memory", max_memory),
        server_memory_bytes=_memory("server_memory", server_memory),
        min_quality=float(min_quality),
    )


def _packet_link(link: Any, is_needed: bool) -> Link | None:
    """The one link, if it is more than a rate or a delay is to be kept on it."""
    is_one = isinstance(link, Link) or (isinstance(link, str) and Path(link).is_file())
    parts = [link] if is_one else as_list(link)
    named = [
        load_link(one) for one in parts if not str(one)[:1].isdigit() or str(one).endswith(".toml")
    ]
    if not (is_needed or any(isinstance(one, Link) for one in parts) or any(o.name for o in named)):
        return None
    if len(parts) != 1:
        what = "`max_delay`" if is_needed else "A preset or a link's file"
        raise InputError(f"{what} is for one link at a time. Give `link` once.")
    return load_link(parts[0])


def read_links(link: Any) -> tuple[float, ...]:
    """The rates in ``link``, in the order given; with none, four from slow to fast."""
    parts = as_list(link)
    if any(isinstance(part, str) and part.startswith("00") for part in parts):
        raise InputError("A comma separates the rates of `link`. Write 1000 with none.")
    rates = tuple(dict.fromkeys(parse_rate(part, "link") for part in parts))
    for rate in rates:
        if not _RATES_BPS[0] <= rate <= _RATES_BPS[1]:
            raise InputError(f"No link runs at {format_rate(rate)}. Check the unit of `link`.")
    return rates or DEFAULT_LINKS_BPS


def read_clock(clock: float | str | None) -> float | None:
    """The device's clock in hertz."""
    if clock is None:
        return None
    hz = parse_frequency(clock, "clock")
    if not _CLOCKS_HZ[0] <= hz <= _CLOCKS_HZ[1]:
        raise InputError(
            f"`clock` is {format_frequency(hz)}. Give a processor's clock, such as 1.2GHz."
        )
    return hz


def read_entries(
    *,
    algos: Any,
    levels: str | Iterable[Level] | None,
    messages: str | int | None,
    batch: Any,
    dictionary_bytes: Any,
    parameters: Any,
    seed: int,
) -> Entries:
    """The entries that these arguments ask for."""
    given = [get_codec(one) if isinstance(one, str) else as_codec(one) for one in as_list(algos)]
    wanted = parse_levels(levels) if isinstance(levels, str) else as_list(levels)
    return Entries(
        codecs=tuple({codec.name: codec for codec in given}.values()),
        levels=tuple(wanted) or None,
        framing=read_framing(
            messages=messages,
            batch=[1, *as_list(batch)],
            dictionary_bytes=dictionary_bytes,
            parameters=parameters,
            seed=seed,
        ),
        finds_dictionaries=not as_list(dictionary_bytes),
    )


def positive(name: str, value: float) -> float:
    """``value``, if it is a number above 0."""
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"`{name}` must be a finite number above 0.")
    return value


def _memory(name: str, value: int | str | None) -> float | None:
    return None if value is None else positive(name, parse_size(value, name))
