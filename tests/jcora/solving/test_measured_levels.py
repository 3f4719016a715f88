import pytest

import jcora
from support import brute_force
from support.cells import cell_with_levels, codec_of_levels

SEEDS = range(40)
ROWS = [(2.0, 0.2, 0.05, 1), (2.5, 0.5, 0.05, 1), (2.6, 1.0, 0.05, 1)]


def on_levels(scenario, solver=None):
    return jcora.solve(scenario, solver, measured_levels=True)


@pytest.mark.parametrize("solver", ["jcora", "exact"])
@pytest.mark.parametrize("seed", SEEDS)
def test_equals_brute_force_over_modes_and_levels(seed, solver):
    scenario = cell_with_levels(seed)
    plan = on_levels(scenario, solver)
    assert plan.status == "optimal"
    assert jcora.evaluate(scenario, plan).violations == ()
    options = {"recompress": solver == "exact", "on_levels": True}
    assert brute_force.is_optimum(scenario, plan.wedc, above=1e-4, **options)


@pytest.mark.parametrize("solver", ["jcora", "exact"])
def test_those_cells_include_no_compression_and_mixed_codecs(solver):
    plans = [on_levels(cell_with_levels(seed), solver) for seed in SEEDS]
    choices = [{user.algo for user in plan.users} - {None} for plan in plans]
    assert {"none"} in choices
    assert any({"quick", "strong"} <= algos for algos in choices)
    for user in (user for plan in plans for user in plan.users if user.mode != "local"):
        assert (user.level is None) == (user.algo == "none") == (user.ratio == 1)
        assert (user.fog_level is None) == (user.fog_algo is None) == (user.mode != "recompress")


def test_a_quality_floor_excludes_a_level():
    lossy = codec_of_levels("lossy", 5, [(3, 1, 0.1, 0.97), (30, 1, 0.1, 0.8)])
    user = {"distance_m": 700, "cycles": 2e9}
    scenario = jcora.Scenario(users=[user, user | {"min_quality": 0.9}], user_codec=lossy)
    assert [user.level for user in on_levels(scenario).users] == [2, 1]


def test_a_continuous_plan_names_the_nearest_level():
    levels = codec_of_levels("gzip", 50, [(2.3, 0, 0, 1), (2.7, 0, 0, 1), (2.9, 0, 0, 1)]).levels
    gamma = jcora.load_gamma("paper-gzip").model_copy(update={"levels": levels})
    users = [u for u in jcora.solve(jcora.Scenario(user_codec=gamma)).users if u.mode != "local"]
    assert all(2.5 < user.ratio < 2.8 for user in users)
    assert {(user.level, user.nearest_level) for user in users} == {(None, 2)}


def test_codecs_from_different_inputs_draw_a_warning(recwarn):
    def menu(*inputs):
        codec = codec_of_levels("a", 50, ROWS)
        return jcora.Scenario(user_codec=[codec.model_copy(update={"input": i}) for i in inputs])

    on_levels(menu("log.txt", "log.txt"))
    assert not recwarn.list
    with pytest.warns(jcora.Notice, match="different inputs"):
        on_levels(menu("log.txt", "photo.png"))
    with pytest.warns(jcora.Notice, match="different inputs"):
        on_levels(menu("log.txt").with_codecs(fog=menu("photo.png").user_codec))


def test_a_codec_without_levels_is_refused_with_the_remedy():
    with pytest.raises(jcora.InputError, match=r"no measured levels.*gzip-canterbury"):
        on_levels(jcora.Scenario())


@pytest.mark.parametrize("solver", ["pla", "osts", "iuts", "reference"])
def test_other_solvers_refuse_levels(solver):
    with pytest.raises(jcora.InputError, match="jcora or exact"):
        on_levels(cell_with_levels(0), solver)


@pytest.mark.parametrize(
    "rows", [[(3, 0.1, 9, 1), (3, 0.11, 0.01, 1)], [(3, 0.1, 0.05, 0.8), (3, 0.2, 0.05, 0.99)]]
)
def test_tied_levels_with_no_labels_stay_distinct(rows):
    codec = codec_of_levels("tied", 50, rows)
    unlabelled = tuple(level.model_copy(update={"level": None}) for level in codec.levels)
    scenario = jcora.Scenario(
        system={"backhaul_bps": 0},
        users=[{"distance_m": 500, "cycles": 2e9, "min_quality": 0.9}],
        user_codec=codec.model_copy(update={"levels": unlabelled}),
    )
    plan = on_levels(scenario)
    assert plan.users[0].level_index == 1
    assert brute_force.is_optimum(scenario, plan.wedc, recompress=False, on_levels=True)


def test_with_no_fog_codec_each_users_own_stand_in():
    scenario = cell_with_levels(15)
    menu = scenario.user_codec
    users = [user.model_copy(update={"user_codec": menu}) for user in scenario.users]
    own = on_levels(jcora.Scenario(system=scenario.system, users=users), "exact")
    assert own.users == on_levels(scenario.with_codecs(fog=menu)).users
