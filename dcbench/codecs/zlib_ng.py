"""zlib-ng: zlib's format and interface, made faster for today's processors."""

from zlib_ng import zlib_ng

from dcbench.codecs.deflate import ZlibInterface
from dcbench.codecs.protocol import define_codec

ZLIB_NG = define_codec(
    name="zlib-ng",
    levels=range(1, 10),
    other_levels=[0],
    version=f"zlib-ng {zlib_ng.ZLIBNG_VERSION}",
    features=ZlibInterface(zlib_ng, imports="from zlib_ng import zlib_ng").features(),
)
