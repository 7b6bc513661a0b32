"""`edge-agent run` and `pool-broker run` as processes, on the wall clock and on mosquitto."""

import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from flex_protocol.aggregator import Request
from flex_protocol.slots import SLOT, slot_start
from flex_support.mqtt import BrokerSettings, MqttLink
from home_sim.demo.aggregator import Aggregator
from home_sim.physics.car import Car
from tests.support.live import live_devices
from tests.support.programs import command, eventually, running, status_text

# Whether a plan takes battery and inverter over depends on the time of day.
WITH_FIXED_COMMANDS = """
import sys
from edge_agent.cli import main
from edge_agent.control.controller import Controller
from edge_agent.devices.readings import BatteryWindow, Commands

Controller.decide = lambda *_: Commands(battery=BatteryWindow(1, 1), pv_limit_kw={"pv": 1})
sys.exit(main(["run", "--config", sys.argv[1]]))
"""


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_the_agent_offers_commits_and_hands_back(tmp_path, mosquitto_url, version):
    with ExitStack() as stack:
        served = stack.enter_context(live_devices())
        site = tmp_path / "site.toml"
        site.write_text(f'{served.site_file(mosquitto_url)}mqtt_version = "{version}"\n')
        aggregator = Aggregator(BrokerSettings(url=mosquitto_url), "pool")
        aggregator.link.start()
        stack.callback(aggregator.link.close)
        flags = ("--mqtt", mosquitto_url, "--mqtt-version", version)
        stack.enter_context(running("pool-broker", "run", "--state", tmp_path / "pool", *flags))
        agent = stack.enter_context(running("edge-agent", "run", "--config", site))

        total = eventually(lambda: aggregator.total and aggregator.total.homes and aggregator.total)
        # With no history the home keeps a wide margin, which by day can be all that it has.
        soonest = (slot_start(datetime.now(UTC)) + 2 * SLOT - total.start) // SLOT
        slot = next(i for i, kw in enumerate(total.flex_min_kw) if i >= soonest and kw < -1)
        aggregator.ask(Request(request_id="r", start=total.start + slot * SLOT, power_kw=(-0.5,)))
        assert eventually(lambda: aggregator.answers.get("r")).status == "accepted"
        assert served.home.wallbox.setpoint_a.value is not None

        agent.send_signal(signal.SIGTERM)
        assert agent.wait(60) == 0
        assert served.home.inverter.battery_window_kw.value is None
        assert served.home.inverter.output_limit_kw.value is None
        assert served.home.wallbox.offer_a == served.home.wallbox.safe_current_a
        eventually(lambda: aggregator.total.homes == 0)


def test_a_stopped_agent_hands_back_a_battery_and_an_inverter_that_it_has_taken_over(tmp_path):
    with ExitStack() as stack:
        served = stack.enter_context(live_devices())
        site = tmp_path / "site.toml"
        site.write_text(served.site_file())
        agent = stack.enter_context(
            subprocess.Popen([sys.executable, "-c", WITH_FIXED_COMMANDS, site])
        )
        stack.callback(agent.kill)
        setpoints = served.home.inverter.battery_window_kw, served.home.inverter.output_limit_kw

        eventually(lambda: None not in [each.value for each in setpoints], 30)
        agent.send_signal(signal.SIGTERM)
        assert agent.wait(60) == 0
        assert [each.value for each in setpoints] == [None, None]


@pytest.mark.slow
def test_a_wish_comes_by_command_and_by_mqtt(tmp_path, mosquitto_url):
    with ExitStack() as stack:
        served = stack.enter_context(live_devices())
        served.home.wallbox.car = Car(30)
        site = tmp_path / "site.toml"
        site.write_text(f'{served.site_file()}\n[mqtt]\nurl = "{mosquitto_url}"\n')
        stack.enter_context(running("edge-agent", "run", "--config", site))

        def say(*arguments):
            words = command("edge-agent", *arguments, "--config", site)
            return subprocess.run(words, capture_output=True, text=True).stdout

        eventually(lambda: "Car" in status_text(site))
        assert "from surplus PV" in say("car", "--solar")
        household = MqttLink(
            BrokerSettings(url=mosquitto_url), "app", subscriptions=[], on_message=print
        )
        household.start()
        stack.callback(household.close)
        household.publish("flex-gateway/home-1/car/set", b'{"mode": "now", "energy_kwh": 9}')
        eventually(lambda: "9 kWh at full power" in status_text(site))
        eventually(lambda: served.home.wallbox.offer_a == 16)


def test_a_pool_choice_comes_by_command_and_by_mqtt(tmp_path, mosquitto_url):
    with ExitStack() as stack:
        served = stack.enter_context(live_devices())
        site = tmp_path / "site.toml"
        pool = f"{served.site_file(mosquitto_url)}reserve_pct = 20\n"
        site.write_text(f'{pool}\n[mqtt]\nurl = "{mosquitto_url}"\n')
        stack.enter_context(running("edge-agent", "run", "--config", site))

        def say(*arguments):
            words = command("edge-agent", *arguments, "--config", site)
            return subprocess.run(words, capture_output=True, text=True)

        eventually(lambda: "20 % of the battery" in status_text(site))
        assert say("pool", "--reserve-pct", "101").returncode == 2
        assert "Nothing new" in say("pool", "--opt-out").stdout
        household = MqttLink(
            BrokerSettings(url=mosquitto_url), "app", subscriptions=[], on_message=print
        )
        household.start()
        stack.callback(household.close)
        household.publish("flex-gateway/home-1/pool/set", b'{"reserve_pct": 40}')
        eventually(lambda: "opted out; 40 % of the battery" in status_text(site))
