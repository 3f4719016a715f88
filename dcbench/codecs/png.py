"""PNG, by zlib's level."""

from PIL.PngImagePlugin import PngImageFile

from dcbench.codecs.pillow import decoder, image_features, library
from dcbench.codecs.protocol import define_codec

PNG = define_codec(
    name="png",
    kind="image",
    levels=range(1, 10),
    other_levels=[0],
    version=library(zlib_ng="zlib-ng", zlib="zlib"),
    features=image_features(format="PNG", level="compress_level", decode=decoder(PngImageFile)),
)
