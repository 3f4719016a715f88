"""What a codec must offer to be measured."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from dcbench.codecs.features import Features, Level
from dcbench.codecs.setting import Setting
from dcbench.workloads.kinds import KINDS, Kind, get_kind
from dcfiles.errors import InputError

_KEYWORD_ONLY = {"kw_only": True} if sys.hexversion >= 0x030A0000 else {}  # the probe runs on 3.9


class CodecLike(Protocol):
    """Any object with these four members is a codec. It may have :class:`Codec`'s others too."""

    @property
    def name(self) -> str: ...

    @property
    def levels(self) -> Sequence[Level]: ...

    def compress(self, data: Any, level: Any, /) -> bytes: ...

    def decompress(self, compressed: bytes, /) -> Any: ...


@dataclasses.dataclass(frozen=True, **_KEYWORD_ONLY)
class Codec:
    """A codec made of two functions. Both are timed whole, so they should do nothing else."""

    name: str
    levels: Sequence[Level]
    """The settings measured by default."""
    compress: Callable[[Any, Any], bytes]
    """Takes the data and a level."""
    decompress: Callable[[bytes], Any]
    kind: Kind = "bytes"
    """What the data is: ``bytes``, or a Pillow image in mode L or RGB."""
    lossy: bool = False
    """Only for images: the round trip is scored by SSIM and PSNR, not compared."""
    other_levels: Sequence[Level] = ()
    """Further settings that may be asked for."""
    version: str = ""
    """The library behind the codec, which is stored with the results."""
    features: Features = dataclasses.field(default_factory=Features, repr=False, compare=False)
    """What a built-in codec offers beyond the two functions."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or set(self.name) & set(",:"):
            raise InputError(f"{self.name!r} cannot name a codec. Use text with no comma or colon.")
        if not self.levels or any(type(level) not in (int, str) for level in self.levels):
            raise InputError(f"Codec {self.name!r} needs levels: a list of integers or strings.")
        if self.kind not in KINDS:
            kinds = " or ".join(map(repr, KINDS))
            raise InputError(f"The kind of codec {self.name!r} must be {kinds}.")
        if self.lossy and get_kind(self.kind).score is None:
            kinds = " or ".join(repr(kind) for kind in KINDS if get_kind(kind).score)
            raise InputError(f"Codec {self.name!r} is lossy, so its kind must be {kinds}.")
        owners = (getattr(call, "__self__", None) for call in (self.compress, self.decompress))
        if not all(isinstance(owner, _OneShot) for owner in owners):
            # A copy of a built-in codec with a function replaced must be timed on that function.
            object.__setattr__(self, "features", Features())


class _OneShot:
    """A codec's two functions, made from its features."""

    codec: Codec

    def compress(self, data: Any, level: Level) -> bytes:
        assert self.codec.features.compressor
        return self.codec.features.compressor(Setting(self.codec, level))(data)

    def decompress(self, compressed: bytes) -> Any:
        assert self.codec.features.decompressor
        return self.codec.features.decompressor(Setting(self.codec))(compressed)


def define_codec(**members: Any) -> Codec:
    """A codec whose ``features`` have a compressor and a decompressor."""
    calls = _OneShot()
    calls.codec = Codec(compress=calls.compress, decompress=calls.decompress, **members)
    return calls.codec


def as_codec(candidate: Any) -> Codec:
    """``candidate`` as a :class:`Codec`. A class is instantiated with no arguments."""
    if isinstance(candidate, Codec):
        return candidate
    if isinstance(candidate, type):
        candidate = candidate()
    members = {}
    for field in dataclasses.fields(Codec):
        if field.name == "features":
            continue  # another object's attribute of this name means something else
        if hasattr(candidate, field.name):
            members[field.name] = getattr(candidate, field.name)
        elif field.default is dataclasses.MISSING:
            raise InputError(
                f"A {type(candidate).__name__} is not a codec: it has no {field.name!r}. "
                "A codec has name, levels, compress(data, level) and decompress(compressed)."
            )
    return Codec(**members)
