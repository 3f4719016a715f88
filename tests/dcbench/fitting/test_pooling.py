import numpy as np
import pytest

from dcbench.fitting import export_gamma, fit
from dcbench.fitting.verdict import judge
from jcora import InputError
from support.curves import MACHINE, brute_power, series


def on(name, first, size, *, slower=1, **fields):
    """An input on which a byte takes (ω³ + 10) ns."""
    ratios = np.linspace(first, first + 1, 5)
    times = slower * (ratios**3 + 10) * 1e-9 * (size or 1)
    return series(ratios, times, input=name, input_bytes=size, **fields)


def test_inputs_of_any_size_lie_on_one_curve_per_bit():
    (found,) = fit([on("a", 2, 1000), on("b", 2.4, 5_000_000), on("c", 3, 70_000)], pool=True)
    assert found.name == "gzip pooled over 3 inputs"
    assert found.compress.power.gamma2 == pytest.approx(3)
    assert found.compress.power.cv_rmse < 1e-6
    assert "poor_transfer" not in {d.code for d in found.diagnostics if d.curve == "compress"}
    gamma = export_gamma(found)
    assert gamma.cycles_per_bit * gamma.compress.cost(3) == pytest.approx(37e-9 / 8 * 3e9)
    assert [level.level for level in gamma.levels] == [1, 2, 3, 4, 5]
    assert [member["input"] for member in gamma.provenance["pooled"]] == ["a", "b", "c"]


def test_the_held_out_error_leaves_out_whole_inputs():
    members = [on("a", 2, 1000), on("b", 2.4, 1000, slower=1.2), on("c", 2.7, 1000)]
    model = fit(members, pool=True)[0].compress.power
    x = np.array([[p.ratio for p in one.points] for one in members])
    y = np.array([[p.compress_s for p in one.points] for one in members])
    y /= y.max()
    squares = []
    for out, name in enumerate("abc"):
        curve, _ = brute_power(np.delete(x, out, 0).ravel(), np.delete(y, out, 0).ravel())
        squares.append(np.mean((curve(x[out]) - y[out]) ** 2))
        assert model.input_rmse[name] == pytest.approx(np.sqrt(squares[-1]), rel=1e-5)
    assert model.cv_rmse == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-5)


def test_a_curve_that_does_not_carry_over_is_named():
    times = [1, 1.1, 1.5, 3, 9]
    members = [series(np.linspace(a, a + 0.4, 5), times, input=str(a)) for a in (2, 2.3, 4)]
    found = fit(members, pool=True)[0]
    assert found.compress.power.cv_rmse > found.sample("compress").y.std()
    assert any("inputs left out" in warning for warning in found.warnings)


def test_the_verdict_admits_that_a_constant_beats_every_model():
    members = [
        series([2.85, 3.09, 3.41, 3.46, 3.47], [14, 25, 37, 59, 90], input="prose"),
        series([3.32, 3.63, 4.03, 4.11, 4.13], [12, 19, 29, 44, 142], input="code"),
    ]
    assert "a constant predicts" in judge(fit(members, pool=True), "compress").detail


def test_machines_and_codecs_are_never_mixed():
    other = MACHINE.model_copy(update={"name": "other"})
    members = [on(name, 2, 1000, machine=m) for m in (MACHINE, other) for name in "ab"]
    fits = fit([*members, on("a", 2, 1000, algo="xz")], pool=True)
    found = [(one.algo, one.measured.machine.name, len(one.pooled)) for one in fits]
    assert found == [("gzip", "bench", 2), ("gzip", "other", 2), ("xz", "bench", 0)]


def test_runs_at_different_clocks_are_pooled_in_cycles():
    slow = MACHINE.model_copy(update={"clock_hz": 1.5e9})
    (found,) = fit([on("a", 2, 1000), on("b", 2.4, 1000, slower=2, machine=slow)], pool=True)
    gamma = export_gamma(found)
    assert gamma.cycles_per_bit * gamma.compress.cost(3) == pytest.approx(37e-9 / 8 * 3e9)


def test_an_input_of_unknown_size_cannot_be_pooled():
    with pytest.raises(InputError, match="the size of b is not known"):
        fit([on("a", 2, 1000), on("b", 2, None)], pool=True)
