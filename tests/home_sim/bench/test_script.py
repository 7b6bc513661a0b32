"""How a scenario is read, and what a bad one is told."""

from datetime import datetime, time, timedelta
from pathlib import Path

import pytest

from flex_support.errors import InputError
from home_sim.bench import Bench
from home_sim.bench.script import Script

HEAD = 'start = "2026-11-10T17:00:00+01:00"\nhours = 0.5\n'
MIDNIGHT = datetime.fromisoformat("2026-11-10T00:00:00+01:00")
REQUEST = 'kind = "request", from = "17:15", to = "17:30", power_kw = 1'


def event(*tables):
    return "event = [" + ", ".join(f'{{at = "17:01", {each}}}' for each in tables) + "]\n"


def expect(keys, quantity="grid_kw"):
    return f'expect = [{{quantity = "{quantity}", {keys}}}]\n'


def hours_of(*moments):
    return tuple((each - MIDNIGHT) / timedelta(hours=1) for each in moments)


@pytest.mark.parametrize(
    ("hours", "keys", "span_h"),
    [
        (24, {"from": "00:00", "to": "24:00"}, (0, 24)),
        (48, {"from": "00:00", "to": "24:00"}, (0, 24)),
        (48, {"from": "24:00", "to": "06:00"}, (24, 30)),
        (48, {"from": "24:00", "to": "24:00"}, (24, 48)),
        (48, {"from": "22:00", "to": "06:00"}, (22, 30)),
        (48, {"from": "07:00", "to": "07:00"}, (7, 31)),
        (12, {"from": "07:00", "to": "07:00"}, (7, 7)),
        (24, {"at": "00:00"}, (24, 24)),
        (12, {"at": "00:00"}, (0, 0)),
        (12, {"from": time(7), "to": " 7:30 "}, (7, 7.5)),
    ],
)
def test_the_span_of_an_expectation(hours, keys, span_h):
    table = {"quantity": "grid_kw", "max": 1, **keys}
    script = Script({"start": MIDNIGHT, "hours": hours, "expect": [table]}, "s", Path())
    assert hours_of(script.expectations[0].start, script.expectations[0].end) == span_h


def test_events_are_sorted_by_time_and_else_keep_their_order():
    times = ["24:00", "08:00", "00:00", "08:00"]
    events = [{"at": at, "kind": "load", "kw": index} for index, at in enumerate(times)]
    script = Script({"start": MIDNIGHT, "hours": 24, "event": events}, "s", Path())
    assert [each.event.kw for each in script.events] == [2, 1, 3, 0]
    assert hours_of(*(each.at for each in script.events)) == (0, 8, 8, 24)


