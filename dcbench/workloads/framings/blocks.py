"""Each block of a fixed size is a message. A file's last block may be shorter."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence

from dcbench.workloads.inputs import check_size
from dcbench.workloads.kinds import Decoded
from dcbench.workloads.listing import Source, file_size, opened
from dcfiles.errors import InputError
from dcfiles.quantities import size_label


class Blocks:
    """The blocks of some files, in order."""

    def __init__(self, files: Sequence[Source], block_bytes: int) -> None:
        self.name, self.label = str(block_bytes), f"{size_label(block_bytes)} blocks"
        self._files, self._block_bytes = files, block_bytes
        self._sizes = [file_size(path) for path in files]
        self._firsts = [0, *itertools.accumulate(-(-size // block_bytes) for size in self._sizes)]
        self.count, self.total_bytes = self._firsts[-1], sum(self._sizes)
        self.notes: list[str] = []
        if self.count:
            check_size("A block", min(block_bytes, max(self._sizes)))
        if self.count == 1:
            self.notes.append("The data fit in one block, so it is the only message.")

    def read(self, positions: Sequence[int]) -> Iterator[Decoded]:
        def file_of(position: int) -> int:
            return bisect.bisect_right(self._firsts, position) - 1

        for index, wanted in itertools.groupby(positions, file_of):
            path = self._files[index]
            with opened(path) as file:
                for position in wanted:
                    start = file.seek((position - self._firsts[index]) * self._block_bytes)
                    length = min(self._block_bytes, self._sizes[index] - start)
                    if len(block := file.read(length)) < length:
                        raise InputError(f"{path} changed while it was read. Measure a copy of it.")
                    yield Decoded(data=block)
