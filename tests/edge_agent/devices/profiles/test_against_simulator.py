"""The profiles against the simulator, which shares no register map with them."""

from datetime import timedelta

import pytest

from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import BatteryWindow, Commands, PlugState
from edge_agent.site.file import load_site
from home_sim.physics import SimulatedHome
from home_sim.scenario.model import CarStay
from home_sim.serving import serve_home
from tests.support.steady import steady_scenario


@pytest.fixture
def roof_kw():
    return 4.0


@pytest.fixture
def home(clock, roof_kw):
    now = clock.now()
    start = now - timedelta(days=1)
    stays = (CarStay(start, now + timedelta(hours=8), 40),)
    scenario = steady_scenario(
        start,
        288,
        roof_kw,
        0.5,
        stays,
        name="test",
        latitude=50,
        longitude=8,
        pv_peak_kw=8,
        day=now.replace(hour=0),
    )
    return SimulatedHome(scenario, now)


@pytest.fixture
def plant(home, clock, tmp_path):
    with serve_home(home) as served:
        (tmp_path / "site.toml").write_text(served.site_file())
        plant = ModbusPlant(load_site(tmp_path / "site.toml"), clock, background=False)
        yield plant
        plant.close()


@pytest.fixture
def hold(plant, home, clock):
    def hold(commands, seconds=30):
        for _ in range(seconds // 5):
            plant.apply(commands)
            home.step(5)
            clock.advance(5)
        return plant.snapshot()

    return hold


@pytest.mark.parametrize("roof_kw", [4.0, 0.0])
@pytest.mark.parametrize("battery_kw", [3, -2])
def test_setpoints_outlast_the_watchdogs_and_readings_match(battery_kw, hold, home):
    snapshot = hold(Commands(BatteryWindow(battery_kw, battery_kw), {"wallbox": 10}), seconds=200)
    assert home.battery.power_kw == pytest.approx(battery_kw, abs=0.01)
    assert snapshot.battery.power_kw == pytest.approx(battery_kw, abs=0.01)
    assert snapshot.battery.soc_pct == pytest.approx(home.battery.soc_pct, abs=0.01)
    assert snapshot.pv_kw["pv"] == pytest.approx(home.inverter.pv_kw, abs=0.01)
    assert snapshot.grid.power_kw == pytest.approx(home.grid_kw, abs=0.05)
    assert snapshot.wallboxes["wallbox"].state is PlugState.CHARGING
    assert snapshot.wallboxes["wallbox"].power_kw == pytest.approx(6.9)


def test_curtailment_caps_the_output(hold, home):
    hold(Commands(BatteryWindow(0, 0), pv_limit_kw={"pv": 1}), seconds=100)
    assert home.inverter.output_kw == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("ending", ["release", "death"])
def test_every_device_returns_to_its_own_logic(ending, hold, plant, home):
    hold(Commands(BatteryWindow(2, 2), {"wallbox": 16}, {"pv": 1}))
    assert home.wallbox.offer_a == 16
    if ending == "release":
        plant.release()
    else:
        home.step(61)
    assert home.inverter.battery_window_kw.value is None
    assert home.inverter.output_limit_kw.value is None
    assert home.wallbox.offer_a == home.wallbox.safe_current_a
