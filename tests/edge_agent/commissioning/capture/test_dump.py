import json
from pathlib import Path

import pytest
from pytest import approx

import firmware_profiles
from edge_agent.cli import main
from edge_agent.commissioning.capture.dumping import replay
from edge_agent.commissioning.capture.file import Capture
from edge_agent.devices.profiles.catalogue import shipped_profiles
from flex_support.documents import load_json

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
    ],
)
def test_bad_input_names_the_mend(capsys, arguments, message):
    assert main(["dump", *arguments]) == 2
    assert message in capsys.readouterr().err
