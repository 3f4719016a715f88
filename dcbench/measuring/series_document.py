"""From a case and its timing to the content of a series file, as plain values."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from dcbench.measuring.cases import Case
from dcbench.results.dictionaries import dictionary_name
from dcbench.timing.codecs.features import Level
from dcbench.timing.memory import Memory
from dcbench.timing.results import SeriesTiming


def input_notes(case: Case, memory: Mapping[Level, Memory]) -> list[str]:
    """What the user should know of the workload, the dictionary and the memory figures."""
    notes = [*case.facts.notes, *case.notes]
    return list(dict.fromkeys(notes + [found.note for found in memory.values() if found.note]))


def series_document(
    case: Case,
    timing: SeriesTiming,
    machine: Mapping[str, Any],
    *,
    run: str | None = None,
    memory: Mapping[Level, Memory] | None = None,
    notes: Sequence[str] = (),
    finished: bool = True,
) -> dict[str, Any]:
    """The fields of a ``SeriesFile``. ``machine`` is what ``Core.describe`` gives."""
    codec, workload, facts = case.codec, case.workload, case.facts
    base = codec.features.base or codec.name
    libraries = {base: codec.version} if codec.version else {}
    series = {
        "algo": codec.name,
        "input": workload.name(),
        "corpus": workload.corpus,
        "input_bytes": timing.input_bytes,
        "input_sha256": facts.sha256,
        "tile": workload.tile,
        "conversion": facts.conversion,
        "codec_version": codec.version or None,
        "codec": base,
        "parameters": dict(codec.features.values),
        **_messages(case, timing),
        "method": timing.method,
        "calm": timing.calm,
        "finished": finished,
        "machine": {**machine, "details": {**machine["details"], **libraries}},
        "points": [_point(point, memory or {}) for point in timing.points],
        "rounds": timing.rounds,
        "precision_percent": timing.precision_percent,
        "drift_percent": timing.drift_percent,
        "clock_ci95_percent": timing.clock_ci95_percent,
        "common_ci95_percent": timing.common_ci95_percent,
        "call_overhead_s": timing.call_overhead_s,
        "run": run,
        "warnings": [*notes, *timing.warnings],
    }
    samples = timing.samples if finished else ()
    return {"series": series, "levels": [dataclasses.asdict(level) for level in samples]}


def _messages(case: Case, timing: SeriesTiming) -> dict[str, Any]:
    workload, facts, dictionary = case.workload, case.facts, case.dictionary
    if not workload.framing:
        return {"framing": None, "messages": None, "messages_in_set": None, "dictionary": None}
    return {
        "framing": workload.framing,
        "messages": sum(facts.counts[at] for at in timing.sample or range(len(facts.counts))),
        "messages_in_set": facts.total,
        "seed": case.seed,
        "batch": workload.batch,
        "dictionary_bytes": dictionary.size if dictionary else 0,
        "dictionary": dictionary and dictionary_name(case.codec.name, dictionary.content),
    }


def _point(point: Any, memory: Mapping[Level, Memory]) -> dict[str, Any]:
    peak = memory.get(point.level, Memory())
    return {
        **dataclasses.asdict(point),
        "compress_memory_bytes": peak.compress_bytes,
        "decompress_memory_bytes": peak.decompress_bytes,
    }