@pytest.mark.parametrize(
    ("text", "key", "mend"),
    [
        ('start = "2026-11-10T17:00"\nhours = 1', "start", "lacks its offset"),
        ('start = "2026-11-10T17:00Z"\nhours = 1e-9', "hours", "0.001"),
        ('start = "2026-11-10T17:00Z"\nhours = 168\nstep_s = 0.1', "hours", "raise step_s"),
        ("hours = 1", "start", "add it"),
        ("version = 2", "version", "should be 1"),
        ("sead = 2", "sead", "did you mean 'seed'"),
        ('title = "a\\nb"', "title", "write one line"),
        ("home = [{count = 30}, {count = 30}]", "home", "lower count"),
        pytest.param("site" + ".a" * 1500 + " = 1", "site", "nested too deeply", id="deep"),
        ("setup.fuse = 20", "setup: fuse", "did you mean 'fuse_a'"),
        ('setup.inverter = "sungrow"', "setup: inverter", "sungrow-sh"),
        ('setup.inverter = "own\\new.toml"', "setup", "write / between"),
        ("setup.cars = [{}, {}]", "setup: cars", "remove one"),
        ("setup.cars = [{phases = 4}]", "setup: cars[0].phases", "3"),
        ("setup.cars = [{self = 1}]", "setup: cars[0].self", "unknown key"),
        ("setup.phase_shares = [1, 1, 1]", "setup: phase_shares", "add up to 1"),
        ("setup.battery_model.jump_to_pct = 5", "setup: battery_model", "add the other"),
        ('setup.dongles = [{device = "meter"}]', "setup: dongles", "use one of pv, wallbox"),
        ('setup.dongles = [{device = "pv"}, {device = "pv"}]', "setup: dongles", "in one table"),
        ("site.battery.reserve = 3", "site: battery.reserve", "did you mean 'reserve_pct'"),
        ("setup.battery = false\nsite.battery.reserve_pct = 3", "site: battery", "change [setup]"),
        ('site.home.state_dir = "x"', "site: home.state_dir", "remove the key"),
        ('site.meter.profile = "x"', "site: meter.profile", "use one of"),
        ("site.wallbox = [{}, {}]", "site: wallbox", "a table for each of the 1"),
        (event('kind = "plugin"'), "event[0]: kind", "did you mean 'plug_in'"),
        (event('kind = "load"'), "event[0]: kw", "add it"),
        (event('kind = "unplug", home = 2'), "event[0]: home", "give 1 to 1"),
        (event('kind = "unplug", wallbox = "wallbox2"'), "event[0]: wallbox", "use wallbox"),
        (event('kind = "contact"'), "event[0]: kind", "add it to the setup"),
        (event('kind = "fault", fault = "drop"'), "event[0]: device", "use one of pv"),
        (event('kind = "wish", mode = "by"'), "event[0]: by", "give a time"),
        (event('kind = "operator", until = 2020-01-01T00:00:00Z'), "event[0]: until", "after"),
        (event('kind = "prices", spot = [1], from = "17:05"'), "event[0]: from", "quarter"),
        (event('kind = "cancel"', REQUEST), "event[0]: id", "no earlier request"),
        (event(REQUEST, REQUEST), "event[1]: id", "give each request its own"),
        (event(REQUEST + ", home = 1"), "event[0]: home", "remove the key"),
        (event(REQUEST.replace("17:30", "17:15")), "event[0]: to", "from 15 minutes"),
        ('event = [{kind = "unplug"}]', "event[0]: at", "add it"),
        ('event = [{kind = "unplug", at = 17.05}]', "event[0]: at", "time in quotes"),
        ('event = [{kind = "unplug", at = "24:01"}]', "event[0]: at", '"00:00" to "24:00"'),
        ('event = [{kind = "unplug", at = "16:00"}]', "event[0]: at", "17:30 (UTC+01:00); change"),
        (expect("max = 1", "l1"), "expect[0]: quantity", "did you mean 'l1_a'"),
        (expect('at = "17:05"'), "expect[0]: max", "add max or min"),
        (expect("min = 2, max = 1"), "expect[0]: min", "swap"),
        (expect("max = nan"), "expect[0]: max", "finite"),
        (expect('max = 1, at = "17:05", to = "17:06"'), "expect[0]: at", "remove"),
        (expect('max = 1, from = "17:20", to = "17:10"'), "expect[0]: to", "not between 17:20"),
        (expect('max = 1, from = "17:05", to = "17:05"', "pv_kwh"), "expect[0]: to", "ends after"),
        (expect('max = 1, at = "17:00"', "pv_kwh"), "expect[0]: at", "ends after"),
        (expect('max = 1, from = "17:30"', "pv_kwh"), "expect[0]: from", "ends after"),
        (expect("max = 1, grace_s = 5", "pv_kwh"), "expect[0]: grace_s", "remove the key"),
        (
            expect('max = 1, from = "17:05", to = "17:06", grace_s = 60'),
            "expect[0]: grace_s",
            "lower it",
        ),
        (expect("min = 1", "promised_kw"), "expect[0]: quantity", 'kind "request"'),
        (
            event(REQUEST.replace("17:30", "18:00")) + expect("min = 1", "delivered_kw"),
            "expect[0]: request",
            "raise hours",
        ),
    ],
)
def test_a_bad_file_is_told_its_key_and_the_mend(tmp_path, text, key, mend):
    path = tmp_path / "bad.toml"
    path.write_text(text if text.startswith(("start", "hours")) else HEAD + text)
    with pytest.raises(InputError) as refusal:
        Bench.from_file(path).close()
    assert str(refusal.value).startswith(f"{path}: {key}: ")
    assert mend in str(refusal.value)


def test_a_file_from_windows_with_toml_times_reads_as_a_clean_one(tmp_path):
    clean = HEAD.replace("0.5", "0.02") + 'event = [{at = "17:01", kind = "load", kw = 2}]\n'
    typed = "start = 2026-11-10 17:00:00+01:00\nhours = 0.02\n[[event]]\nat = 17:01:00\n"
    typed += "kind = \u201cload\u201d\nkw = 2.0\n"
    (tmp_path / "clean.toml").write_text(clean)
    (tmp_path / "typed.toml").write_text(typed, encoding="utf-16", newline="\r\n")
    loads_kw = []
    for name in ("clean.toml", "typed.toml"):
        with Bench.from_file(tmp_path / name) as bench:
            loads_kw.append(bench.run().trace["load_kw"].tolist())
    assert loads_kw[0] == loads_kw[1]
    assert loads_kw[0][61] - loads_kw[0][60] == pytest.approx(2, abs=0.1)
