"""A simulated home on the wall clock."""

import sys
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from flex_support.errors import InputError
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay, Scenario, measured_scenarios, synthetic_scenarios
from home_sim.serving import ServedHome
from home_sim.site_file import caveats

_STEP_S = 0.1
_STATUS_EVERY_S = 5.0
_CAR_ARRIVES_AFTER = timedelta(seconds=20)
_CAR_STAYS_FOR = timedelta(hours=14)
_CAR_NEEDS_KWH = 20.0


def live_home(seed: int, data_dir: Path | None) -> SimulatedHome:
    """A home that starts now, and to which a car comes soon."""
    today = datetime.now(UTC).date()
    if data_dir is None:
        [scenario] = synthetic_scenarios(1, seed, today)
    else:
        [scenario] = measured_scenarios(data_dir, 1, seed, today)
    now = datetime.now(UTC)
    return SimulatedHome(_with_car_soon(scenario, now), now)


def run_in_real_time(served: ServedHome, stop: threading.Event) -> None:
    home = served.home
    _tell(f"Data: {home.scenario.label}")
    for name in served.devices:
        _tell(f"{name}: {served.endpoints[name].address}, unit {served.endpoints[name].unit}")
    for line in caveats(served.endpoints):
        _tell(line)
    _tell("Ctrl-C stops.")
    stepped_to_s = status_due_s = time.monotonic()
    while not stop.wait(_STEP_S):
        now_s = time.monotonic()
        if home.now + timedelta(seconds=now_s - stepped_to_s) >= home.scenario.pv_kw.end:
            raise InputError("the scenario's days are over; start the simulator again")
        home.step(now_s - stepped_to_s)
        stepped_to_s = now_s
        if now_s >= status_due_s:
            _tell(_status(home))
            status_due_s = now_s + _STATUS_EVERY_S


def _with_car_soon(scenario: Scenario, now: datetime) -> Scenario:
    visit = CarStay(now + _CAR_ARRIVES_AFTER, now + _CAR_STAYS_FOR, _CAR_NEEDS_KWH)
    earlier = [stay for stay in scenario.car_stays if stay.plug_out <= now]
    later = [stay for stay in scenario.car_stays if stay.plug_in >= visit.plug_out]
    return replace(scenario, car_stays=(*earlier, visit, *later))


def _status(home: SimulatedHome) -> str:
    owner = "own logic" if home.inverter.battery_window_kw.value is None else "commanded"
    return (
        f"{home.now.astimezone(home.scenario.timezone):%H:%M:%S}  grid {home.grid_kw:+6.2f} kW  "
        f"PV {home.inverter.pv_kw:5.2f} kW  load {home.load_kw:5.2f} kW  "
        f"car {home.wallbox.power_kw:5.2f} kW {home.wallbox.state:2}  "
        f"battery {home.battery.power_kw:+5.2f} kW {home.battery.soc_pct:3.0f} % ({owner})"
    )


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
