"""Zstandard.

Its streaming decoder copies through a window that the one call does not need, so only compression
is timed in pieces.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import zstandard

from dcbench.timing.codecs.features import Features, Parameter, Setup, Snippet, Stream, keywords
from dcbench.timing.codecs.protocol import define_codec
from dcbench.timing.codecs.training import zstd_dictionary

_SHELL_NAMES = {
    "window_log": "wlog",
    "hash_log": "hlog",
    "chain_log": "clog",
    "search_log": "slog",
    "min_match": "mml",
    "target_length": "tlen",
}
_FEWEST_BLOCKS = 3


def _advanced(setup: Setup) -> dict[str, int]:
    """Unlike ``from_level``, this leaves the parameters that are not set to follow the size."""
    return {"compression_level": setup.level, "write_dict_id": 1, **setup.values}


def _trained(setup: Setup) -> dict[str, Any]:
    if not setup.dictionary:
        return {}
    return {"dict_data": zstandard.ZstdCompressionDict(setup.dictionary)}


def _context(setup: Setup) -> zstandard.ZstdCompressor:
    if not setup.values:
        return zstandard.ZstdCompressor(level=setup.level, **_trained(setup))
    advanced = zstandard.ZstdCompressionParameters(**_advanced(setup))
    return zstandard.ZstdCompressor(compression_params=advanced, **_trained(setup))


def _compressor(setup: Setup) -> Callable[[bytes], bytes]:
    if setup.reuse:
        return _context(setup).compress
    return lambda data: _context(setup).compress(data)


def _decompressor(setup: Setup) -> Callable[[bytes], bytes]:
    new, trained = zstandard.ZstdDecompressor, _trained(setup)
    if setup.reuse:
        return new(**trained).decompress
    return lambda compressed: new(**trained).decompress(compressed)


def _compress_stream(setup: Setup, size: int) -> Stream | None:
    if size < _FEWEST_BLOCKS * zstandard.BLOCKSIZE_MAX:  # it works a whole block at a time
        return None
    # Once a stream's window wraps round, it finds other matches than the one call.
    usual = zstandard.ZstdCompressionParameters.from_level(setup.level, source_size=size)
    if size > 2 ** setup.values.get("window_log", usual.window_log):
        return None
    stream = _context(setup).compressobj(size=size)
    return Stream(feed=stream.compress, finish=stream.flush)


def _memory(setup: Setup, data: bytes, compressed: bytes) -> tuple[int, int]:
    encoder, decoder = _context(setup), zstandard.ZstdDecompressor(**_trained(setup))
    encoder.compress(data)
    decoder.decompress(compressed)
    shared = len(setup.dictionary)  # which both refer to, and neither counts
    # The context also reserves a stream's buffers for input and output. One call never uses them.
    window = min(len(data), zstandard.get_frame_parameters(compressed).window_size)
    buffers = window + 2 * min(window, zstandard.BLOCKSIZE_MAX)
    return encoder.memory_size() - buffers + shared, decoder.memory_size() + shared


def _snippet(setup: Setup) -> Snippet:
    arguments = f"level={setup.level}"
    if setup.values:
        advanced = keywords(_advanced(setup))[2:]
        arguments = f"compression_params=zstandard.ZstdCompressionParameters({advanced})"
    flags = [f"-{setup.level}" if setup.level > 0 else f"--fast={-setup.level}", "--single-thread"]
    if setup.level > 19:
        flags.insert(0, "--ultra")
    if not setup.values.get("write_checksum"):
        flags.append("--no-check")
    if tuned := [f"{_SHELL_NAMES[k]}={v}" for k, v in setup.values.items() if k in _SHELL_NAMES]:
        flags.append(f"--zstd={','.join(tuned)}")
    if setup.dictionary:
        arguments += ", dict_data=zstandard.ZstdCompressionDict(dictionary)"
        flags.append(
            "-D DICTIONARY" + ("" if _advanced(setup)["write_dict_id"] else " --no-dictID")
        )
    return Snippet(
        python=f"import zstandard\ncontext = zstandard.ZstdCompressor({arguments})\n"
        "compressed = context.compress(data)",
        shell=f"zstd {' '.join(flags)} -c FILE",
        shell_note="Another version of zstd may differ in size by a few percent.",
    )


ZSTD = define_codec(
    name="zstd",
    levels=range(1, 20),
    other_levels=[*range(-7, 0), 20, 21, 22],
    version="zstd {}.{}.{}".format(*zstandard.ZSTD_VERSION),
    features=Features(
        compressor=_compressor,
        decompressor=_decompressor,
        compress_stream=_compress_stream,
        parameters=[
            Parameter("window_log", range(10, 28)),
            Parameter("hash_log", range(6, 27)),
            Parameter("chain_log", range(6, 28)),
            Parameter("search_log", range(1, 27)),
            Parameter("min_match", range(3, 8)),
            Parameter("target_length", range(1, 131073)),
            Parameter("write_checksum", range(2)),
            Parameter("write_dict_id", range(2)),
        ],
        smaller=[
            {"window_log": window, "hash_log": tables, "chain_log": tables}
            for window, tables in ((18, 16), (16, 14), (15, 12), (13, 10), (10, 8))
        ],
        train=zstd_dictionary,
        memory=_memory,
        snippet=_snippet,
    ),
)
