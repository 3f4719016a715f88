"""A race on a simulated clock, where every call's true time is known."""

import itertools
import zlib
from pathlib import Path

import pytest

import dcbench

LINES = [b"sensor %03d reads the same, the same, the same, the same" % n for n in range(60)]


@pytest.fixture
def timed(clock):
    """A codec whose calls take known seconds for each byte, and whose level 2 is the smaller."""

    def make(compress_s, decompress_s=1e-6, name="known"):
        def compress(data, level):
            clock.spend(compress_s[level] * len(data))
            return zlib.compress(data, {1: 0, 2: 9}[level])

        def decompress(compressed):
            data = zlib.decompress(compressed)
            clock.spend(decompress_s * len(data))
            return data

        return dcbench.Codec(name=name, levels=[1, 2], compress=compress, decompress=decompress)

    Path("a.log").write_bytes(b"\n".join(LINES))
    return make


def settings(choice):
    return {one.level: one for one in choice.data.settings if one.algo == "known"}


@pytest.mark.parametrize("batch", [None, 10])
def test_times_are_those_of_one_message(timed, batch):
    choice = dcbench.choose("a.log", "1kbit/s", algos=timed({1: 1e-6, 2: 3e-6}), batch=batch)
    joined = len(LINES[0]) + (0.9 if batch else 0)
    assert (choice.best.level, choice.best.batch) == (2, batch or 1)
    assert choice.best.compress_s == pytest.approx(3e-6 * joined, rel=1e-3)
    assert choice.best.decompress_s == pytest.approx(1e-6 * joined, rel=1e-3)
    sent_s = 8 * choice.best.output_bytes / 1000
    assert choice.best.total_s == pytest.approx(4e-6 * joined + sent_s, rel=1e-3)


def test_a_whole_file_is_timed_whole_and_not_by_its_excerpts(timed):
    Path("large").write_bytes(b" ".join(LINES) * 200)
    size = Path("large").stat().st_size
    choice = dcbench.choose("large", "1Mbit/s", algos=timed({1: 1e-8, 2: 5e-8}, 2e-8))
    assert choice.best.compress_s == pytest.approx(5e-8 * size, rel=1e-3)
    assert choice.best.decompress_s == pytest.approx(2e-8 * size, rel=1e-3)


def test_the_winner_changes_at_the_rate_where_the_costs_cross(timed):
    size = len(LINES[0])
    saved_bits = 8 * (size - sum(len(zlib.compress(line, 9)) for line in LINES) / len(LINES))
    crossing_bps = saved_bits / (4e-6 * size)
    links = [0.9 * crossing_bps, 1.1 * crossing_bps]
    choice = dcbench.choose("a.log", links, algos=timed({1: 1e-6, 2: 3e-6}))
    assert [link.best.algo for link in choice.links] == ["known", "none"]
    assert choice.ranges[0].to_bps == pytest.approx(crossing_bps, rel=1e-3)


def test_one_disturbed_call_does_not_move_the_time(timed, clock):
    calls = itertools.count()
    clock.slowdown = lambda: 200.0 if next(calls) == 150 else 1.0
    choice = dcbench.choose("a.log", "1kbit/s", algos=timed({1: 1e-6, 2: 3e-6}))
    assert settings(choice)[2].compress_s == pytest.approx(3e-6 * len(LINES[0]), rel=0.01)


def test_the_race_keeps_to_its_budget_and_says_what_it_left_out(timed, clock):
    choice = dcbench.choose("a.log", "1bit/s", algos=timed({1: 1e-3, 2: 2e-3}), budget_s=3)
    assert 1 < clock.wall <= 3.3
    assert settings(choice)[2].rough
    assert "`budget_s`" in " ".join(choice.notes)
