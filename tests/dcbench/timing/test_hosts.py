"""The real sampler on made-up hosts, whose true times are known."""

import json
import math
import shutil
import time
import warnings
from pathlib import Path

import pytest

from dcbench.codecs import Codec
from dcbench.measuring import measure
from dcbench.timing.cpu import baseline, calibration
from dcbench.timing.cpu.baseline import Baseline, add_to_baseline, baseline_path, load_baseline
from support.hosts import CYCLES, HOSTS, HZ, Host

pytestmark = pytest.mark.filterwarnings("ignore::dcfiles.errors.Notice")


@pytest.fixture
def run(clock, monkeypatch):
    def measured(host, seed=0, sleeps=False, **options):
        codec = HOSTS[host] if isinstance(host, str) else host
        options = options or {"budget_s": 3, "precision_percent": 1e-3}
        return measure(codec.install(clock, monkeypatch, seed, sleeps), "in", **options)[0]

    return measured


def after_runs_at(hz):
    """Leave the baseline as earlier runs on this machine at that clock would have."""
    saved = json.loads(baseline_path().read_text())
    baseline_path().write_text(json.dumps(saved | {"runs": [[hz, saved["runs"][0][1]]] * 3}))


@pytest.mark.parametrize("name", HOSTS)
def test_about_95_of_100_intervals_hold_the_truth(run, name):
    true_s, held = HOSTS[name].true_s(), []
    for seed in range(30):
        baseline_path().unlink(missing_ok=True)
        series = run(name, seed)
        assert series.calm
        for point in series.points:
            held.append(abs(point.compress_s - point.level * true_s) <= point.compress_ci95_s)
            held.append(abs(point.decompress_s - true_s / 2) <= point.decompress_ci95_s)
    assert 0.88 <= sum(held) / len(held) <= 0.99


@pytest.mark.parametrize("name", HOSTS)
def test_a_default_run_gives_no_warning_and_no_time_that_a_call_cannot_take(run, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        series = run(name, folder=".")
    levels = json.loads(next(Path("runs").glob("*/series-1.json")).read_text())["levels"]
    for point, level in zip(series.points, levels, strict=True):
        assert point.compress_s >= 0.97 * min(level["compress_s"])


@pytest.mark.parametrize("name", HOSTS)
def test_a_baseline_whose_clock_is_12_percent_too_high_hardly_moves_a_time(run, name):
    fresh = run(name)
    after_runs_at(1.12 * HZ)
    assert run(name).points[0].compress_s == pytest.approx(fresh.points[0].compress_s, rel=0.02)


def test_a_call_that_waits_takes_its_own_time_at_any_clock(run):
    series = run("wandering", sleeps=True)
    assert series.points[0].compress_s == pytest.approx(CYCLES / HZ, rel=1e-3)


def test_a_neighbour_that_never_varies_is_known_from_earlier_runs(run):
    assert run("steady").calm and run("steady").calm
    assert run(Host(is_busy=lambda seed, now: True)).calm is False


def test_a_neighbour_that_disturbs_only_a_quick_level_gives_no_warning(clock, monkeypatch):
    state = {"level": None}
    codec = Host(is_busy=lambda seed, now: state["level"] == 1).install(clock, monkeypatch, 0)

    def compress(data, level):
        state["level"] = level
        return codec.compress(data, level)

    watched = Codec(name="fake", levels=[1, 2, 3], compress=compress, decompress=codec.decompress)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quick, *others = measure(watched, "in", budget_s=3)[0].points
    assert quick.compress_ci95_s > 0.4 * quick.compress_s
    assert all(one.compress_ci95_s < 0.05 * one.compress_s for one in others)


def test_one_odd_run_decides_neither_the_clock_nor_what_is_calm():
    for one in (Baseline(3e9, 1e4), Baseline(3.4e9, 7e3), Baseline(3e9, 1e4)):
        add_to_baseline(one, "here")
    assert load_baseline("here") == Baseline(3e9, 1e4)


def test_a_baseline_holds_for_a_day_under_the_same_conditions(monkeypatch):
    add_to_baseline(Baseline(3e9, 1e4), "here")
    assert (load_baseline("here").hz, load_baseline("elsewhere").hz) == (3e9, 0)
    later = time.time() + 25 * 3600
    monkeypatch.setattr(baseline.time, "time", lambda: later)
    assert load_baseline("here") == Baseline()


@pytest.mark.parametrize("damage", ["", "[]", "{", {"runs": "fast"}, {"runs": [[1, math.inf]]}])
def test_a_damaged_baseline_counts_as_none(damage):
    add_to_baseline(Baseline(3e9, 1e4), "here")
    if isinstance(damage, dict):
        damage = json.dumps(json.loads(baseline_path().read_text()) | damage)
    baseline_path().write_text(damage)
    assert load_baseline("here") == Baseline()


def test_a_run_does_without_a_folder_for_its_baseline(run, monkeypatch):
    monkeypatch.setenv("DCBENCH_STATE", "in/state")  # below a file
    assert run("steady").machine.clock_hz == HZ


@pytest.mark.parametrize(("version", "hz"), [(1, 0), (2, 3.25e9)])
def test_a_stored_baseline_opens(monkeypatch, version, hz):
    stored = Path(__file__).parents[2] / f"stored/cpu-baseline-{version}/cpu-baseline.json"
    shutil.copy(stored, baseline_path())
    monkeypatch.setattr(baseline.time, "time", lambda: 1_798_000_060)
    assert baseline.earlier_runs("stored") == [Baseline(hz, 10450.0)]


def test_interrupted_empty_calls_do_not_make_the_clock_look_fast(monkeypatch):
    empty_ns = iter([100] * 51 + [50_000] * 2)
    watches = iter([lambda: next(empty_ns), lambda: 8_100])
    monkeypatch.setattr(calibration, "_stopwatch", lambda code: next(watches))
    assert calibration.code_timer(b"chain")() == pytest.approx(8e-6, rel=0.02)
