"""The released code, as a baseline that runs beside today's."""

import atexit
import functools
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

FIRST_RELEASE, SECOND_RELEASE = "06285c4", "252dff4"


@functools.cache
def released_folder(commit=FIRST_RELEASE):
    """A temporary checkout of the release, from this clone's history."""
    top = Path(__file__).resolve().parents[1]
    done = subprocess.run(["git", "-C", top, "archive", commit], capture_output=True)
    if done.returncode:
        raise SystemExit(f"This benchmark needs a git clone that has the commit {commit}.")
    folder = Path(tempfile.mkdtemp(prefix="dcbench-released-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def released_environment(commit=FIRST_RELEASE):
    """The environment of a subprocess that imports the release, from whichever folder it runs."""
    folder = released_folder(commit)
    path = os.pathsep.join(map(str, (folder, folder / "optimizer")))
    return os.environ | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}
