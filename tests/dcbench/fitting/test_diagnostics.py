import numpy as np
import pytest

from dcbench.fitting import fit
from jcora import InputError
from support.curves import RATIOS, TIMES, fitted, series


def said(found, code, curve="compress"):
    return " ".join(d.message for d in found.diagnostics if (d.code, d.curve) == (code, curve))


def test_a_clean_curve_has_no_diagnostic():
    assert [d for d in fitted().diagnostics if d.curve == "compress"] == []


@pytest.mark.parametrize(
    ("ratios", "models"),
    [
        ([2] * 9, []),
        ([2] + [3] * 8, []),
        ([2, 3] + [4] * 7, ["linear", "exponential"]),
        ([2, 3, 4] + [5] * 6, ["power", "linear", "exponential"]),
    ],
)
def test_a_model_needs_more_distinct_ratios_than_parameters(ratios, models):
    found = fitted(ratios, ratios)
    assert list(found.compress.models) == models
    assert bool(said(found, "not_identifiable")) == (len(models) < 3)


def test_bz2_on_a_small_file_gets_its_own_remedy_once():
    found = fitted([3.31] + [3.52] * 8, [0.01] * 9, algo="bz2", warnings=("Noisy.",))
    assert found.compress.best is None
    assert len(found.warnings) == 2
    assert found.warnings[0] == "Noisy."
    assert "2 distinct ratios" in found.warnings[1]
    assert "900 kB" in found.warnings[1]


def test_gamma3_at_zero_is_named():
    x = np.linspace(2, 4, 8)
    assert "γ3 is 0" in said(fitted(x, x**3 - 5), "at_limit")


def test_a_step_is_named_and_its_interval_is_open():
    found = fitted([2, 2.2, 2.4, 2.6, 2.8, 2.82], [0.1, 0.11, 0.1, 0.09, 0.1, 1])
    assert "limit of the search" in said(found, "at_limit")
    assert found.compress.power.gamma2_ci95[1] is None
    assert said(found, "unbounded_exponent")


def test_a_falling_cost_puts_the_exponential_at_its_limit():
    assert "ε2 is at its lower limit" in said(fitted(), "at_limit", "decompress")


def test_a_rise_within_the_intervals_is_no_trend():
    rising = np.linspace(0.98, 1, 8)
    assert said(fitted(times=rising, points={"compress_ci95_s": [0.03] * 8}), "no_trend")
    assert not said(fitted(times=rising, points={"compress_ci95_s": [0.001] * 8}), "no_trend")


def test_pure_noise_is_mostly_called_no_trend():
    random = np.random.default_rng(0)
    fits = fit(series(times=random.normal(1, 0.03, 8)) for _ in range(50))
    assert sum(not one.has_trend("compress") for one in fits) >= 40


def test_times_that_differ_but_not_with_the_ratio_are_not_called_noise():
    assert "The points differ" in said(fitted(times=[1, 0.1] * 4), "no_trend")


def test_three_points_far_apart_are_a_trend():
    assert fitted([2.335, 2.795, 2.807], [0.16, 0.67, 1]).has_trend("compress")


@pytest.mark.parametrize(("last", "named"), [(0.0122, False), (0.02, True)])
def test_tied_ratios_are_named_if_their_times_differ(last, named):
    message = said(fitted((*RATIOS, RATIOS[-1]), (*TIMES, last)), "tied_ratios")
    assert ("8, 9 at 2.807" in message) == named


def test_dominated_levels_are_named():
    times = list(TIMES)
    times[2] = 0.004  # slower than level 4, which compresses better
    assert "dominated levels: 3." in said(fitted(times=times), "dominated_levels")


def test_a_level_with_better_quality_is_not_dominated():
    ratios, times = [5, 10, 20, 40], [4, 3, 2, 1]
    assert said(fitted(ratios, times), "dominated_levels")
    lossy = fitted(ratios, times, points={"ssim": [0.99, 0.95, 0.9, 0.8]})
    assert not said(lossy, "dominated_levels")


@pytest.mark.parametrize(
    ("made", "cause"),
    [
        (lambda: series([], []), "0 points"),
        (lambda: series([2] * 10_001, [1] * 10_001), "10,001 points"),
        (lambda: series([2, 1e200], [1, 1]), "ratio of 1e\\+200"),
        (lambda: series([2], [1], points={"ssim": [95]}), "SSIM of 95"),
    ],
)
def test_what_cannot_be_a_series_is_refused(made, cause):
    with pytest.raises(InputError, match=cause):
        fit([made()])
