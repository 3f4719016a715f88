"""From a candidate's figures back to the setting that was measured, and to its code."""

from dcbench.choosing.candidates import NONE, Candidate, CandidateSet
from dcbench.codecs import get_codec
from dcbench.codecs.features import Snippet
from dcbench.codecs.setting import Setting
from dcfiles.errors import InputError

_STANDARD_LEVELS = {"brotli", "bz2", "gzip", "xz", "zlib", "zstd"}
"""Their levels mean the same in every tool's results. Each tool numbers lz4's in its own way."""


def setting_of(found: Candidate, data: CandidateSet, dictionary: bytes = b"?") -> Setting | None:
    """``None`` for sending as it is, or a codec that is not known here.

    Code needs to know only that there is a ``dictionary``.
    """
    is_foreign = data.source == "imported" and found.algo not in _STANDARD_LEVELS
    is_trained = found.dictionary_bytes or found.algo == "packed"
    if found.algo == NONE or is_foreign or (is_trained and not found.dictionary):
        return None
    try:
        codec = get_codec(found.algo)
        trained = dictionary if found.dictionary else b""
        setting = Setting(
            codec,
            found.level,
            found.parameters,
            trained,
            found.dictionary_bytes,
            found.batch,
            data.joint,
        )
    except InputError:
        return None
    return setting if found.level in (*codec.levels, *codec.other_levels) else None


def snippet_for(found: Candidate, data: CandidateSet) -> Snippet | None:
    """``None`` also for a plug-in."""
    setting = setting_of(found, data)
    return setting.snippet(found.dictionary or "", conversion=data.conversion) if setting else None
