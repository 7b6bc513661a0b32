"""Each inverter family against the simulator, which shares no register map with the profiles."""

from contextlib import ExitStack
from datetime import timedelta

import pytest

from edge_agent.devices.modbus.plant import ModbusPlant
from edge_agent.devices.readings import Commands
from edge_agent.site.file import load_site
from home_sim.physics import SimulatedHome
from home_sim.serving import serve_home
from home_sim.setup import Setup
from tests.edge_agent.devices.families import FAMILIES
from tests.edge_agent.devices.homes import window
from tests.support.steady import steady_scenario

OBEDIENT = [
    *FAMILIES,
    "fronius-gen24:float",
    "fronius-gen24:verto",
    "solaredge:default-mode-off",
    "sungrow-sh:before-2024",
    "kostal-plenticore:high-first",
]


@pytest.fixture
def home(clock):
    start = clock.now() - timedelta(days=1)
    scenario = steady_scenario(
        start,
        288,
        2.0,
        0.5,
        name="test",
        latitude=50,
        longitude=8,
        pv_peak_kw=8,
        day=clock.now().replace(hour=0),
    )
    return SimulatedHome(scenario, clock.now())


@pytest.fixture
def install(home, clock, tmp_path):
    def install(inverter, **battery):
        served = stack.enter_context(serve_home(home, setup=Setup(inverter, wallboxes=())))
        (tmp_path / "site.toml").write_text(served.site_file())
        site = load_site(tmp_path / "site.toml")
        site = site.model_copy(update={"battery": site.battery.model_copy(update=battery)})
        plant = ModbusPlant(site, clock, background=False)
        stack.callback(plant.close)

        def hold(commands, seconds):
            for _ in range(seconds // 4):
                plant.snapshot()
                plant.apply(commands)
                home.step(4)
                clock.advance(4)
            snapshot = plant.snapshot()
            return snapshot, [each.problem for each in plant.health().values() if each.problem]

        return hold

    with ExitStack() as stack:
        yield install


@pytest.mark.parametrize(
    ("inverter", "battery"),
    [
        *((each, {}) for each in OBEDIENT),
        ("victron-gx:short-timeout", {"variant": "mode-3-three-phase", "unit": 227}),
        ("sungrow-sh", {"variant": "forced"}),
    ],
)
def test_setpoints_are_followed_read_and_released(inverter, battery, install, home):
    hold = install(inverter, **battery)
    for battery_kw, seconds in ((3, 140), (-2, 40), (0, 40)):
        snapshot, problems = hold(window(battery_kw, battery_kw), seconds)
        assert problems == []
        assert home.battery.power_kw == pytest.approx(battery_kw, abs=0.2)
        assert snapshot.battery.power_kw == pytest.approx(battery_kw, abs=0.2)
        assert snapshot.pv_kw["pv"] == pytest.approx(home.inverter.pv_kw, abs=0.2)
        assert snapshot.grid.power_kw == pytest.approx(home.grid_kw, abs=0.2)
        # The simulated SMA is one of the models without phase registers.
        if inverter != "sma":
            assert 0.23 * sum(snapshot.grid.phase_current_a) == pytest.approx(home.grid_kw, abs=0.3)
    hold(Commands(), 60)
    assert home.grid_kw == pytest.approx(0, abs=0.2)
    assert home.battery.power_kw > 0.5


@pytest.mark.parametrize(
    ("inverter", "problem"),
    [
        ("fronius-gen24:stuck-charge", "where 3000 W was asked"),
        ("victron-gx:before-3.50", "older than 3.50"),
        ("victron-gx:dynamic-ess", "Dynamic ESS"),
    ],
)
def test_a_device_that_cannot_follow_says_why(inverter, problem, install):
    _, problems = install(inverter)(window(3, 3), 80)
    assert problem in problems[0]


@pytest.mark.parametrize("variant", ["float", "7xx", "802"])
def test_generic_sunspec_is_read_and_curtailed(variant, install, home):
    hold = install(f"sunspec-inverter:{variant}")
    snapshot, _ = hold(Commands(), 20)
    assert snapshot.pv_kw["pv"] == pytest.approx(home.inverter.pv_kw, abs=0.2)
    assert snapshot.battery.power_kw == pytest.approx(home.battery.power_kw, abs=0.2)
    hold(Commands(pv_limit_kw={"pv": 0.2}), 80)
    assert home.inverter.output_kw == pytest.approx(0.2, abs=0.05)
