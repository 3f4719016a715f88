"""Why there is no plan, what limits one, and what a time limit leaves."""

import pytest

import jcora
from jcora import Curve, RandomUsers, Scenario, System
from support import brute_force
from support.cells import KNOWN, known_scenario

FINE = {"distance_m": 200, "cycles": 2e9}
HEAVY = {"distance_m": 200, "cycles": 3e9, "name": "camera"}  # too much for 2.4 GHz in 1 s
LOSSY = jcora.load_gamma("paper-gzip").model_copy(
    update={"quality": Curve(gamma1=0.1, gamma2=1, gamma3=1)}
)


@pytest.mark.parametrize("solver", ["jcora", "exact", "osts"])
@pytest.mark.parametrize(
    ("user", "system", "named"),
    [
        ({"input_bits": 4e8}, {}, "sending the input alone"),
        ({"max_service_cost": 1}, {"price_per_cycle": 1e-9}, "max_service_cost"),
        ({"min_quality": 0.9, "user_codec": LOSSY}, {}, "min_quality"),
        ({}, {"fog_capacity_hz": 1e8, "backhaul_bps": 1e4}, "even all of fog_capacity_hz"),
    ],
)
def test_an_impossible_user_is_named_with_the_cause(user, system, named, solver):
    plan = jcora.solve(Scenario(users=[FINE, HEAVY | user], system=system), solver)
    (reason,) = plan.reasons
    assert plan.status == "infeasible"
    assert "user 2 (camera) cannot" in reason
    assert named in reason


def test_a_shortage_names_the_capacity_and_who_needs_it():
    system = System(fog_capacity_hz=7e9, backhaul_bps=0)
    assert jcora.solve(Scenario(users=[HEAVY], system=system)).status == "optimal"
    (reason,) = jcora.solve(Scenario(users=[HEAVY, FINE, HEAVY], system=system)).reasons
    assert "users 1 (camera), 3 (camera)" in reason
    assert "fog_capacity_hz = 7e+09" in reason


def test_a_service_contract_caps_the_bandwidth():
    system = System(price_per_hz=1e-6, price_per_cycle=1e-10)
    (user,) = jcora.solve(Scenario(users=[FINE | {"max_service_cost": 0.98}], system=system)).users
    assert user.bandwidth_hz == pytest.approx((0.98 - 1e-10 * 1.8e9) / 1e-6)


def test_limits_and_baselines_match_brute_force():
    users = [FINE | {"input_bits": 2e6}] * 2 + [FINE | {"cycles": 2e8}]
    scenario = Scenario(users=users, system=System(fog_capacity_hz=5e9, backhaul_bps=1e5))
    plan = jcora.explain(scenario, jcora.solve(scenario))
    more_fog = scenario.with_system(fog_capacity_hz=5.5e9)
    assert plan.limits.users == (0, 1)
    assert plan.limits.wedc_with_more_fog < 0.99 * plan.wedc
    assert brute_force.is_optimum(more_fog, plan.limits.wedc_with_more_fog, recompress=False)
    assert plan.limits.wedc_with_more_backhaul == pytest.approx(plan.wedc)
    assert plan.baselines.local == pytest.approx(brute_force.local_cost(scenario.cell()[0]))


def test_the_baseline_without_compression_is_the_known_one():
    scenario = known_scenario("no-compression").with_codecs([jcora.load_gamma("paper-gzip")])
    baselines = jcora.explain(scenario, jcora.solve(scenario)).baselines
    assert baselines.no_compression == pytest.approx(KNOWN["no-compression"]["wedc"], rel=1e-4)


def test_idle_capacity_goes_to_users_who_do_not_set_the_maximum():
    stuck = FINE | {"cycles": 2.4e9, "input_bits": 4e8}
    plan = jcora.solve(Scenario(users=[stuck, FINE]))
    assert [user.mode == "local" for user in plan.users] == [True, False]


@pytest.mark.parametrize("solver", ["jcora", "exact", "pla", "osts", "iuts"])
def test_with_no_time_there_is_still_a_plan_and_a_true_gap(solver):
    system = System(fog_capacity_hz=60e9, backhaul_bps=80e6)
    scenario = Scenario(system=system, random_users=RandomUsers(count=40))
    hurried = jcora.solve(scenario, solver, time_limit_s=0)
    best = jcora.solve(scenario, "jcora" if solver == "jcora" else "exact")
    assert hurried.status == "feasible"
    assert "time limit" in hurried.reasons[0]
    assert jcora.evaluate(scenario, hurried).violations == ()
    assert hurried.lower_bound < best.wedc < hurried.wedc


