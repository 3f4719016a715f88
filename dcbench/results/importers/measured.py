"""What ``dcbench measure`` stored, where only the newest run of each series counts."""

import tempfile
from pathlib import Path

from dcbench.results.importers.source import Source
from dcbench.results.measurements import load_measurements
from dcbench.results.series import Series
from dcfiles.tables import Column

_FORMAT = "dcbench.measurements/"
_COLUMNS = (Column("format", kind="text"), Column("algo", kind="text"))


def read_measured(source: Source) -> list[Series] | None:
    """The series of a ``measurements.csv``, which a spreadsheet may have saved since."""
    table = source.table(_COLUMNS, needs=("format",))
    if not table or not any((row.text("format") or "").startswith(_FORMAT) for row in table.rows):
        return None
    if source.path.is_file():
        return load_measurements(source.path)
    with tempfile.TemporaryDirectory() as folder:  # a pipe cannot be read twice
        copy = Path(folder, source.path.name)
        copy.write_bytes(source.data)
        return load_measurements(copy)
