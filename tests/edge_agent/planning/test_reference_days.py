"""The 45 reference days, through the command, against their proven optima."""

import json

import pytest

from edge_agent.cli import main
from tests.support import checker


@pytest.mark.parametrize("name", [f"day-{number:02}" for number in range(45)])
def test_plan_and_bounds_match_the_optimum(name, shared, capsys):
    path = shared / "days" / f"{name}.json"
    day = json.loads(path.read_text())
    expected = json.loads((shared / "days" / "expected.json").read_text())[name]

    assert main(["plan", str(path), "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)

    assert checker.faults(day, plan) == set()
    assert checker.cost(day, plan) == pytest.approx(expected["objectives"][0], abs=0.011)
    assert plan["objectives"][0] == pytest.approx(checker.cost(day, plan), abs=1e-4)
    assert max(plan["flex_min_kw"]) <= 0 <= min(plan["flex_max_kw"])
    assert len(expected["grid_range_kw"]) == 12
    for key, (lowest_kw, highest_kw) in expected["grid_range_kw"].items():
        grid_kw, slot = plan["grid_kw"][int(key)], int(key)
        # The reference is rounded to 0.001 kW.
        assert lowest_kw - 0.001 <= grid_kw - plan["flex_max_kw"][slot] <= lowest_kw + 0.05
        assert highest_kw - 0.05 <= grid_kw - plan["flex_min_kw"][slot] <= highest_kw + 0.001
