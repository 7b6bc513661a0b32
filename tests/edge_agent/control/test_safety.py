"""The limits, judged on the simulated physics behind real Modbus sockets."""

from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks import fault_run
from benchmarks.bench_home import BenchHome
from benchmarks.settling import settling_s, step_response_kw
from edge_agent.agent.control_cycle import Orders
from edge_agent.agent.planning_cycle import PlanningCycle
from edge_agent.control.grid_room import GridRoom
from edge_agent.control.meter_watch import MeterWatch
from edge_agent.devices.readings import Commands, GridReading, PlugState, Snapshot, WallboxReading
from edge_agent.loads.car.load import Cars
from edge_agent.operator.limits import standing_limits
from edge_agent.scheduling.situation import Situation
from flex_protocol.slots import SLOT
from flex_support.clock import VirtualClock
from home_sim.faults.script import Fault
from home_sim.physics import CarModel
from home_sim.setup import Setup
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario
from tests.support.sites import site

HURRIED = {"departure": "12:30", "energy_kwh": 50}


def charging(folder, setup, wallbox=HURRIED, step_s=1, **changes):
    scenario = flat_scenario(cars=[(0 * MINUTE, 9 * HOUR, 100)])
    return Rig(folder, scenario, step_s=step_s, setup=setup, wallbox=wallbox, **changes)


def test_a_load_on_one_phase_slows_the_car_though_the_total_is_fine(tmp_path):
    with charging(tmp_path, Setup(battery=False, fuse_a=25), pool=None) as rig:
        rig.run(MINUTE)
        assert rig.home.wallbox.current_a == 16
        rig.home.extra_phase_kw[1] = 3.5
        rig.run(MINUTE / 6)
        assert 23 < max(rig.home.grid_phase_a) <= 25
        rig.home.extra_phase_kw[1] = 0
        rig.run(MINUTE / 2)
        assert rig.home.wallbox.current_a == 16


def test_dimming_outranks_a_commitment_and_is_recorded(tmp_path):
    with Rig(tmp_path, flat_scenario(), soc_pct=10, setup=Setup(operator_contact=True)) as rig:
        rig.run(MINUTE)
        assert rig.ask(-5.0) == (-5.0,)
        rig.run(SLOT)
        assert rig.home.battery.power_kw > 4.3
        rig.home.operator_contact_closed = True
        rig.run(MINUTE / 4)
        assert 4 < rig.home.battery.power_kw <= 4.21
    assert ",contact,4.2," in (tmp_path / "state" / "operator-limits.csv").read_text()


def test_a_feed_in_cap_fills_the_battery_first_and_then_cuts_pv(tmp_path):
    with Rig(tmp_path, flat_scenario(pv_kw=9), operator={"feed_in_pct": 20}, pool=None) as rig:
        rig.run(3 * MINUTE)
        assert rig.home.battery.power_kw > 4.8
        assert rig.home.grid_kw == pytest.approx(-2, abs=0.2)


@pytest.mark.parametrize("kind", ["refuse", "exception", "frozen"])
def test_fault_25_without_the_meter_the_car_drops_to_its_safe_current(tmp_path, kind):
    with charging(tmp_path, Setup(meter="eastron-sdm630"), pool=None) as rig:
        rig.run(MINUTE)
        assert rig.home.wallbox.current_a == 16
        rig.served.faults.inject(Fault(kind=kind, device="meter", for_s=40))
        rig.run(MINUTE / 3)
        assert rig.home.wallbox.current_a == 6
        rig.run(MINUTE)
        assert rig.home.wallbox.current_a == 16


@pytest.mark.parametrize("cycle_s", [1, 2, 5, 10])
def test_a_frozen_meter_is_found_within_the_reaction_time_at_any_cycle(tmp_path, cycle_s):
    setup = Setup(meter="eastron-sdm630")
    with charging(tmp_path, setup, step_s=cycle_s, pool=None, control={"cycle_s": cycle_s}) as rig:
        rig.run(3 * MINUTE)
        assert rig.home.wallbox.current_a == 16
        rig.served.faults.inject(Fault(kind="frozen", device="meter", for_s=300))
        rig.run(MINUTE / 2)
        assert rig.home.wallbox.offer_a == 6


def test_a_frozen_meter_is_found_while_nothing_is_commanded(tmp_path):
    setup = Setup(meter="eastron-sdm630")
    with Rig(tmp_path, flat_scenario(), step_s=1, setup=setup, pool=None) as rig:
        rig.run(5 * MINUTE, lambda: assert_not_frozen(rig))
        assert rig.agent.commands == Commands(wallbox_current_a={"wallbox": 0})
        rig.served.faults.inject(Fault(kind="frozen", device="meter", for_s=600))
        rig.home.extra_load_kw = 3
        rig.run(MINUTE / 2)
        with pytest.raises(AssertionError, match="frozen"):
            assert_not_frozen(rig)


