import random
from pathlib import Path

import pytest


@pytest.fixture
def write_text():
    """Write a small compressible file. Each name gives other content."""

    def write(name, words=400):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        chosen = random.Random(ascii(name)).choices(["fog", "cloud", "edge", "ratio"], k=words)
        path.write_text(" ".join(chosen))
        return path

    return write
