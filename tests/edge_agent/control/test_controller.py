"""The control law as tables: what is read and wanted, and what is commanded."""

import random
from collections import deque

import pytest

from edge_agent.control import controller
from edge_agent.control.goal import Claim, Goal, PlannedFlows
from edge_agent.devices.readings import (
    BatteryReading,
    BatteryWindow,
    GridReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.loads.car.charger import Charger
from edge_agent.operator.limits import standing_limits
from tests.support.sites import site


class Controller(controller.Controller):
    def __init__(self, home):
        super().__init__(home, [Charger(box, home.grid) for box in home.wallboxes])

    def decide(self, now_s, snapshot, goal):
        return super().decide(now_s, snapshot, goal, standing_limits(self._site))


def snapshot(now_s=0.0, *, load=0.5, pv=0.0, battery=0.0, soc=50.0, car=0.0, grid=None):
    return Snapshot(
        GridReading(load + car + battery - pv if grid is None else grid, now_s),
        {"pv": pv},
        BatteryReading(battery, soc),
        {"wallbox": WallboxReading(PlugState.CHARGING, car)},
    )


@pytest.mark.parametrize(
    ("planned", "rules", "window"),
    [
        (None, {}, None),
        (PlannedFlows(grid_kw=0, battery_kw=2), {}, None),
        (PlannedFlows(grid_kw=1, battery_kw=-1), {}, (-1, 5)),
        (PlannedFlows(grid_kw=-1, battery_kw=2), {}, (-5, 2)),
        (PlannedFlows(grid_kw=3, battery_kw=2), {}, (0, 5)),
        (PlannedFlows(grid_kw=3, battery_kw=2), {"grid_charging": True}, (2, 5)),
        (PlannedFlows(grid_kw=3, battery_kw=2, rules_lifted=True), {}, (2, 5)),
        (PlannedFlows(grid_kw=-3, battery_kw=-2), {}, (-5, 0)),
        (PlannedFlows(grid_kw=-3, battery_kw=-2), {"grid_discharging": True}, (-5, -2)),
    ],
)
def test_the_plan_becomes_a_window(planned, rules, window):
    commands = Controller(site(battery=rules)).decide(0, snapshot(), Goal(planned))
    assert window == (commands.battery and (commands.battery.min_kw, commands.battery.max_kw))


@pytest.mark.parametrize(
    ("read", "car", "committed_kw", "battery_kw", "current_a", "cap_kw"),
    [
        pytest.param({}, None, -2, -2.5, 0, None, id="battery alone"),
        pytest.param({"soc": 5}, None, -2, 0, 0, None, id="reserve is kept"),
        pytest.param({"car": 11}, Claim(11), 2, -5, 9.4, None, id="car yields"),
        pytest.param({"car": 11}, Claim(11, True), 2, -5, 16, None, id="urgent car does not"),
        pytest.param({}, Claim(0), 7, 5, 6, None, id="car starts across its gap"),
        pytest.param({"pv": 6, "soc": 100}, None, -2, 0, 0, 2.5, id="PV is cut last"),
    ],
)
def test_a_commitment(read, car, committed_kw, battery_kw, current_a, cap_kw):
    goal = Goal(None, {"wallbox": car} if car else {}, committed_kw)
    commands = Controller(site()).decide(0, snapshot(**read), goal)
    assert commands.battery == BatteryWindow(battery_kw, battery_kw, battery_kw)
    assert commands.wallbox_current_a == {"wallbox": current_a}
    assert commands.pv_limit_kw.get("pv") == (cap_kw and pytest.approx(cap_kw, abs=0.06))


def test_the_grid_limit_outranks_car_and_pool():
    goal = Goal(None, {"wallbox": Claim(11, urgent=True)}, committed_grid_kw=20)
    # With a smaller fuse the car gets nothing, whatever the limit.
    home = site(grid={"import_kw": 8, "fuse_a": 35})
    commands = Controller(home).decide(0, snapshot(load=2, soc=0), goal)
    assert 7.8 < commands.wallbox_current_a["wallbox"] * 0.69 + 2 <= 8
    assert commands.battery.max_kw + 2 <= 8


def test_without_the_meter_the_battery_is_let_go_and_the_car_slowed():
    goal = Goal(None, {"wallbox": Claim(11)}, committed_grid_kw=9)
    controller = Controller(site())
    assert controller.decide(0, snapshot(car=11), goal).wallbox_current_a == {"wallbox": 15.9}
    commands = controller.decide(1, Snapshot(grid=None), goal)
    assert commands.battery is None
    assert commands.wallbox_current_a == {"wallbox": 6}


@pytest.mark.parametrize("lag", range(6))
def test_fault_24_a_lagging_meter_causes_no_lasting_swing(lag):
    controller, battery_kw, grid_kw = Controller(site()), 0.0, deque([0.5] * 9)
    for second in range(60):
        grid_kw.append((3.5 if second >= 10 else 0.5) + battery_kw)
        reading = snapshot(second, battery=battery_kw, grid=grid_kw[-1 - lag])
        battery_kw = controller.decide(second, reading, Goal(committed_grid_kw=0)).battery.min_kw
    assert max(map(abs, list(grid_kw)[-20:])) < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_a_car_gets_zero_or_its_minimum_and_is_not_toggled(seed):
    rng, controller = random.Random(seed), Controller(site(wallbox={"min_current_a": 8}))
    switched_s, current_a = [], 0
    for second in range(1000):
        goal = Goal(None, {"wallbox": Claim(rng.uniform(0, 7))}, rng.choice([None, 0, 8]))
        offer_a = controller.decide(second, snapshot(second), goal).wallbox_current_a["wallbox"]
        assert offer_a == 0 or 8 <= offer_a <= 16
        if (offer_a > 0) != (current_a > 0):
            assert not switched_s or second - switched_s[-1] >= 120
            switched_s.append(second)
        current_a = offer_a
    assert len(switched_s) > 3


def test_fault_30_pv_behind_a_full_ac_stage_is_no_surplus_for_the_car():
    goal = Goal(None, {"wallbox": Claim(5.5)}, committed_grid_kw=0)
    home = site(inverter={"ac_kw": 4}, wallbox={"phases": 1, "max_current_a": 32})
    commands = Controller(home).decide(0, snapshot(pv=6, battery=2), goal)
    assert commands.wallbox_current_a["wallbox"] * 0.23 == pytest.approx(4 - 0.5, abs=0.05)
