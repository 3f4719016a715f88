"""One figure or table of the paper, recomputed."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from dcbench.presenting.grid import Grid, Row
from dcbench.studies.paper.claims import Claim


@dataclass(frozen=True)
class Exhibit:
    """What the report shows of it, the data behind that, and the claims that it tests."""

    key: str
    """The name of its files, such as ``fig05``."""
    title: str
    caption: str
    content: Figure | Grid
    rows: Sequence[Row]
    claims: Sequence[Claim] = ()

    @property
    def heading(self) -> str:
        """The title after the paper's number for it."""
        number = f"Fig. {int(self.key[3:])}" if self.key.startswith("fig") else "Table II"
        return f"{number}: {self.title}"


def over_cells(count: int) -> str:
    """What a caption says of the sample."""
    if count == 1:
        return "One random cell."
    return f"Means over {count:,} random cells, with 95% intervals."
