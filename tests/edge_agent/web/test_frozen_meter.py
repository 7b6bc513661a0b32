import json
import logging

from edge_agent.home_assistant.state import home_state
from edge_agent.status.text import describe_status
from home_sim.faults.script import Fault
from home_sim.setup import Setup
from tests.support.gateway_page import get, home
from tests.support.rig import MINUTE


def test_a_frozen_meter_is_logged_at_both_ends_and_named_everywhere(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    hurried = {"departure": "12:30", "energy_kwh": 50}
    setup = Setup(meter="eastron-sdm630")
    with home(tmp_path, setup=setup, wallbox=hurried, pool=None) as rig:
        rig.step_s = 1
        rig.run(MINUTE / 2)
        rig.served.faults.inject(Fault(kind="frozen", device="meter", for_s=40))
        rig.run(MINUTE / 2)

        code, health = get(rig, "/health")
        assert code == 503 and "frozen" in health and "does not answer" not in health
        metrics = get(rig, "/metrics")[1].splitlines()
        assert 'flex_gateway_device_up{device="meter"} 0' in metrics
        assert "flex_gateway_meter_frozen 1" in metrics
        status = describe_status(json.loads(get(rig, "/api/state")[1]))
        assert "Grid       unknown, the meter is frozen" in status
        assert "meter (eastron-sdm630): it is frozen" in status
        assert "meter: it is frozen" in home_state(rig.site, rig.agent.view(), {}, "en")["problems"]

        rig.run(MINUTE / 2)
        assert get(rig, "/health")[0] == 200
        assert "flex_gateway_meter_frozen 0" in get(rig, "/metrics")[1]
    told = [
        (each.levelname, each.message) for each in caplog.records if each.message[:6] == "meter:"
    ]
    assert told == [
        ("WARNING", "meter: it is frozen: it answers, but its values have stopped changing"),
        ("INFO", "meter: no longer frozen"),
    ]
