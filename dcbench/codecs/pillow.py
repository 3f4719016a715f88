"""What every codec that goes through Pillow shares."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any

import PIL
from PIL import Image, features

from dcbench.codecs.features import Features, Parameter, Snippet, keywords
from dcbench.codecs.setting import Setting


def decoder(reader: Callable[[io.BytesIO], Image.Image]) -> Callable[[bytes], Image.Image]:
    """Decoding by one format's class, since ``Image.open`` would first try the other formats."""

    def decode(compressed: bytes) -> Image.Image:
        image = reader(io.BytesIO(compressed))
        image.load()  # Pillow decodes nothing until it is told to
        return image

    return decode


def image_features(
    *,
    format: str,
    level: str,
    decode: Callable[[bytes], Image.Image],
    parameters: Sequence[Parameter] = (),
    defaults: dict[str, Any] | None = None,
) -> Features:
    """A format whose ``level``, ``parameters`` and ``defaults`` are arguments of ``Image.save``."""

    def options(setting: Setting) -> dict[str, Any]:
        return {level: setting.level, **(defaults or {}), **setting.parameters}

    def compressor(setting: Setting) -> Callable[[Image.Image], bytes]:
        chosen = options(setting)

        def encode(image: Image.Image) -> bytes:
            buffer = io.BytesIO()
            image.save(buffer, format, **chosen)
            return buffer.getvalue()

        return encode

    def snippet(setting: Setting) -> Snippet:
        return Snippet(
            python=f"import io\ndata.save(file := io.BytesIO(), {format!r}"
            f"{keywords(options(setting))})\ncompressed = file.getvalue()",
            receiver="import io, PIL.Image\n"
            f"image = PIL.Image.open(io.BytesIO(compressed), formats=[{format!r}])\n"
            "is_whole = image.width * image.height <= LIMIT and image.load() is not None\n"
            "data = compressed  # which is a picture's file",
        )

    return Features(
        compressor=compressor,
        decompressor=lambda setting: decode,
        parameters=parameters,
        snippet=snippet,
    )


def library(**names: str) -> str:
    """The version of the first of these Pillow features that this installation has."""
    supported = features.get_supported()
    for feature, name in names.items():
        if feature in supported:
            return f"{name} {features.version(feature)}, Pillow {PIL.__version__}"
    raise ImportError(f"Pillow {PIL.__version__} was built without {' or '.join(names.values())}")
