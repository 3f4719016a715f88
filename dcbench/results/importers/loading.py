"""Recognising a file of results, and reading several into series."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from dcbench.results.importers.grouping import group_settings
from dcbench.results.importers.hyperfine import read_hyperfine
from dcbench.results.importers.lzbench import read_lzbench
from dcbench.results.importers.measured import read_measured
from dcbench.results.importers.plain import read_plain
from dcbench.results.importers.probe import read_probe
from dcbench.results.importers.settings import Setting, threads_error
from dcbench.results.importers.sizes import LARGEST_BYTES, Sizes, read_sizes
from dcbench.results.importers.source import Source
from dcbench.results.importers.squash import read_squash
from dcbench.results.importers.turbobench import read_turbobench
from dcbench.results.importers.zstd_lz4 import read_zstd_lz4
from dcbench.results.measurements import load_measurements
from dcbench.results.series import Machine, Series, SeriesList
from dcfiles.atomic import StrPath
from dcfiles.errors import InputError, warn
from dcfiles.names import fold
from dcfiles.text import read_bytes

IMPORTERS: tuple[Callable[[Source], Sequence[Setting | Series] | None], ...] = (
    read_measured,
    read_hyperfine,
    read_zstd_lz4,
    read_lzbench,
    read_turbobench,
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
) -> SeriesList:
    """The series in plain tables, other benchmark tools' output, or results folders.

    ``columns`` gives the headers of a plain table's unusual columns, as in ``{"ratio": "CF"}``.
    ``sizes`` is a table of names and sizes. The rest fill in what a file does not
    say. Each file counts as a machine of its own, unless it names one or ``machine`` does.
    """
    if input_bytes is not None and not 0 < input_bytes <= LARGEST_BYTES:
        raise InputError(f"`input_bytes` must be a file's size, not {input_bytes}.")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list(dict.fromkeys(map(Path, given)))
    stems = Counter(path.stem for path in files)
    known_sizes = read_sizes(sizes) if sizes else Sizes()
    found: list[Setting | Series] = []
    for path in files:
        if os.path.isdir(path):
            found += load_measurements(path)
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
        found += read_probe(source) or _read(source)  # a damaged one may not decode as text
    series = [one for one in found if isinstance(one, Series)]
    return _without_repeats(series + group_settings(s for s in found if isinstance(s, Setting)))


def _read(source: Source) -> Sequence[Setting | Series]:
    """The file's rows. Only the importer that takes it is heard, and each warning once."""
    if not source.data.strip():
        raise InputError(f"{source.path} is empty. Check that it is the right file.")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        source.content  # noqa: B018 - what decoding has to say holds for every importer
        for importer in (*(() if source.columns else IMPORTERS), _refuse_json, read_plain):
            before = len(heard)
            if (rows := importer(source)) is not None:
                break
            del heard[before:]
    for message in dict.fromkeys(str(warning.message) for warning in heard):
        warn(message)
    if not rows:
        raise InputError(f"{source.path} has no results in it. Check that it is complete.")
    if all(isinstance(row, Setting) and row.threads != 1 for row in rows):
        raise threads_error(str(source.path))
    return rows


def _refuse_json(source: Source) -> None:
    if re.match(r'\s*(\{\s*"|\[\s*\{)', source.text):
        raise InputError(
            f"{source.path} is JSON, but not whole results of hyperfine or of a probe. Save it as "
            "a table with the columns level, ratio and compress_s, or name the results folder."
        )


def _without_repeats(series: list[Series]) -> SeriesList:
    unique: dict[tuple[str, str, str], Series] = {}
    for one in series:
        key = (fold(one.machine.name), fold(one.algo), one.input)
        if unique.get(key, one) != one:
            warn(f"{one.algo} on {one.input} is given twice for one machine; the last is used.")
        unique[key] = one
    return SeriesList(unique.values())
