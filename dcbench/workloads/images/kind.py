"""The kind ``image``. Pillow and NumPy are imported only when a picture is read."""

from __future__ import annotations

from typing import Any

from dcbench.workloads.kinds import Decoded, InputKind, Quality
from dcbench.workloads.listing import Source


def _decode(path: Source, tile: int) -> Decoded:
    from dcbench.workloads.images.loading import read_image

    return read_image(path, tile)


def _came_back(original: Any, decoded: Any, lossy: bool) -> bool:
    from dcbench.workloads.images.quality import identical

    if getattr(decoded, "size", None) != original.size:
        return False
    return lossy or identical(original, decoded)


def _score(original: Any, decoded: Any) -> Quality:
    from dcbench.workloads.images.quality import psnr_db, ssim

    return Quality(ssim=ssim(original, decoded), psnr_db=psnr_db(original, decoded))


IMAGE = InputKind(
    name="image",
    decode=_decode,
    raw=lambda image: image.tobytes(),
    size=lambda image: image.width * image.height * len(image.getbands()),
    footprint=lambda image: image.width * image.height * (1 if image.mode == "L" else 4),
    came_back=_came_back,
    score=_score,
    example_codec="jpeg",
    default_corpus="kodak",
    suffixes=(
        *(".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".mpo", ".tif", ".tiff", ".bmp"),
        *(".gif", ".webp", ".avif", ".jp2", ".j2k", ".jpx", ".pbm", ".pgm", ".ppm", ".pnm", ".pfm"),
        *(".tga", ".pcx", ".qoi", ".sgi", ".psd", ".dds", ".ico", ".heic", ".heif", ".jxl"),
    ),
    noun="an image",
    plural="photographs",
)
