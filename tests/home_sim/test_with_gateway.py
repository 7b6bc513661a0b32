"""The gateway's profiles and the simulator's register maps were written apart; they must agree."""

from contextlib import closing

import pytest
from pytest import approx

from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import BatteryWindow, Commands
from edge_agent.site.file import load_site
from flex_support.clock import VirtualClock
from home_sim.serving import serve_home


@pytest.mark.parametrize("pv_kw", [0, 10])
def test_the_gateway_reads_commands_and_releases_a_served_home(make_home, tmp_path, pv_kw):
    home = make_home(pv_kw, car_kwh=20)
    clock = VirtualClock(home.now)
    with serve_home(home) as served:
        served.write_site_file(tmp_path / "site.toml")
        site = load_site(tmp_path / "site.toml")
        with closing(ModbusPlant(site, clock, background=False)) as plant:
            assert plant.snapshot().pv_kw == {"pv": pv_kw}
            for battery_kw in (3, -2, 1):
                plant.apply(Commands(BatteryWindow(battery_kw, battery_kw), {"wallbox": 10}))
                home.step(50)
                clock.advance(50)
                seen = plant.snapshot()
                assert seen.pv_kw["pv"] == approx(pv_kw)
                assert seen.battery.power_kw == approx(battery_kw)
                assert seen.wallboxes["wallbox"].power_kw == approx(6.9)
                assert seen.grid.power_kw == approx(6.9 + battery_kw - pv_kw)
            plant.release()
    assert home.inverter.battery_window_kw.value is None
    assert not home.inverter.grid_charging
