import subprocess
import sys
from pathlib import Path

import jcora

STORED = Path(__file__).parents[1] / "stored" / "plan-1"


def test_jcora_imports_no_codec_plot_or_dcbench():
    program = (
        "import sys, jcora\n"
        "names = [getattr(jcora, name) for name in jcora.__all__]\n"
        "jcora.solve(jcora.Scenario(), 'exact')\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "jcora.engine.assignment.exact" in loaded
    assert not {"dcbench", "matplotlib", "PIL", "zstandard", "lz4", "brotli"} & set(loaded)


def test_a_stored_plan_opens_whole_and_still_holds():
    plan = jcora.load_plan(STORED / "plan.json")
    assert plan.model_dump_json(indent=2, exclude_unset=True) + "\n" == (
        STORED / "plan.json"
    ).read_text("utf-8")
    assert jcora.evaluate(jcora.load_scenario(STORED / "scenario.json"), plan).violations == ()


def test_a_saved_plan_reads_back():
    plan = jcora.explain(jcora.Scenario(), jcora.solve(jcora.Scenario()))
    assert jcora.load_plan(jcora.save(plan, "a plan.json")) == plan
