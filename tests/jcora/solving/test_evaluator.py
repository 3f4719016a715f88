"""The evaluator against arithmetic by hand, and against plans that are wrong on purpose."""

import math

import pytest

import jcora
from jcora import Curve, Gamma, Plan, Scenario, System, User, UserPlan

CODEC = Gamma(
    algo="c",
    cycles_per_bit=100,
    ratio_min=1.5,
    ratio_max=8,
    compress=Curve(gamma1=0.125, gamma2=2, gamma3=0.5),
    decompress=Curve(gamma1=0, gamma2=0, gamma3=0.5),
    quality=Curve(gamma1=0.01, gamma2=1, gamma3=1),
)
# A gain of 1.5e8 makes the signal-to-noise ratio 15 at 1e-7 W/Hz, so 4 bit/s for each Hz.
SCENARIO = Scenario(
    system=System(beamforming_gain=1.5, noise_w_per_hz=1e-18, price_per_hz=1e-6),
    users=[
        User(
            path_loss_db=100,
            cycles=1e9,
            input_bits=1e6,
            circuit_power_w_per_hz=1e-7,
            delay_weight=0.5,
            energy_weight=0.5,
            min_quality=0.95,
            max_service_cost=1,
        )
    ],
    user_codec=CODEC,
    fog_codec=CODEC,
)
# The device: 2e8 cycles at 1 GHz, then 5e5 bits at 4 Mbit/s.
DEVICE_S, JOULES = 0.2 + 0.125, 0.02 + 0.025
MODES = {
    "fog": ({"fog_clock_hz": 9.5e9}, 0.1),
    "cloud": ({"backhaul_bps": 5e6}, 0.1 + 0.2),
    "recompress": ({"fog_clock_hz": 3e9, "backhaul_bps": 5e6, "fog_ratio": 4}, 0.1 + 0.05 + 0.2),
}


def plan_of(mode, **changes):
    shares, server_s = MODES[mode]
    delay = DEVICE_S + server_s
    fields = {"clock_hz": 1e9, "ratio": 2, "power_w_per_hz": 1e-7, "bandwidth_hz": 1e6} | shares
    fields |= {"delay_s": delay, "energy_j": JOULES, "wedc": (delay + JOULES) / 2}
    user = UserPlan(mode=mode, **fields | changes)
    return Plan(status="feasible", solver="by hand", wedc=fields["wedc"], users=[user])


@pytest.mark.parametrize("mode", MODES)
def test_costs_by_hand(mode):
    evaluation = jcora.evaluate(SCENARIO, plan_of(mode))
    assert evaluation.violations == ()
    assert evaluation.users[0][:2] == pytest.approx((DEVICE_S + MODES[mode][1], JOULES))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"clock_hz": 2e8}, "deadline_s"),
        ({"clock_hz": 2.5e9}, "max_clock_hz"),
        ({"bandwidth_hz": 1.1e6}, "max_bandwidth_hz"),
        ({"bandwidth_hz": 1.1e6}, "max_service_cost"),
        ({"power_w_per_hz": 3e-7}, "max_power_w"),
        ({"ratio": 1.4}, "a ratio that its codec does not offer"),
        ({"fog_ratio": 9}, "a fog_ratio that its codec does not offer"),
        ({"algo": "other"}, "does not offer"),
        ({"fog_ratio": 6}, "min_quality"),
        ({"fog_clock_hz": 16e9}, "fog_capacity_hz"),
        ({"backhaul_bps": 21e6}, "more than backhaul_bps"),
        ({"backhaul_bps": -1}, "negative"),
        ({"energy_j": 0.04}, "states energy_j"),
        ({"clock_hz": 1.1e9}, "The plan states a cost"),
    ],
)
def test_each_violation_is_found(changes, named):
    assert named in " ".join(jcora.evaluate(SCENARIO, plan_of("recompress", **changes)).violations)


def test_a_bound_above_the_cost_is_found():
    plan = plan_of("fog").model_copy(update={"lower_bound": 1})
    assert "lower_bound" in jcora.evaluate(SCENARIO, plan).violations[0]


def test_a_missing_share_takes_for_ever():
    assert jcora.evaluate(SCENARIO, plan_of("fog", fog_clock_hz=None)).wedc == math.inf


def test_a_plan_for_another_scenario_is_refused():
    with pytest.raises(jcora.InputError, match="1 users and the scenario 10"):
        jcora.evaluate(Scenario(), plan_of("fog"))


def test_a_solver_cannot_return_a_plan_that_the_evaluator_refuses(monkeypatch):
    def overbook(problems, allocation, planned):
        return allocation._replace(fog_hz=allocation.fog_hz * 2)

    monkeypatch.setattr("jcora.engine.search.min_max.hand_out", overbook)
    with pytest.raises(jcora.Error, match="The evaluator refused"):
        jcora.solve(Scenario())
