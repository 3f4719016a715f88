"""What a codec may offer beyond two functions: bound calls, streams, parameters, dictionaries."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Union

if TYPE_CHECKING:
    from dcbench.codecs.setting import Setting
    from dcbench.workloads.inputs import Loaded
    from dcbench.workloads.kinds import Quality

Level = Union[int, str]
Value = Union[int, str]


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A setting other than the level."""

    name: str
    choices: Sequence[Value]
    """A range of whole numbers, or the words allowed. With none, any text is."""
    is_size: bool = False
    """Whether it may be written with a unit, as in ``64KiB``."""


@dataclasses.dataclass(frozen=True)
class Stream:
    """One input going through a codec in pieces."""

    feed: Callable[[Any], bytes]
    finish: Callable[[], bytes] = bytes


@dataclasses.dataclass(frozen=True)
class Snippet:
    """How to do what was measured, without dcbench. The first line of each code is its imports."""

    python: str
    """Makes ``compressed`` from ``data``: bytes, a Pillow image or an array."""
    receiver: str
    """Makes ``data`` from ``compressed``, and may stop after ``LIMIT + 1`` bytes. It raises an
    error or sets ``is_whole`` to false if they are damaged."""
    setup: str = ""
    """What the sender runs once, before the first message."""
    shell: str | None = None
    """Writes the compressed ``FILE`` to standard output."""
    shell_note: str | None = None
    """How far the command's output may differ in size, if at all."""


def stream_receiver(module: str, decompressor: str) -> str:
    """A receiver for any library whose decompressor takes a limit, as those of Python do."""
    return (
        f"import {module}\ncontext = {module}.{decompressor}\n"
        "data = context.decompress(compressed, LIMIT + 1)\n"
        "is_whole = context.eof and not context.unused_data"
    )


WRAPPER = Parameter("wrapper", ("usual", "none"))
"""With ``none``, what both ends know does not travel: magic numbers, sizes and checksums."""
TOLERANCE = Parameter("tolerance", ())


@dataclasses.dataclass(frozen=True)
class Features:
    """The optional parts of a codec. ``Setting`` makes up for any lack."""

    compressor: Callable[[Setting], Callable[[Any], bytes]] | None = None
    decompressor: Callable[[Setting], Callable[[bytes], Any]] | None = None
    """It must not need the level."""
    compress_stream: Callable[[Setting, int], Stream | None] | None = None
    """Takes the input's size. Only where the bytes and the work are those of one call."""
    decompress_stream: Callable[[Setting], Stream | None] | None = None
    parameters: Sequence[Parameter] = ()
    smaller: Sequence[Mapping[str, Value]] = ()
    """Values of the parameters that take ever less memory."""
    train: Callable[[Sequence[bytes], int], bytes] | None = None
    """Makes a dictionary of at most this size from these messages."""
    memory: Callable[[Setting, Any, bytes], tuple[int, int]] | None = None
    """Counts both directions for some data and their compressed form, in place of the system."""
    window_bytes: int = 0
    """How much earlier output the decoder needs, where its calls keep that in the output."""
    prepare: Callable[[Setting, Loaded, Sequence[Level]], Setting] | None = None
    """Learns from a workload what it needs for these levels."""
    needs_training: bool = False
    """Whether ``prepare`` needs earlier messages, which are then not measured."""
    judge: Callable[[Setting], Callable[[Any, Any], Quality | None]] | None = None
    """For a codec with a tolerance: how close a round trip came, or ``None`` if it broke that."""
    caveat: Callable[[Setting, float], str | None] | None = None
    """Why the time on messages of this size may mislead."""
    snippet: Callable[[Setting], Snippet] | None = None
    """Its Python may use ``dictionary`` (bytes), and its command ``DICTIONARY`` (a path)."""


def keywords(values: Mapping[str, Any]) -> str:
    """``values`` as they follow other arguments in a line of Python."""
    return "".join(f", {name}={value!r}" for name, value in values.items())