def test_a_quiet_meter_in_an_idle_home_is_not_frozen():
    watch = MeterWatch(delay_s=2)
    for second in range(3600):
        reading = GridReading(0.12 + 0.01 * (second // 300 % 2), second)
        assert not watch.is_frozen(second, reading, relied_on=False)


@pytest.mark.parametrize(("later_kw", "is_found"), [(None, False), (0.0, True)])
def test_an_inverter_that_falls_silent_has_not_moved(later_kw, is_found):
    watch = MeterWatch(delay_s=2)
    for second in range(60):
        snapshot = Snapshot(GridReading(-1, second), {"pv": 2.0 if second < 10 else later_kw})
        is_frozen = watch.is_frozen(second, snapshot.grid, False, snapshot.kw_by_device)
    assert is_frozen == is_found


def assert_not_frozen(rig):
    assert not rig.agent.view().situation.meter_is_frozen, "frozen"


def test_a_quiet_meter_earns_patience():
    watch, power_kw, alarms = MeterWatch(delay_s=2), 1.0, 0
    for second in range(900):
        if watch.is_frozen(second, GridReading(power_kw, second), relied_on=True):
            alarms, power_kw = alarms + 1, power_kw + 1
    assert 1 <= alarms <= 6


def test_fault_28_the_plan_counts_the_phases_that_carry_current(tmp_path):
    with charging(tmp_path, Setup(cars=(CarModel(phases=1),)), pool=None) as rig:
        rig.run(MINUTE)
        [car] = rig.agent.planning.orders.schedule.problem.cars
        assert (car.min_kw, car.max_kw) == pytest.approx((1.38, 3.68))


@pytest.mark.parametrize("opted_in", [False, True])
def test_phases_are_switched_only_by_opt_in_and_never_under_load(tmp_path, opted_in):
    slow = {"departure": "15:00", "energy_kwh": 5}
    setup = Setup(battery=False, phase_switching=opted_in)
    with charging(tmp_path, setup, slow, pool=None) as rig:
        seen, agent, wallbox = [], rig.agent, rig.home.wallbox
        rig.run(3 * MINUTE, lambda: seen.append((agent.commands.wallbox_phases, wallbox.current_a)))
        selected = [phases.get("wallbox", 3) for phases, _ in seen]
        assert (1 in selected) == opted_in
        if opted_in:
            assert seen[selected.index(1)][1] == 0
            assert 1.3 < rig.home.wallbox.power_kw < 3.7


def test_fault_29_a_car_that_cannot_use_6_a_is_never_offered_it(tmp_path):
    wallbox = {"departure": "13:00", "energy_kwh": 2, "min_current_a": 8}
    setup = Setup(battery=False, cars=(CarModel(min_current_a=8),))
    with charging(tmp_path, setup, wallbox, pool=None) as rig:
        rig.step_s, offers_a = 10, set()
        rig.run(HOUR, lambda: offers_a.add(rig.home.wallbox.offer_a))
        assert min(offers_a - {0}) >= 8
        assert rig.home.wallbox.delivered_kwh * 0.9 >= 2


@pytest.mark.parametrize(("evening", "hours"), [("2026-03-28T21:00", 8), ("2026-10-24T20:00", 10)])
def test_fault_31_a_plan_crosses_a_clock_change(tmp_path, evening, hours):
    now = datetime.fromisoformat(evening).replace(tzinfo=UTC)
    home = site(home={"state_dir": tmp_path}, battery=None)
    snapshot = Snapshot(
        GridReading(0, 0), wallboxes={"wallbox": WallboxReading(PlugState.CONNECTED, 0)}
    )
    planning = PlanningCycle(home, None)
    loads = Cars(home, VirtualClock(now)).observe(now, 0, snapshot, is_dated=True)
    planning.plan(Situation(now, snapshot, loads, standing_limits(home)))
    planning.close()
    schedule = planning.orders.schedule
    assert schedule.problem.cars[0].departure_slot == 4 * hours
    assert np.sum(schedule.plan.ev_kw[0][: 4 * hours]) / 4 * 0.9 >= 10 - 1e-6


def test_a_load_step_settles():
    errors_kw = step_response_kw("sunspec-inverter", 3)
    assert errors_kw[0] > 2
    assert settling_s(errors_kw) <= 5


@pytest.mark.parametrize("setup", fault_run.SETUPS, ids=lambda setup: setup.inverter)
def test_a_short_fault_run(setup):
    assert fault_run.run_home(setup, faults=20, seed=7).breaches == []


@pytest.mark.slow
def test_the_fault_run_catches_a_gateway_that_ignores_the_limits(monkeypatch):
    monkeypatch.setattr(GridRoom, "load_ceiling_a", lambda *_: 99)
    assert fault_run.run_home(fault_run.SETUPS[0], faults=50, seed=7).breaches


def test_a_release_that_the_device_drops_is_tried_again(tmp_path):
    with BenchHome(Setup("huawei-sun2000", wallboxes=()), tmp_path) as bench:

        def run(seconds, grid_kw):
            for _ in range(seconds):
                bench.step(Orders(None, {} if grid_kw is None else {NOON: grid_kw}))

        run(20, 4.0)
        assert bench.served.endpoints["battery"].device.is_forced
        bench.served.faults.inject(Fault(kind="ignored-commands", device="battery", for_s=20))
        run(40, None)
        run(20, 4.0)
        assert bench.release_and_list_leftovers() == []