@pytest.mark.parametrize(
    "options", [{"tolerance": 0}, {"time_limit_s": float("nan")}, {"points": 1}, {"steps": 0}]
)
def test_a_knob_out_of_range_is_named(options):
    with pytest.raises(jcora.InputError, match=next(iter(options))):
        jcora.solve(Scenario(), "pla", **options)


def test_an_unknown_solver_suggests_the_nearest():
    with pytest.raises(jcora.InputError, match="Did you mean 'exact'"):
        jcora.solve(Scenario(), "exakt")


def test_a_time_limit_does_not_cut_short_the_search_for_a_first_plan():
    users = RandomUsers(count=300, seed=1, radius_m=400, cycles=(2.5e9, 2.9e9))
    system = System(fog_capacity_hz=450e9 * 0.8903, backhaul_bps=600e6 * 0.8903)
    assert jcora.solve(Scenario(system=system, random_users=users), time_limit_s=0).users


def test_what_a_time_limit_cuts_short_is_not_stated_as_fact():
    plan = jcora.solve(Scenario())
    with pytest.warns(jcora.Notice, match="too short"):
        assert jcora.explain(Scenario(), plan, time_limit_s=0) == plan


def test_numbers_that_overflow_are_refused():
    user = jcora.User(**FINE).model_copy(update={"max_clock_hz": 1e200})
    with pytest.raises(jcora.InputError, match="overflow"):
        jcora.solve(Scenario(users=[user]))


def test_a_long_solve_is_not_repeated():
    plan = jcora.solve(Scenario()).model_copy(update={"solve_s": 60})
    with pytest.warns(jcora.Notice, match="no compression, the other objective, 10% more"):
        explained = jcora.explain(Scenario(), plan)
    assert (list(explained.baselines.known()), explained.limits) == (["local"], None)
    assert jcora.explain(Scenario(), plan, time_limit_s=float("inf")).limits


def test_fixed_modes_do_not_stop_the_baselines():
    scenario = Scenario(users=[FINE | {"mode": "recompress"}, FINE], fog_codec=LOSSY)
    baselines = jcora.explain(scenario, jcora.solve(scenario)).baselines
    assert baselines.local == pytest.approx(brute_force.local_cost(scenario.cell()[1]))
    assert "no_compression" in baselines.known()


@pytest.mark.parametrize("objective", ["max", "sum"])
def test_the_nearest_site_is_the_plan_with_those_sites_fixed(objective):
    sites = [
        {"name": "small", "x_m": 0, "y_m": 0, "fog_capacity_hz": 3e9, "backhaul_bps": 1e6},
        {"name": "large", "x_m": 500, "y_m": 0},
    ]
    users = [{"x_m": x, "y_m": 50, "cycles": 2e9} for x in (100, 150, 200, 400)]
    scenario = Scenario(objective=objective, sites=sites, users=users)
    plan = jcora.explain(scenario, jcora.solve(scenario))
    fixed = jcora.solve(scenario.with_decisions(sites=["small", "small", "small", "large"]))
    assert plan.baselines.nearest_site == pytest.approx(fixed.objective_value, rel=1e-4)
    assert plan.objective_value < 0.9 * plan.baselines.nearest_site


def test_the_other_objective_shows_the_price_of_fairness():
    fair, cheap = (
        jcora.explain(scenario, jcora.solve(scenario))
        for scenario in (Scenario(), Scenario(objective="sum"))
    )
    assert fair.other_objective.total_wedc == pytest.approx(cheap.objective_value)
    assert cheap.other_objective.wedc == pytest.approx(fair.objective_value)
    assert cheap.total_wedc < fair.total_wedc and fair.wedc < cheap.wedc


def test_a_heuristics_gap_is_the_true_one():
    plan = jcora.solve(Scenario(), "osts")
    optimum = jcora.solve(Scenario(), "exact").wedc
    assert plan.gap > 0.01
    assert jcora.explain(Scenario(), plan).gap == pytest.approx(1 - optimum / plan.wedc, abs=2e-6)
