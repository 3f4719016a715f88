"""JPEG, by quality."""

from PIL.JpegImagePlugin import JpegImageFile

from dcbench.codecs.features import Parameter
from dcbench.codecs.pillow import decoder, image_features, library
from dcbench.codecs.protocol import define_codec

JPEG = define_codec(
    name="jpeg",
    kind="image",
    lossy=True,
    levels=range(5, 96, 5),
    other_levels=range(1, 96),
    version=library(libjpeg_turbo="libjpeg-turbo", jpg="libjpeg"),
    features=image_features(
        format="JPEG",
        level="quality",
        decode=decoder(JpegImageFile),
        parameters=[
            Parameter("subsampling", range(3)),
            Parameter("optimize", range(2)),
            Parameter("progressive", range(2)),
        ],
    ),
)
