import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from dcfiles.errors import Notice
from jcora.gamma import bundled_gamma, bundled_names
from jcora.reading.scenarios import load_scenario
from jcora.scenario import RandomUsers, Scenario, System, UserDefaults

ROOT = Path(__file__).parents[3]


@pytest.fixture
def validator(cli):
    def of(name):
        schema = cli("schema", name).json
        Draft202012Validator.check_schema(schema)
        return Draft202012Validator(schema)

    return of


def test_init_writes_the_default_scenario_with_every_key(cli):
    assert cli("init").status == 0
    scenario = load_scenario("scenario.toml")
    assert (scenario.system, scenario.cell()) == (System(), Scenario().cell())
    text = Path("scenario.toml").read_text()
    for record in (System, UserDefaults, RandomUsers):
        assert all(f"{key} = " in text for key in record.model_fields)


def test_the_commented_examples_work(cli):
    cli("init")
    text = re.sub(r"(?ms)^\[random_users\].*?\n\n", "", Path("scenario.toml").read_text())
    Path("listed.toml").write_text(re.sub(r"(?m)^# (?!users =)(\w+ = |\[\[)", r"\1", text))
    with pytest.warns(Notice, match="max_service_cost has no effect without price_per_hz"):
        (user,) = load_scenario("listed.toml").cell()
    assert (user.name, user.min_quality) == ("camera", 0.9)


def test_init_replaces_a_file_only_when_forced(cli):
    Path("mine.toml").write_text("mine")
    refusal = cli("init", "mine.toml")
    assert (refusal.status, Path("mine.toml").read_text()) == (2, "mine")
    assert "--force" in refusal.err
    assert cli("init", "mine.toml", "--force").status == 0
    assert "[system]" in Path("mine.toml").read_text()


def test_real_gamma_files_fit_their_schema(validator):
    gamma = validator("gamma")
    for path in [*ROOT.glob("fits/*.json"), *ROOT.glob("tests/stored/gamma-1/*.json")]:
        gamma.validate(json.loads(path.read_bytes()))
    for name in bundled_names():
        gamma.validate(bundled_gamma(name).model_dump(mode="json"))
    assert not gamma.is_valid({"ratio_min": 2})


def test_real_scenarios_fit_their_schema(cli, validator):
    cli("init")
    scenario = validator("scenario")
    stored = ROOT / "tests" / "stored" / "scenario-1"
    for path in [Path("scenario.toml"), *stored.glob("*.toml"), *stored.glob("*.json")]:
        parse = json.loads if path.suffix == ".json" else tomllib.loads
        scenario.validate(parse(path.read_text("utf-8")))
        scenario.validate(load_scenario(path).model_dump(mode="json"))


@pytest.mark.parametrize(
    "document",
    [
        {"system": {"backhaul_bps": -1}},
        {"sytem": {}},
        {"users": []},
        {"users": [{"cycles": 2e9}]},
        {"users": [{"cycles": 2e9, "distance_m": 100, "path_loss_db": 90}]},
        {"random_users": {"count": 0}},
        {"user_codec": 3},
    ],
)
def test_the_scenario_schema_rejects_mistakes(validator, document):
    assert not validator("scenario").is_valid(document)


def test_an_unknown_format_suggests_the_nearest(cli):
    outcome = cli("schema", "senario")
    assert outcome.status == 2 and "Did you mean 'scenario'" in outcome.err
