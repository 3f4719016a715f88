"""Recognising a file of results, and reading several into series."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from dcbench.importers.lzbench import read_lzbench
from dcbench.importers.measured import read_measured
from dcbench.importers.plain import read_plain
from dcbench.importers.settings import Setting, Source, group_settings
from dcbench.importers.sizes import read_sizes
from dcbench.importers.squash import read_squash
from dcbench.importers.zstd import read_zstd
from dcbench.measuring import load_measurements
from dcbench.series import Machine, Series
from jcora.errors import InputError, warn
from jcora.files import StrPath
from jcora.reading.text import read_bytes

IMPORTERS: tuple[Callable[[Source], list[Setting] | None], ...] = (
    read_zstd,
    read_lzbench,
    read_squash,
)
"""Each gives ``None`` for a file that is not its own. What is left is a plain table."""


def read_results(
    paths: StrPath | Iterable[StrPath],
    *,
    columns: Mapping[str, str] | None = None,
    sizes: StrPath | None = None,
    algo: str | None = None,
    input: str | None = None,
    input_bytes: int | None = None,
    machine: str | None = None,
) -> list[Series]:
    """The series in plain tables, lzbench, ``zstd -b`` or Squash output, or results folders.

    ``columns`` gives the headers of a plain table's unusual columns, as in ``{"ratio": "CF"}``.
    ``sizes`` is a table of the inputs' names and sizes. The rest fill in what a file does not
    say. Each file counts as a machine of its own, unless it names one or ``machine`` does.
    """
    if input_bytes is not None and not 0 < input_bytes <= 1e18:
        raise InputError(f"--input-bytes must be a file's size, not {input_bytes}.")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list(dict.fromkeys(map(Path, given)))
    stems = Counter(path.stem for path in files)
    known_sizes = read_sizes(sizes) if sizes else {}
    series: list[Series] = []
    settings: list[Setting] = []
    for path in files:
        if path.is_dir():
            series += load_measurements(path)
            continue
        name = machine or (path.stem if stems[path.stem] == 1 else str(path))
        source = Source(
            path=path,
            data=read_bytes(path),
            machine=Machine(name=name),
            columns=columns or {},
            sizes=known_sizes,
            algo=algo,
            input=input,
            input_bytes=input_bytes,
        )
        if own := None if columns else read_measured(source):
            series += own
        else:
            settings += _read(source)
    return _without_repeats(series + group_settings(settings))


def _read(source: Source) -> list[Setting]:
    if not source.data.strip():
        raise InputError(f"{source.path} is empty. Check that it is the right file.")
    attempts = (importer(source) for importer in (() if source.columns else IMPORTERS))
    settings = next((found for found in attempts if found is not None), None)
    if settings is None:
        settings = read_plain(source)
    if not settings:
        raise InputError(f"{source.path} has no results in it. Check that it is complete.")
    return settings


def _without_repeats(series: list[Series]) -> list[Series]:
    unique: dict[tuple[str, str, str], Series] = {}
    for one in series:
        key = (one.machine.name, one.algo, one.input)
        if unique.get(key, one) != one:
            warn(f"{one.algo} on {one.input} is given twice for one machine; the last is used.")
        unique[key] = one
    return list(unique.values())
