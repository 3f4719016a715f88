"""bzip2. Its level is only the block size, 100 kB times the level."""

import bz2
import platform

from dcbench.codecs.protocol import Codec

BZ2 = Codec(
    name="bz2",
    levels=range(1, 10),
    compress=bz2.compress,
    decompress=bz2.decompress,
    version=f"libbz2 of Python {platform.python_version()}",  # the module does not tell more
)
