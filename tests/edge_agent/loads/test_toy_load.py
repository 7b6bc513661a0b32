"""A new kind of load needs an entry in two lists and its texts, and no other edit to the source."""

import json
from contextlib import closing
from urllib.request import Request, urlopen

import numpy as np
import pytest

from edge_agent.devices.joined import TRANSPORTS
from edge_agent.home_assistant.bridge import setting_commands
from edge_agent.home_assistant.discovery import discovery_message
from edge_agent.home_assistant.state import home_state
from edge_agent.loads.kinds import KINDS
from edge_agent.planning.demand import Demand
from edge_agent.planning.planner import make_plan
from edge_agent.recorder.reading import read_record
from edge_agent.recorder.replay import replay
from edge_agent.site.mqtt import HomeBroker
from edge_agent.status.text import describe_status
from edge_agent.texts.text import catalogue
from edge_agent.web import serve
from flex_protocol.home import Offer, Progress, Report
from flex_protocol.slots import SLOT
from home_sim.setup import Setup
from tests.edge_agent.loads.toy import MAX_KW, TEXTS, Pump, PumpPlant, PumpWish
from tests.support.browser import console_errors
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

PUMP_ALONE = Setup(battery=False, wallboxes=())


@pytest.fixture
def pump(monkeypatch):
    plant = PumpPlant()
    for key, text in TEXTS.items():
        monkeypatch.setitem(catalogue("en"), key, text)
    # First in the list, to show that nothing relies on the cars coming first.
    KINDS.insert(0, Pump)
    TRANSPORTS.append(plant.open)
    yield plant
    KINDS.remove(Pump)
    TRANSPORTS.remove(plant.open)


def pond(folder, pump, kwh, within_slots, setup=PUMP_ALONE, cars=(), **changes):
    rig = Rig(folder, flat_scenario(cars=cars), setup=setup, step_s=15, web={"port": 0}, **changes)
    pump.home = rig.home
    rig.agent.wish(PumpWish(kwh=kwh, within_slots=within_slots))
    return rig


def test_it_waits_for_cheap_power_and_is_no_part_of_the_household(tmp_path, pump):
    cheap = {"from": "12:30", "to": "13:00", "buy_price": 0.1}
    with pond(tmp_path, pump, 1.5, 6, tariff={"buy_price": 0.4, "period": [cheap]}) as rig:
        rig.run(2 * SLOT - MINUTE)
        steps = rig.agent.view().planned.explanation.steps
        assert [step.start for step in steps if step.reason == TEXTS["pump.running"]] == [
            NOON + 2 * SLOT
        ]
        assert pump.pumped_kwh == 0
        rig.run(2 * SLOT + 2 * MINUTE)
        assert pump.pumped_kwh == pytest.approx(1.5, abs=0.1)
        load_kw, other_kw = (
            rig.agent.history.read(name, NOON + 2 * SLOT, NOON + HOUR).values
            for name in ("load_kw", "load/pond_kw")
        )
        assert load_kw == pytest.approx([0.5, 0.5], abs=0.1)
        assert other_kw.sum() / 4 == pytest.approx(1.5, abs=0.1)


def test_its_commands_have_reasons_and_replay(tmp_path, pump):
    with pond(tmp_path, pump, 20, 4, grid={"fuse_a": 16}) as rig:
        reasons = []
        rig.run(MINUTE, lambda: reasons.append(rig.agent.commands.reasons["pond"]))
        assert (reasons[0], reasons[-1]) == ("no_demand", "plan")
        rig.home.extra_load_kw = 8
        rig.run(MINUTE)
        assert rig.agent.commands.reasons["pond"].startswith("fuse_l")
        again = replay(read_record(rig.agent.save_record()))
        assert (len(again.cycles), again.differing) == (8, [])


def test_it_shares_the_operators_limit_with_a_car(tmp_path, pump):
    changes = {"operator": {"always_dimmed": True, "dimmed_kw": 7}, "wallbox": {"energy_kwh": 5}}
    cars = [(0 * HOUR, 20 * HOUR, 40)]
    with pond(tmp_path, pump, 20, 4, Setup(battery=False), cars, **changes) as rig:
        rig.run(MINUTE)
        schedule = rig.agent.view().schedule
        assert schedule.names == ("wallbox", "pond")
        assert schedule.plan.ev_kw[0].sum() / 4 * 0.9 >= 4.99
        assert schedule.plan.controlled_kw.max() <= 7.001
        assert rig.agent.view().planned.explanation.warnings == (
            "The pump pond will lack 15.9 kWh.",
        )
        assert pump.power_kw == pytest.approx(MAX_KW)

        rig.agent.loads[1].change("wallbox", "mode", "now")
        rig.run(3 * MINUTE)
        assert rig.home.wallbox.power_kw > 4
        assert rig.home.wallbox.power_kw + pump.power_kw <= 7.05


def test_it_yields_to_the_fuse_and_stops_when_it_cannot_be_read(tmp_path, pump):
    with pond(tmp_path, pump, 4, 4, Setup(battery=False, wallboxes=(), fuse_a=16)) as rig:
        rig.run(MINUTE)
        assert pump.power_kw > 3
        rig.home.extra_load_kw = 2.5
        rig.run(MINUTE)
        assert 0 < pump.power_kw < 3
        assert max(rig.home.grid_phase_a) <= 16
        pump.answers = False
        rig.run(MINUTE / 2)
        assert pump.power_kw == 0


