"""Each file is a message."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from dcbench.workloads.inputs import check_size
from dcbench.workloads.kinds import Decoded, InputKind, get_kind
from dcbench.workloads.listing import InMemory, Source, file_size
from dcfiles.errors import InputError
from dcfiles.names import listed

_FILES_TO_ESTIMATE_BY = 3


class Files:
    """The files that are of one kind and not empty, in order."""

    def __init__(self, files: Sequence[Source], kind: InputKind, name: str) -> None:
        self.name = self.label = name
        self._kind = kind
        self.notes: list[str] = []
        sizes = {path: _size(path) for path in files}
        self._files = self._kept(files, [path for path in files if sizes[path]], "are empty")
        suffixes = kind.suffixes + get_kind("image").suffixes * (kind.name == "array")
        named = [path for path in self._files if path.suffix.lower() in suffixes]
        if named:  # otherwise each file shows what it is when it is read
            self._files = self._kept(self._files, named, f"are not named as {kind.plural}")
        self.count = len(self._files)
        self.total_bytes = sum(map(sizes.__getitem__, self._files))
        if not kind.is_raw and self.count:
            spread = range(0, self.count, -(-self.count // _FILES_TO_ESTIMATE_BY))
            some = [kind.size(one.data) for one in self.read(spread) if one.data is not None]
            self.total_bytes = self.count * sum(some) // len(some) if some else self.total_bytes

    def _kept(self, files: Sequence[Source], kept: list[Source], reason: str) -> list[Source]:
        if others := sorted(path.name for path in set(files).difference(kept)):
            self.notes.append(f"Skipped {self.name} that {reason}: {listed(others)}.")
        return kept

    def read(self, positions: Sequence[int]) -> Iterator[Decoded]:
        for position in positions:
            path = self._files[position]
            try:
                check_size(path, file_size(path))
                yield self._kind.decode(path, 1)
            except InputError as error:
                yield Decoded(data=None, notes=(str(error),))


def _size(file: Source) -> int:
    with contextlib.suppress(OSError):
        return len(file.content) if isinstance(file, InMemory) else file.stat().st_size
    return 0
