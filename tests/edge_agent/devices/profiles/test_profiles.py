import random
import re
import tomllib
from pathlib import Path

import pytest

from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.modbus.write_permission import WritePermission
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register
from edge_agent.devices.readings import BatteryReading
from edge_agent.site.address import DeviceAddress
from flex_support.documents import validate
from flex_support.errors import InputError
from tests.edge_agent.devices.bench import at

MANUAL = Path(__file__).parents[4] / "docs" / "profiles.md"
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]


def parsed(text):
    return validate(tomllib.loads(text), Profile, "mine.toml")


def test_the_manuals_example_reads_commands_and_releases(serve, connect, clock, tmp_path):
    bench = serve({1: at(100, 0x05DC, 0, 655) | at(200, 4, 0, 0)})
    link, profile = connect(bench), parsed(EXAMPLE)
    permission = WritePermission(
        "battery", OwnerSettings(tmp_path, "battery", "mine", clock), opted_in=False
    )
    device = Device("battery", profile, profile.battery, link, 1, Options(permission=permission))
    unit = Unit(link, 1, [device], clock)
    unit.poll()
    assert device.reading(0) == BatteryReading(-1.5, 65.5)
    unit.apply({"battery": {"command.min_w": 2000, "command.max_w": 2000}})
    unit.release()
    assert bench.writes == [(201, 0xF830, 0xFFFF), (200, 2), (200, 4)]
    bench.units[1].update(at(100, 0xFFFF, 0x7FFF))
    unit.poll()
    assert device.reading(0) is None


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("version = 1", "version = 2", "version: should be 1"),
        ('"-discharge_w"', '"-dischrage_w"', "battery: 'dischrage_w' is not available"),
        ('"-discharge_w"', '"command.min_w"', "battery: 'command.min_w' is not available"),
        ('"saved.mode"', '"target_w"', r"release\[0\]: 'command.max_w' is not available"),
        ('write = "setpoint_w"', 'write = "soc_pct"', r"steps\[0\]: define 'soc_pct' with access"),
        ("renew = true", "renew = false", "nothing feeds the watchdog"),
        ("renew = true", "renew = true, function = 6", "function 6 writes one register"),
        ('["command.max_w"]', '["target_w"]', "values.target_w: 'target_w' is not available"),
        ("scale = 0.1", "scale = 0.1, bits = [3, 16]", "points.soc_pct: bits"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(good, bad, message):
    assert good in EXAMPLE
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        parsed(EXAMPLE.replace(good, bad))


@pytest.mark.parametrize(
    ("name", "fault"), [("sunspek", "is not a known profile"), ("alfen-eve", "describes no meter")]
)
def test_a_profile_must_exist_and_fit_its_role(name, fault, make_plant):
    with pytest.raises(InputError, match=f"meter.profile: '{name}' {fault}, use .*sunspec-meter"):
        make_plant(meter={"profile": name})


def test_addresses_have_one_spelling():
    assert DeviceAddress("TCP://Inverter.example/") == "tcp://inverter.example:502"
    address = DeviceAddress("tcp://[::1]:1502")
    assert (address.host, address.port) == ("::1", 1502)


@pytest.mark.parametrize(
    "text", ["192.0.2.1", "udp://a:1", "tcp://:502", "tcp://a:0", "tcp://a:70000", "tcp://192.0.2"]
)
def test_a_bad_address_is_refused(text, make_plant):
    with pytest.raises(InputError, match=r"site\.toml: meter\.address: "):
        make_plant(meter={"address": text})


def test_any_valid_words_survive_decoding_and_encoding():
    chance = random.Random(1)
    for _ in range(500):
        data_type, count = chance.choice([("u16", 1), ("i16", 1), ("u32", 2), ("i32", 2)])
        order = chance.choice(["high-first", "low-first"])
        register = Register(0, data_type, count, word_order=order, scale=chance.choice([1, 0.1]))
        words = tuple(chance.getrandbits(16) for _ in range(count))
        exponent = chance.randint(-4, 4)
        assert register.encode(register.decode(words, exponent), exponent) == words


def test_a_value_that_does_not_fit_is_refused_not_wrapped():
    with pytest.raises(DeviceError, match="does not fit"):
        Register(0, "u16", 1).encode(-1)
