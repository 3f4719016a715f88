"""Tamp, for microcontrollers. The level is the window's size in bits.

It writes the format of tamp 1, which every version reads, unless ``extended=1`` asks for tamp 2's.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

import tamp

from dcbench.codecs.allocations import malloc_bytes
from dcbench.codecs.features import Features, Parameter, Snippet, keywords
from dcbench.codecs.protocol import define_codec
from dcbench.codecs.setting import Setting

_BUFFER_BYTES = 2**20  # the Python package's buffer for the data, which the decoder does not need


_HAS_TWO_FORMATS = not tamp.__version__.startswith(("0.", "1."))


def _options(setting: Setting) -> dict[str, Any]:
    return {
        "window": setting.level,
        **({"extended": 0} if _HAS_TWO_FORMATS else {}),
        **setting.parameters,
    }


def _compressor(setting: Setting) -> Callable[[bytes], bytes]:
    compress, options = tamp.compress, _options(setting)
    return lambda data: compress(data, **options)


def _memory(setting: Setting, data: bytes, compressed: bytes) -> tuple[int, int]:
    options = _options(setting)
    encoder = malloc_bytes(lambda: tamp.Compressor(io.BytesIO(), **options))
    decoder = malloc_bytes(lambda: tamp.Decompressor(io.BytesIO(compressed)))
    return encoder, decoder - _BUFFER_BYTES if decoder > _BUFFER_BYTES else decoder


def _snippet(setting: Setting) -> Snippet:
    call = f"tamp.compress(data{keywords(_options(setting))})"
    return Snippet(
        python=f"import tamp\ncompressed = {call}",
        receiver="import tamp\ndata = tamp.decompress(compressed)",
    )


TAMP = define_codec(
    name="tamp",
    levels=range(8, 16),
    version=f"tamp {tamp.__version__}",
    features=Features(
        compressor=_compressor,
        decompressor=lambda setting: tamp.decompress,
        parameters=[
            Parameter("literal", range(5, 9)),
            *[Parameter("extended", range(2))] * _HAS_TWO_FORMATS,
        ],
        memory=_memory,
        snippet=_snippet,
    ),
)
