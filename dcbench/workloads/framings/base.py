"""What every way of cutting data into messages offers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

from dcbench.workloads.kinds import Decoded


class Framing(Protocol):
    """Numbered messages that stay on disk until they are asked for."""

    name: str
    """As it is stored: ``lines``, ``files`` or a block's size in bytes."""
    label: str
    """As it is shown."""
    count: int
    total_bytes: int
    """Estimated, where the files must be decoded to know it."""
    notes: list[str]

    def read(self, positions: Sequence[int]) -> Iterator[Decoded]:
        """The messages at these rising positions. One that is damaged has no ``data``."""
        ...