def test_it_is_offered_and_delivers_on_the_meter(tmp_path, pump):
    with pond(tmp_path, pump, 0, 96) as rig:
        rig.run(MINUTE)
        offer = rig.last(Offer)
        assert offer.slots[0].down.power_kw[-1] == pytest.approx(MAX_KW, abs=0.01)
        assert offer.slots[0].up.power_kw[-1] == 0
        assert offer.sustained[0].down_kw[0] == pytest.approx(MAX_KW, abs=0.02)
        assert offer.reach[0].down.likely[0] > 0

        assert rig.ask(-3.0) == (-3.0,)
        rig.run(2 * SLOT)
        assert rig.mean_grid_kw(NOON + SLOT) == pytest.approx(0.5 + 3, abs=0.1)
        assert rig.all(Progress)[0].expected_kw == pytest.approx(-3, abs=0.1)
        assert rig.last(Report).delivered_kw == pytest.approx(-3, abs=0.1)


def test_a_promise_moves_it_only_as_far_as_it_allows(tmp_path, pump):
    with pond(tmp_path, pump, 0, 96) as rig:
        rig.run(MINUTE)
        assert rig.ask(-3.0) == (-3.0,)
        rig.agent.loads[0].range_kw = (0.0, 2.07)
        rig.run(SLOT + MINUTE)
        assert pump.power_kw == pytest.approx(2.07)


def test_without_a_claim_it_is_left_to_its_own_logic(tmp_path, pump):
    with pond(tmp_path, pump, 4, 4) as rig:
        rig.run(MINUTE)
        assert pump.command
        rig.agent.planning.forget_plan()
        rig.agent.cycle()
        assert pump.command is None


def test_by_default_a_load_adds_only_its_planned_power_to_an_offer():
    least_kw, mean_kw = Demand.outcomes_kw(None, None, np.array([0.0, 2.0, 4.0]), 2)
    assert (least_kw.tolist(), mean_kw.tolist()) == ([[0, 2]], [[1, 3]])


def test_it_has_a_plan_without_the_solver(tmp_path, pump):
    with pond(tmp_path, pump, 2, 8) as rig:
        rig.run(MINUTE / 4)
        plan = make_plan(rig.agent.view().schedule.problem, time_limit_s=0)
        assert plan.timed_out and not plan.shortfalls
        assert plan.other_kw[0][:3].tolist() == [MAX_KW, MAX_KW, 0]


def test_it_is_shown_in_status_metrics_and_on_the_page(tmp_path, pump, browser):
    from selenium.webdriver.support.wait import WebDriverWait

    with pond(tmp_path, pump, 0, 96) as rig, closing(serve(rig.site, rig.agent, rig.clock)) as page:
        url, wish = page.url.rstrip("/"), json.dumps({"kwh": 4.1, "within_slots": 4}).encode()
        urlopen(Request(f"{url}/api/pump", wish, {"Content-Type": "application/json"})).close()
        rig.run(MINUTE)
        with urlopen(f"{url}/api/state") as state, urlopen(f"{url}/metrics") as metrics:
            status = describe_status(json.load(state) | {"pool": None})
            assert 'flex_gateway_load_watts{device="pond"} 4140' in metrics.read().decode()
        assert f"pond: 4.14 kW, still to filter {round(4.1 - pump.pumped_kwh, 3)} kWh" in status
        assert "filtering the pond" in status

        browser.get(url)
        wait = WebDriverWait(browser, 30, 0.2)
        card = wait.until(lambda _: browser.find_element("id", "load-pond").text)
        assert "4.1 kW" in card and "still to filter" in card.lower()
        assert f"{rig.home.load_kw - MAX_KW:.1f} kW" in browser.find_element("id", "flow-load").text
        assert "Filtering the pond" in browser.find_element("id", "steps").text
        assert console_errors(browser) == []


def test_it_is_shown_and_set_in_home_assistant(tmp_path, pump):
    with pond(tmp_path, pump, 0, 4) as rig:
        broker = HomeBroker(url="mqtt://127.0.0.1")
        _, payload = discovery_message(rig.site, broker, rig.agent.view().loads)
        entity = json.loads(payload)["components"]["load_pond_owed_kwh"]
        assert (entity["platform"], entity["name"]) == ("number", "pond still to filter")
        assert entity["value_template"] == "{{ value_json['loads']['pond']['owed_kwh'] }}"

        setting_commands(rig.agent.loads)[entity["command_topic"].split("/", 2)[2]](b"5")
        rig.run(MINUTE)
        state = home_state(rig.site, rig.agent.view(), {"load/pond": 7.0}, "en")
        owed_kwh = round(5 - pump.pumped_kwh, 3)
        assert state["loads"]["pond"] == {
            "owed_kwh": owed_kwh,
            "power_kw": MAX_KW,
            "total_kwh": 7.0,
        }
        assert state["load_kw"] == pytest.approx(rig.home.load_kw - MAX_KW, abs=0.05)
