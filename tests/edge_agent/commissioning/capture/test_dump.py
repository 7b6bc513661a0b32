import json
import re
import subprocess
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

import firmware_profiles
from edge_agent.cli import main
from edge_agent.commissioning.capture.dumping import replay
from edge_agent.commissioning.capture.file import Capture
from edge_agent.devices.modbus.probe import read_device
from edge_agent.devices.profiles.catalogue import Catalogue, shipped_profiles
from edge_agent.site.address import DeviceAddress
from flex_support.documents import load_json
from tests.support.programs import command

PROFILES = Path(__file__).parents[3] / "profiles"
CAPTURES = sorted((Path(__file__).parents[3] / "captures").glob("*.json"))


def dumped(capsys, *arguments):
    assert main(["dump", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def words(address, raw):
    raw += b"\0" * (len(raw) % 2)
    return {address + i // 2: int.from_bytes(raw[i : i + 2]) for i in range(0, len(raw), 2)}


def as_bytes(table):
    return b"".join(word.to_bytes(2) for word in table.values())


def device(**tables):
    return Capture(device="bench", kind="synthetic", **tables).served()


@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.stem)
def test_each_capture_decodes_to_its_recorded_readings(path):
    result = replay(path, shipped_profiles())
    assert result.compared > 0
    assert result.differences == []


def test_a_capture_replays_and_shows_a_wrong_profile(make_cellar, tmp_path, capsys):
    cellar = make_cellar(car=True)
    path = tmp_path / "capture.json"
    capture = dumped(capsys, cellar.address("wallbox"), "--out", str(path), "--json")
    assert capture["readings"]["wallbox"]["power_kw"] == approx(4.14)
    assert "127.0.0.1" not in path.read_text()
    assert main(["dump", "--replay", str(path)]) == 0
    shipped = Path(firmware_profiles.__file__).with_name("alfen-eve.toml").read_text()
    (tmp_path / "mine.toml").write_text(shipped.replace("= 344,", "= 344, scale = 10,"))
    own = ["--profiles-dir", str(tmp_path), "--profile", "mine"]
    assert main(["dump", "--replay", str(path), *own]) == 1
    assert "wallbox.power_kw: recorded 4.14, decoded 41.4" in capsys.readouterr().out
    (tmp_path / "mine.toml").write_text(shipped.replace("= 344,", "= 5344,"))
    assert main(["dump", "--replay", str(path), *own]) == 1
    assert re.search(r"wallbox: no reading \(.*5344", capsys.readouterr().out)


def test_a_sunspec_device_without_a_profile_is_captured_and_masked(capsys):
    holding = dict.fromkeys(range(40000, 40109), 0) | words(40000, b"SunS")
    holding |= {40002: 1, 40003: 66} | words(40004, b"Acme") | words(40052, b"QWERTZ")
    holding |= {40070: 11, 40071: 13} | words(40075, b"\x02\x11\x22\x33\x44\x55")
    holding |= {40085: 64001, 40086: 20, 40087: 1234, 40107: 0xFFFF}
    holding |= words(40089, b"QWERTZ 192.0.2.17")
    with device(holding=holding, unit_id=1) as address:
        capture = dumped(capsys, address + ",unit=1")
    raw = as_bytes(capture["holding"])
    assert (capture["profile"], capture["holding"]["40087"]) == (None, 1234)
    assert b"Acme" in raw
    assert not any(secret in raw for secret in (b"QWERTZ", b"192.0", b"\x22\x33"))


@pytest.mark.slow
def test_ranges_skip_what_the_device_refuses_and_hide_serial_numbers(capsys):
    inputs = {100: 7, 101: 0} | words(102, b"A2207123456") | {131: 9}
    inputs |= words(140, (3012345678).to_bytes(4))
    with device(input=inputs) as address:
        flags = ["--range", "input:100-150", "--mask", "3012345678"]
        capture = dumped(capsys, address + ",unit=9", *flags)
    assert (capture["input"]["100"], capture["input"]["140"], capture["input"]["141"]) == (7, 0, 0)
    assert capture["input"].keys() == {str(address) for address in inputs}
    assert b"123456" not in as_bytes(capture["input"])


@pytest.mark.slow
def test_a_real_capture_keeps_its_power_and_loses_its_serial_number(shared, capsys):
    path = shared / "devices/dumps/sma-sunny-boy-3.6-sunspec-2023-08-10-day.json"
    with load_json(path, Capture).served() as address:
        capture = dumped(capsys, address + ",unit=126")
    expected = json.loads(path.read_text())["expected"]
    assert capture["readings"]["inverter"]["pv_kw"] == approx(expected["101"]["W"] / 1000)
    assert expected["1"]["SN"].encode() not in as_bytes(capture["holding"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["127.0.0.1:1"], "cannot connect"),
        (["127.0.0.1:1", "--range", "9-1"], "--range"),
        (["127.0.0.1:1,profile=nope"], "there is no 'nope'"),
        (["--replay", "absent.json"], "absent.json: cannot be read"),
        (["--replay", "absent.json", "--host", "::1"], "--host is for --serve"),
    ],
)
def test_bad_input_names_the_mend(capsys, arguments, message):
    assert main(["dump", *arguments]) == 2
    assert message in capsys.readouterr().err


def hybrid_words():
    """2 kW on the first and the third string, and sentinels on the other two."""
    holding = dict.fromkeys([*range(1, 16), *range(105, 139), 180, 181, 407, 500, 511, 512], 0)
    holding |= dict.fromkeys(range(319, 329), 0) | words(3, b"SERIAL77") | words(11, b"EX10K")
    return holding | {106: 2000, 114: 2000} | dict.fromkeys([109, 110, 117, 118], 0xFFFF)


def test_a_failed_reading_names_the_points_and_their_words():
    profile = Catalogue(PROFILES)["hybrid"]
    with device(holding=hybrid_words() | {407: 655}) as address:
        assert read_device(profile, address, "inverter").problem.what == (
            "it gives no valid pv_w: pv2_w at 109 reads 0xFFFF 0xFFFF, "
            "pv4_w at 117 reads 0xFFFF 0xFFFF"
        )
        assert (
            "soc_pct at 407 reads 0x028F" in read_device(profile, address, "battery").problem.what
        )


def test_points_are_the_same_live_and_replayed(tmp_path, capsys):
    holding, path = hybrid_words(), str(tmp_path / "capture.json")
    # One wrong address fails the block of every role, and must not hide the other points.
    del holding[137]
    flags = ["--points", "--profiles-dir", str(PROFILES)]
    with device(holding=holding) as address:
        assert main(["dump", f"{address},profile=hybrid", "--out", path, *flags]) == 0
    live = capsys.readouterr().out
    assert main(["dump", "--replay", path, *flags]) == 0
    assert capsys.readouterr().out == live
    lines = [" ".join(line.split()) for line in live.splitlines()]
    assert "pv1_w 247 holding 105 u32 0x0000 0x07D0 2000" in lines
    assert "pv2_w 247 holding 109 u32 0xFFFF 0xFFFF not available" in lines
    assert "ac_w 247 holding 137 i32 refused, or not captured" in lines
    assert "pv_w unknown" in lines
    assert "SERIAL77" not in live
    table = dumped(capsys, "--replay", path, "--json", *flags)
    points = {each["name"]: each for each in table["points"]}
    assert (points["pv1_w"]["words"], points["pv1_w"]["value"]) == ([0, 2000], 2000)
    assert table["values"] == {"pv_w": None, "discharge_w": 0}


def test_a_served_capture_is_a_device_until_it_is_stopped(tmp_path):
    [path] = [each for each in CAPTURES if "fronius" in each.name]
    arguments = command("edge-agent", "dump", "--replay", path, "--serve", "0")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as program:
        try:
            address = DeviceAddress(program.stdout.readline().strip())
            assert address.host == "127.0.0.1"
            with ModbusTcpClient(address.host, port=address.port) as client:
                assert client.read_holding_registers(40000, count=2).registers == [0x5375, 0x6E53]
                assert client.write_register(40232, 0).exception_code == 1
            profile = shipped_profiles()["fronius-gen24"]
            assert read_device(profile, address, "meter").reading.power_kw == approx(-4)
            taken = subprocess.run([*arguments[:-1], str(address.port)], capture_output=True)
            assert (taken.returncode, b"give a free port" in taken.stderr) == (2, True)
        finally:
            program.terminate()
        assert program.wait(30) == 0


def test_other_toml_files_may_lie_among_the_profiles(tmp_path):
    (tmp_path / "site.toml").write_text("[home]\nid = 'a'")
    (tmp_path / "mine.toml").write_text((PROFILES / "hybrid.toml").read_text())
    assert dict(Catalogue(tmp_path)).keys() - shipped_profiles().keys() == {"mine"}
