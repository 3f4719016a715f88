"""A machine whose time moves only when a test's codec says so."""

import gc
import zlib
from pathlib import Path

import pytest

from dcbench.timing import gauge, timer
from dcbench.timing.codecs import Codec
from dcbench.timing.cpu import core

DATA = b"to and fro " * 100
SMALL = zlib.compress(DATA)


class Clock:
    def __init__(self):
        self.wall = self.cpu = 0.0
        self.calls = []
        self.slowdown = lambda: 1.0

    def spend(self, seconds):
        seconds *= self.slowdown()
        self.wall += seconds
        self.cpu += seconds

    def monotonic(self):
        return self.wall

    def perf_counter_ns(self):
        return round(self.wall * 1e9)

    def thread_time_ns(self):
        return round(self.cpu * 1e9)

    def codec(self, cost=lambda level: level * 1e-3, decoded=lambda: DATA, name="fake"):
        def compress(data, level):
            if data.startswith(b"to"):  # and not a rehearsal's decoy
                self.calls.append((level, gc.isenabled()))
            self.spend(cost(level))
            return SMALL

        def decompress(compressed):
            self.spend(5e-4)
            return decoded()

        return Codec(name=name, levels=[1, 2, 3, 4], compress=compress, decompress=decompress)


@pytest.fixture
def clock(monkeypatch):
    """It also writes ``DATA`` to the file "in"."""
    Path("in").write_bytes(DATA)
    fake = Clock()
    monkeypatch.setattr(timer, "time", fake)
    monkeypatch.setattr(timer, "has_thread_clock", lambda: True)
    monkeypatch.setattr(core, "calibrator", lambda: None)
    monkeypatch.setattr(core, "spare_cpus", lambda *_: ())
    monkeypatch.setattr(gauge, "fixed_work", lambda: lambda: 4e-5 * fake.slowdown())
    monkeypatch.setattr(timer, "_waits", lambda: 0)
    return fake
