import pytest

import jcora
from support.cells import KNOWN, known_scenario

ALLOWED = {"jcora": 1e-4, "exact": 1e-4, "pla": 0.03, "osts": 0.03, "iuts": 0.05}


@pytest.mark.parametrize("solver", ALLOWED)
@pytest.mark.parametrize("name", KNOWN)
def test_known_optimum(name, solver):
    scenario = known_scenario(name)
    known = KNOWN[name]["wedc" if solver == "jcora" else "wedc_with_recompression"]
    plan = jcora.solve(scenario, solver)
    if known is None:
        assert (plan.status, plan.wedc, plan.users) == ("infeasible", None, ())
        return
    evaluation = jcora.evaluate(scenario, plan)
    assert evaluation.violations == ()
    assert evaluation.wedc == pytest.approx(known, rel=ALLOWED[solver])
    assert plan.lower_bound <= min(known * (1 + 2e-5), plan.wedc)
    assert (plan.status == "optimal") == (plan.gap <= 1e-6)
    assert plan.status == "optimal" or solver not in ("jcora", "exact")


def test_all_local_by_hand():
    """2e9 cycles in 1 s need 2 GHz, which takes 1e-28 × (2e9)³ = 0.8 J."""
    scenario = jcora.Scenario(users=[jcora.User(distance_m=100, cycles=2e9)])
    (user,) = jcora.solve(scenario, "local").users
    assert (user.clock_hz, user.delay_s, user.energy_j) == pytest.approx((2e9, 1, 0.8))
    assert user.wedc == pytest.approx(1 / 3 + 2 / 3 * 0.8)


def test_the_default_solver_follows_the_fog_codec():
    scenario = known_scenario("defaults")
    assert jcora.solve(scenario).solver == "jcora"
    assert jcora.solve(scenario.with_codecs(fog=[jcora.load_gamma("paper-bz2")])).solver == "exact"


def test_sdr_lies_between_the_optimum_without_compression_and_all_local():
    scenario = known_scenario("small-input")
    baselines = jcora.explain(scenario, jcora.solve(scenario)).baselines
    plan = jcora.solve(scenario, "sdr")
    assert baselines.no_compression * (1 - 1e-6) <= plan.wedc < 0.9 * baselines.local
    assert {user.ratio for user in plan.users} <= {None, 1}
    assert len({user.backhaul_bps for user in plan.users if user.mode == "cloud"}) <= 1
