"""What every importer takes: a file's content, and what the user said of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dcbench.results.importers.settings import Setting
from dcbench.results.importers.sizes import Sizes
from dcbench.results.series import Machine, Point
from dcfiles.errors import InputError, warn
from dcfiles.grids import Content, unpack
from dcfiles.tables import Column, Table, parse_table
from dcfiles.text import quoted

_MAX_LINE = 1000
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file's content, and what the user said of it."""

    path: Path
    data: bytes
    machine: Machine
    columns: Mapping[str, str] = field(default_factory=dict)
    """The headers of unusually named columns."""
    sizes: Sizes = field(default_factory=Sizes)
    algo: str | None = None
    input: str | None = None
    input_bytes: int | None = None

    @cached_property
    def content(self) -> Content:
        """The decoded text, or a workbook's sheets."""
        return unpack(self.data, str(self.path))

    @cached_property
    def text(self) -> str:
        """The text without a terminal's colours. A workbook has none."""
        return _COLOUR_CODE.sub("", self.content) if isinstance(self.content, str) else ""

    @cached_property
    def spaced_lines(self) -> list[tuple[int, str]]:
        """Each stretch of text between line ends or redraws, with its row."""
        return [
            (number, part.strip()[:_MAX_LINE])
            for number, line in enumerate(self.text.split("\n"), 1)
            for part in line.split("\r")
            if part.strip()
        ]

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """The same, single-spaced."""
        return [(number, " ".join(text.split())) for number, text in self.spaced_lines]

    def table(self, columns: Sequence[Column], needs: Sequence[str] = ()) -> Table | None:
        """The table with these columns; ``None`` if there is none that has all of ``needs``.

        A file that is broken as a table is left to the plain reader, which says where.
        """
        try:
            return parse_table(self.content, columns, source=self.path, needs=needs)
        except InputError:
            return None

    def size_of(self, name: str) -> int | None:
        """The size that the user gave for this input."""
        return self.sizes.of_input(name) or self.input_bytes

    def place(self, row: int) -> str:
        """A row, as a message names it."""
        return f"{self.path}, row {row}"

    def setting(self, row: int, tool: str | None, **values: Any) -> Setting:
        """The row, from the values of a ``Setting`` and of its point. ``tool`` timed it."""
        measured = {name: values.pop(name) for name in values.keys() & Point.model_fields}
        try:
            point = Point.model_validate(measured)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            raise InputError(
                f"{self.place(row)}: {name} comes to {quoted(measured.get(name))}, which is "
                "out of range. Correct the row."
            ) from None
        if tool:
            values["machine"] = self.machine.model_copy(update={"details": {"Timed by": tool}})
        return Setting(place=self.place(row), point=point, **values)

    def pass_over(self, rows: list[tuple[int, str]], why: str) -> None:
        """Tell the user of rows that give no point."""
        if rows:
            more = f", as were {len(rows) - 1:,} more" if len(rows) > 1 else ""
            warn(f"{self.place(rows[0][0])} was left out{more}: {why}: {quoted(rows[0][1])}.")
