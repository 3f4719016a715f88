import collections
import contextlib
import json
import math
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path

import pandas as pd
import pytest

from dcbench.codecs import register_codec
from dcbench.measuring import measure
from dcbench.results.measurements import load_measurements
from dcfiles.errors import Notice

FOLDER = Path("dcbench-results")
STORED = Path(__file__).parents[2] / "stored"
FILES = ["a.txt", "b.txt", "c.txt"]
STALL = """
import signal, sys, time
from dcbench.measuring import measure, recorder
recorder.SAVE_EVERY_S = 0
signal.signal(signal.SIGTERM, signal.SIG_DFL)
def stall(label, done, total):
    if label.endswith("b.txt"):
        print("stalled", flush=True)
        time.sleep(600)
measure("zlib", sys.argv[1:], rounds=3, levels="4-6", folder="dcbench-results", progress=stall)
"""
RACE = """
import sys
from dcbench.measuring import measure
print("ready", flush=True)
input()
measure(sys.argv[1], "many", rounds=1, levels="1-2", folder="dcbench-results")
"""


@pytest.fixture(autouse=True)
def files(write_text):
    for name in FILES:
        write_text(name)


@contextlib.contextmanager
def started(script, *arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], **pipes) as process:
        try:
            assert process.stdout.readline()
            yield process
        finally:
            process.kill()


class Counted:
    """zlib as a plug-in that counts its calls on each input, and can be stopped."""

    name, levels, decompress = "counted", (1,), staticmethod(zlib.decompress)

    def __init__(self):
        self.calls, self.stop_after = collections.Counter(), math.inf
        self.files = [Path(name).resolve() for name in FILES]

    def compress(self, data, level):
        if self.calls.total() >= self.stop_after:
            raise KeyboardInterrupt
        self.calls[len(data)] += any(data == path.read_bytes() for path in self.files)  # no decoy
        time.sleep(0.001)  # too long to be repeated within a round
        return zlib.compress(data, level)


@pytest.fixture
def codec(monkeypatch):
    """A codec that has been interrupted after 75 calls, in a run of 30 rounds on three files."""
    counted = Counted()
    monkeypatch.setattr("dcbench.codecs.registry._registered", {})
    register_codec(counted)
    counted.stop_after = 75
    with pytest.raises(KeyboardInterrupt):
        measure("counted", FILES, rounds=30, folder=FOLDER)
    counted.calls.clear()
    counted.stop_after = math.inf
    return counted


def calls(codec):
    return [codec.calls[Path(name).stat().st_size] for name in FILES]


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_run_keeps_what_it_had_and_resume_completes_it(cli, name):
    earlier = measure("bz2", "a.txt", rounds=1, folder=FOLDER)
    with started(STALL, *FILES) as process:
        assert cli("measure", "--resume").status == 2  # it is still going
        process.send_signal(signal.Signals[name])
        process.wait(60)
    with pytest.warns(Notice, match="not finished.*--resume"):
        first, kept = load_measurements(FOLDER)
    assert [first] == earlier and (kept.input, len(kept.points)) == ("a.txt", 3)
    assert cli("measure", "--resume").status == 0
    first, *after = load_measurements(FOLDER)
    assert [first] == earlier and [series.input for series in after] == FILES
    assert {(s.run, s.rounds, len(s.points), s.finished) for s in after} == {(kept.run, 3, 3, True)}
    assert "no" not in set(pd.read_csv(FOLDER / "measurements.csv").finished)
    assert cli("measure", "--resume").status == 2


def test_resume_goes_on_from_the_samples_that_were_taken(cli, codec):
    series = cli("measure", "--resume", "--json").json["series"]
    assert [one["rounds"] for one in series] == [30] * 3 and 0 < max(calls(codec)) < 20
    assert {path.name[:6] for path in FOLDER.glob("runs/*/*")} == {"series"}


def test_ctrl_c_gives_status_130_and_the_same_command_resumes(cli, codec):
    command = ("measure", *FILES, "--algo", "counted", "--rounds", "30", "--dir", "other")
    codec.stop_after = 50
    stopped = cli(*command)
    assert stopped.status == 130 and "--resume" in stopped.err
    codec.stop_after = math.inf
    assert len(cli(*command, "--resume", "--json").json["series"]) == 3
    codec.calls.clear()
    assert cli(*command, "--resume").status == 0 and not codec.calls


def test_resume_measures_again_an_input_that_has_changed(cli, codec, write_text):
    write_text("a.txt", words=500)
    cli("measure", "--resume")
    assert calls(codec)[0] >= 30 > max(calls(codec)[1:])
    assert load_measurements(FOLDER)[0].input_bytes == Path("a.txt").stat().st_size


def test_a_damaged_checkpoint_costs_only_the_time(cli, codec):
    next(FOLDER.glob("runs/*/checkpoint.json")).write_text("{")
    outcome = cli("measure", "--resume")
    assert outcome.status == 0 and "start again" in outcome.err and min(calls(codec)) >= 30


def test_resume_works_from_another_folder_and_takes_a_new_goal(cli, codec, monkeypatch):
    folder = FOLDER.absolute()
    monkeypatch.chdir(folder)
    series = cli("measure", "--resume", "--rounds", "40", "--dir", folder, "--json").json["series"]
    assert [one["rounds"] for one in series] == [40] * 3


def test_a_request_of_the_first_release_resumes(cli):
    request = json.loads((STORED / "request-1/unfinished.json").read_text())
    request["paths"] = [str(Path("a.txt").absolute())]
    (folder := FOLDER / "runs/20261221T115348Z-4b4360").mkdir(parents=True)
    (folder / "unfinished.json").write_text(json.dumps(request))
    series = cli("measure", "--resume", "--json").json["series"]
    assert [(s["algo"], s["rounds"], s["run"]) for s in series] == [
        (algo, 20, folder.name) for algo in ("gzip", "xz")
    ]


def test_two_runs_into_one_folder_both_keep_everything(write_text):
    for index in range(25):
        write_text(f"many/{index}.txt")
    with started(RACE, "zlib") as first, started(RACE, "gzip") as second:
        for process in (first, second):
            process.stdin.write(b"go\n")
            process.stdin.flush()
        assert (first.wait(120), second.wait(120)) == (0, 0)
    frame = pd.read_csv(FOLDER / "measurements.csv")
    assert len(frame) == 100 and set(frame.series) == set(range(1, 51))
    assert [bool(series.machine.details) for series in load_measurements(FOLDER)] == [True] * 50
