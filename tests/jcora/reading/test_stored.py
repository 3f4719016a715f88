"""Files that earlier releases read must still open. Never edit the samples."""

from pathlib import Path

import pytest

from jcora.reading.codecs import load_gamma
from jcora.reading.scenarios import load_scenario

STORED = Path(__file__).parents[2] / "stored"


def test_gamma_1():
    gamma = load_gamma(STORED / "gamma-1" / "jpeg.json")
    assert (gamma.algo, gamma.input, gamma.cycles_per_bit) == ("jpeg", "façade.png", 4)
    assert gamma.compress.cost(10) == pytest.approx(2 * 10**-0.8 + 0.45)
    assert gamma.decompress.cost(10) == pytest.approx(3.5 * 10**-0.9 + 0.4)
    assert gamma.quality.quality(gamma.ratio_max) == pytest.approx(0.8)
    assert [(level.level, level.ratio) for level in gamma.levels] == [(95, 5), ("draft", 40)]


def test_scenario_1_with_listed_users():
    scenario = load_scenario(STORED / "scenario-1" / "listed.toml")
    first, second = scenario.cell()
    assert (scenario.system.fog_capacity_hz, scenario.system.price_per_cycle) == (9e9, 1e-10)
    assert (first.name, first.input_bits, first.min_quality) == ("Café", 3e6, 0.9)
    assert [gamma.algo for gamma in first.user_codec] == ["gzip", "jpeg"]
    assert (second.path_loss_db, second.input_bits, len(second.user_codec)) == (110.5, 1e6, 1)
    assert second.fog_codec[0].cycles_per_bit == 40


def test_scenario_1_with_a_table():
    cell = load_scenario(STORED / "scenario-1" / "table.toml").cell()
    assert [(u.name, u.distance_m, u.input_bits, u.user_codec[0].algo) for u in cell] == [
        ("Café", 420.5, 4e6, "gzip"),
        ("gate", 1250, 4e6, "jpeg"),
        ("roof", 85, 2.4e6, "gzip"),
    ]


def test_scenario_1_draws_the_same_random_users():
    cell = load_scenario(STORED / "scenario-1" / "random.json").cell()
    assert [user.distance_m for user in cell] == pytest.approx([284.650, 403.445], rel=1e-5)
    assert [user.cycles for user in cell] == pytest.approx([1.150849e9, 1.072436e9], rel=1e-6)
