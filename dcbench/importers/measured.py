"""What ``dcbench measure`` stored, where only the newest run of each series counts."""

import tempfile
from pathlib import Path

from dcbench.importers.settings import Source
from dcbench.measuring import load_measurements
from dcbench.series import Series
from jcora.reading.tables import Column

_FORMAT = "dcbench.measurements/"


def read_measured(source: Source) -> list[Series] | None:
    """The series of a ``measurements.csv``, which a spreadsheet may have saved since."""
    table = source.table([Column("format", kind="text"), Column("algo", kind="text")])
    if not table or not any((row.text("format") or "").startswith(_FORMAT) for row in table.rows):
        return None
    if source.path.is_file():
        return load_measurements(source.path)
    with tempfile.TemporaryDirectory() as folder:  # a pipe cannot be read twice
        copy = Path(folder, source.path.name)
        copy.write_bytes(source.data)
        return load_measurements(copy)
