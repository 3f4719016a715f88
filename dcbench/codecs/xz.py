"""xz, at its presets."""

import lzma
import platform

from dcbench.codecs.protocol import Codec

XZ = Codec(
    name="xz",
    levels=range(10),
    compress=lambda data, level: lzma.compress(data, preset=level),
    decompress=lzma.decompress,
    version=f"liblzma of Python {platform.python_version()}",  # the module does not tell more
)
