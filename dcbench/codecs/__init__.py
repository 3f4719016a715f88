"""The codecs that can be measured, and how to add one."""

from dcbench.codecs.protocol import Codec, CodecLike
from dcbench.codecs.registry import codec_names, get_codec, register_codec

__all__ = ["Codec", "CodecLike", "codec_names", "get_codec", "register_codec"]
