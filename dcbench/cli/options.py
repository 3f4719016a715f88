"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DIR = Path("dcbench-results")

Dir = Annotated[Path, typer.Option("--dir", metavar="FOLDER", help="The results folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
