"""Times are stated at the top clock, on a made-up machine whose clock wanders."""

import json
import math
import shutil
import time
import zlib
from pathlib import Path

import pytest

from dcbench.fitting.result import sample_of
from dcbench.measuring import measure
from dcbench.timing import gauge, timer
from dcbench.timing.codecs import Codec
from dcbench.timing.cpu import baseline, calibration, core
from dcbench.timing.cpu.baseline import Baseline, baseline_path, load_baseline, save_baseline

pytestmark = pytest.mark.filterwarnings("ignore::dcfiles.errors.Notice")

TOP_HZ, CYCLES = 3e9, 6e6


@pytest.fixture
def run(clock, monkeypatch):
    """Measures a call of ``CYCLES`` while the clock swings between two shares of its top."""

    def measured(low, high, busy=1.0, sleeps=False, rounds=800):
        def hz():
            swing = (low + high) / 2 + (high - low) * math.sin(9 * clock.wall)
            return TOP_HZ * min(max(swing, low), high)

        def compress(data, level):
            clock.spend(CYCLES / TOP_HZ if sleeps else busy * CYCLES / hz())
            return zlib.compress(data)

        def decompress(data):
            clock.spend(busy * 1e6 / hz())
            return zlib.decompress(data)

        monkeypatch.setattr(core, "calibrator", lambda: hz)
        monkeypatch.setattr(gauge, "fixed_work", lambda: lambda: busy * 1e4 / hz())
        monkeypatch.setattr(timer, "_waits", lambda: clock.wall * sleeps)
        codec = Codec(name="fake", levels=[1], compress=compress, decompress=decompress)
        return measure(codec, "in", rounds=rounds)[0]

    return measured


def test_the_time_is_that_at_the_top_clock_however_low_the_mean(run):
    for low in (0.98, 0.85):
        baseline_path().unlink(missing_ok=True)
        series = run(low, 1.0)
        (point,) = series.points
        assert series.machine.clock_hz == TOP_HZ and series.clock_ci95_percent <= 0.5
        assert point.compress_s == pytest.approx(CYCLES / TOP_HZ, rel=0.003)
    assert point.compress_typical_s > 1.04 * point.compress_s


def test_a_run_that_misses_the_top_takes_it_from_an_earlier_one(run):
    run(0.9, 1.0)
    series = run(0.88, 0.94)
    assert series.machine.clock_hz == TOP_HZ
    assert series.points[0].compress_s == pytest.approx(CYCLES / TOP_HZ, rel=0.003)


@pytest.mark.parametrize(("low", "high"), [(0.94, 0.94), (0.6, 0.7)])
def test_a_clock_that_is_steady_or_far_lower_is_taken_as_it_is(run, low, high):
    run(0.9, 1.0)
    series = run(low, high)
    assert series.machine.clock_hz == pytest.approx(high * TOP_HZ)
    assert series.points[0].compress_s == pytest.approx(CYCLES / TOP_HZ / high, rel=0.003)
    assert run(0.88, 0.94).machine.clock_hz == TOP_HZ


def test_what_moves_all_levels_alike_is_left_out_of_the_curve(run):
    series = run(0.9, 1.0)
    (point,) = series.points
    assert point.compress_ci95_s > 0.02 * point.compress_s
    assert series.clock_ci95_percent < series.common_ci95_percent < series.precision_percent
    assert 0.01 < sample_of(series, "compress").ci95[0] < 0.015


@pytest.mark.parametrize(("is_virtual", "least", "most"), [(True, 4, 5), (False, 0, 0.1)])
def test_a_first_steady_spell_proves_little_in_a_virtual_machine(
    run, monkeypatch, is_virtual, least, most
):
    monkeypatch.setattr(gauge, "is_virtual", lambda: is_virtual)
    assert least <= run(0.95, 0.95, rounds=100).precision_percent <= most


def test_a_call_that_waits_gains_nothing_from_the_top_clock(run):
    series = run(0.85, 1.0, sleeps=True)
    assert series.points[0].compress_s == pytest.approx(CYCLES / TOP_HZ, rel=1e-4)


def test_a_neighbour_that_never_varies_is_known_from_an_earlier_run(run):
    assert run(0.9, 1.0).calm
    assert run(0.9, 1.0, busy=1.5).calm is False


def test_a_baseline_holds_for_a_day_under_the_same_conditions(monkeypatch):
    known, now = Baseline(3e9, 7, 1e4), time.time()
    save_baseline(known, "here")
    assert (load_baseline("here"), load_baseline("elsewhere")) == (known, Baseline())
    monkeypatch.setattr(baseline.time, "time", lambda: now + 25 * 3600)
    assert load_baseline("here") == Baseline()


@pytest.mark.parametrize("damage", ["", "[]", "{", {"top_hz": "fast"}, {"calm_load": math.inf}])
def test_a_damaged_baseline_counts_as_none(damage):
    save_baseline(Baseline(3e9, 7, 1e4), "here")
    if isinstance(damage, dict):
        damage = json.dumps(json.loads(baseline_path().read_text()) | damage)
    baseline_path().write_text(damage)
    assert load_baseline("here") == Baseline()


def test_a_run_does_without_a_folder_for_its_baseline(run, monkeypatch):
    monkeypatch.setenv("DCBENCH_STATE", "in/state")  # below a file
    assert run(0.9, 1.0).machine.clock_hz == TOP_HZ


def test_a_stored_baseline_opens(monkeypatch):
    stored = Path(__file__).parents[2] / "stored/cpu-baseline-1/cpu-baseline.json"
    shutil.copy(stored, baseline_path())
    monkeypatch.setattr(baseline.time, "time", lambda: 1_798_000_060)
    assert load_baseline("stored") == Baseline(top_hz=3.25e9, top_seen=60, calm_load=10450.0)


def test_interrupted_empty_calls_do_not_make_the_clock_look_fast(monkeypatch):
    empty_ns = iter([100] * 51 + [50_000] * 2)
    watches = iter([lambda: next(empty_ns), lambda: 8_100])
    monkeypatch.setattr(calibration, "_stopwatch", lambda code: next(watches))
    assert calibration.code_timer(b"chain")() == pytest.approx(8e-6, rel=0.02)
