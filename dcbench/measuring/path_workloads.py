"""From the user's data to the workloads of a run. Every one is checked before anything is timed."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from dcbench.measuring.arguments import FramingOptions
from dcbench.workloads.framings import WHOLE
from dcbench.workloads.inputs import Workload, from_files
from dcbench.workloads.kinds import Kind, WrongKindError, get_kind, kind_by_name
from dcbench.workloads.listing import Source, path_of
from dcbench.workloads.messages import workload
from dcbench.workloads.reading import Reading, read
from dcfiles.errors import InputError, warn

MAX_FILES = 10_000

_SKIPS_SHOWN = 3


def own_workloads(
    data: Sequence[Source | str],
    kinds: Sequence[Kind],
    framing: FramingOptions,
    *,
    tile: int = 1,
    skip: Path | None = None,
    match_kinds: bool = False,
) -> list[Workload]:
    """For each kind, a workload of each file or, with messages, one for each batch size.

    Where any dictionary is asked for, all of them leave out its training messages, so that they
    can be compared. With ``match_kinds``, byte codecs get only what the other codecs do not.
    """
    shown = [_shown(one) if isinstance(one, str) else one for one in data]
    reading = read(shown, framing.messages, kinds[0], whole_by_default=True, skip=skip)
    workloads: list[Workload] = []
    skipped: list[str] = []
    for kind in kinds:
        is_raw, files = get_kind(kind).is_raw, reading.files
        if match_kinds and is_raw:
            files = [one for one in files if kind_by_name(one) not in {*kinds} - {kind}] or files
        suited = dataclasses.replace(reading, kind=kind, files=files)
        if reading.messages == WHOLE:
            workloads += _whole_files(suited, tile, skipped, is_alone="bytes" not in kinds)
        elif is_raw or len(kinds) == 1:
            hold_out = framing.trains or any(framing.dictionary_bytes)
            for batch in framing.batch:
                workloads.append(workload(suited, batch, hold_out=hold_out, seed=framing.seed))
        else:  # beside bytes, another kind takes what suits it
            try:
                workloads.append(workload(suited, seed=framing.seed))
            except InputError as error:
                warn(f"Not measured as {get_kind(kind).plural}: {error}")
    skipped = list(dict.fromkeys(skipped))
    if not workloads:
        raise InputError(f"There is nothing to measure in {shown[0].name}. {skipped[0]}")
    for cause in skipped[:_SKIPS_SHOWN]:
        warn(f"Skipped: {cause}")
    if len(skipped) > _SKIPS_SHOWN:
        warn(f"Skipped {len(skipped) - _SKIPS_SHOWN:,} more files that cannot be measured.")
    return workloads


def _whole_files(reading: Reading, tile: int, skipped: list[str], is_alone: bool) -> list[Workload]:
    """A file that the user named must be readable. Why another is not goes to ``skipped``."""
    if len(reading.files) > MAX_FILES:
        raise InputError(
            f"That is over the limit of {MAX_FILES:,} files. Choose a sample, or measure them as "
            "one workload with `messages=files`."
        )
    workloads = []
    for file in reading.files:
        try:
            workloads.append(from_files([file], reading.kind, tile, reading=reading.sentence))
        except InputError as error:
            if isinstance(error, WrongKindError) and not is_alone:
                continue  # it is there for the other codecs
            if (path_of(file) or file) in reading.given:
                raise
            skipped.append(str(error))
    return workloads


def distinct(workloads: Sequence[Workload]) -> list[Workload]:
    """Each workload once, without the short names that several would answer to."""
    unique = list({(item.origin, item.kind, item.batch): item for item in workloads}.values())
    owners = collections.defaultdict(set)
    for item in unique:
        for name in item.names:
            owners[name].add(item.origin)
    return [
        dataclasses.replace(
            item, names=tuple(n for n in item.names if len(owners[n]) == 1) or item.names[-1:]
        )
        for item in unique
    ]


def _shown(path: str) -> Path:
    """The path as messages name it: relative, if it is below the working folder."""
    full, here = Path(path), Path.cwd()
    return full.relative_to(here) if full.is_relative_to(here) else full
