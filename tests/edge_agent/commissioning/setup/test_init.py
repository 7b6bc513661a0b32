import io
import re
import tomllib

import pytest

from edge_agent.cli import main
from edge_agent.commissioning.setup.site_text import SiteTable, site_text
from edge_agent.site.file import Home, load_site

HOME = ["--fuse-a", "35", "--timezone", "Europe/Berlin", "--lat", "48.6", "--lon", "13.4"]
UNSEEN_METER = "127.0.0.1:1,profile=sunspec-meter,roles=meter"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


@pytest.fixture
def type_in(monkeypatch):
    def type_in(*answers):
        keyboard = io.StringIO("".join(f"{answer}\n" for answer in answers))
        keyboard.isatty = lambda: True
        monkeypatch.setattr("sys.stdin", keyboard)

    return type_in


def init(path, *devices, flags=HOME):
    pairs = [part for device in devices for part in ("--device", device)]
    return main(["init", "--config", str(path), *flags, *pairs])


def test_flags_alone_describe_two_inverters_and_two_wallboxes(make_cellar, path):
    cellar = make_cellar(
        inverter="fronius-gen24",
        second_inverter="sunspec-inverter",
        wallboxes=("alfen-eve", "alfen-eve"),
    )
    hybrid = cellar.address("pv") + ",capacity_kwh=9,5"
    second = cellar.address("pv2") + ",profile=sunspec-inverter,peak_kw=4"
    assert init(path, hybrid, second, cellar.address("wallbox"), cellar.address("wallbox2")) == 0
    site = load_site(path)
    assert (site.meter.profile, site.meter.unit) == ("fronius-gen24", 200)
    assert (site.battery.power_kw, site.battery.capacity_kwh) == (5, 9.5)
    assert [each == site.hybrid for each in site.inverters] == [True, False]
    assert [each.name for each in site.wallboxes] == ["wallbox", "wallbox2"]
    assert (site.grid.fuse_a, site.grid.import_kw, site.control.read_only) == (35, 24.1, True)


def test_the_dialogue_asks_again_and_explains_the_opt_in(make_cellar, path, type_in, capsys):
    cellar = make_cellar(inverter="solaredge", wallboxes=())
    home = ["", "3", "35 A", "", "Müller", "mueller", "Bavaria", "berlin", "48,6", "13.4"]
    devices = ["", "not an address", cellar.address("pv")]
    roles = ["", "", "9.8", "", "", "10", "5", "maybe", "y", ""]
    type_in(*home, *devices, *roles, "60")
    assert init(path, flags=[]) == 0
    dialogue = capsys.readouterr().err
    assert dialogue.count("Not taken") == 7
    assert "If the gateway dies" in dialogue
    site = load_site(path)
    assert (site.home.id, site.home.latitude, site.operator.feed_in_pct) == ("mueller", 48.6, 60)
    assert site.battery.control_without_watchdog
    assert not site.inverters[0].control_without_watchdog


def test_the_end_of_input_names_the_flag_and_writes_nothing(path, type_in, capsys):
    type_in()
    assert init(path, flags=[]) == 2
    assert "--fuse-a" in capsys.readouterr().err
    assert not path.exists()


@pytest.mark.parametrize(
    ("devices", "flags", "message"),
    [
        ([], HOME, "no terminal to ask on; give --device"),
        ([UNSEEN_METER], HOME[2:], "--fuse-a is missing"),
        ([UNSEEN_METER], [*HOME, "--lat", "nan"], "--lat: should be"),
        ([UNSEEN_METER, UNSEEN_METER + ",unit=2"], HOME, "both have a meter"),
        (["127.0.0.1:1"], HOME, "cannot connect"),
        (["127.0.0.1:1,colour=red"], HOME, "'colour' is not a key"),
        ([UNSEEN_METER + ",peak_kw=3"], HOME, "peak_kw fits no device"),
        (["127.0.0.1:1,profile=sunspec-inverter,roles=inverter"], HOME, "peak_kw=N is missing"),
        (["127.0.0.1:1,profile=alfen-eve,roles=wallbox"], HOME, "no grid meter"),
        (
            [UNSEEN_METER, "127.0.0.1:1,profile=alfen-eve,roles=wallbox,safe_current_a=3"],
            HOME,
            "was not written: wallbox[0]: safe_current_a",
        ),
    ],
)
def test_bad_flags_write_nothing(path, capsys, devices, flags, message):
    assert init(path, *devices, flags=flags) == 2
    assert message in capsys.readouterr().err
    assert not path.exists()


def test_only_force_overwrites_and_a_meter_alone_is_a_site(path):
    path.write_text("mine")
    path.chmod(0o640)
    assert init(path, UNSEEN_METER) == 2
    assert path.read_text() == "mine"
    assert init(path, UNSEEN_METER, flags=[*HOME, "--force", "--control"]) == 0
    site = load_site(path)
    assert not (site.inverters or site.battery or site.wallboxes or site.pool)
    assert not site.control.read_only
    assert path.stat().st_mode & 0o777 == 0o640


def test_every_commented_default_can_be_switched_on(path):
    others = "127.0.0.1:1,profile=solaredge,roles=inverter+battery,peak_kw=5,capacity_kwh=5"
    wallbox = "127.0.0.1:2,profile=alfen-eve,roles=wallbox"
    assert init(path, UNSEEN_METER, others + ",power_kw=3", wallbox) == 0
    written = load_site(path)
    text, count = re.subn(r"(?m)^# (?!url|address)(\w+ = )", r"\1", path.read_text())
    path.write_text(text)
    assert count > 15
    assert load_site(path) == written


def test_text_from_people_and_devices_stays_text():
    odd = 'a"\n[pool]\\n\x7f\x00 \U0001f50c'
    tables = tomllib.loads(site_text([SiteTable("[home]", Home, {"id": odd}, note=odd)]))
    assert tables.keys() == {"version", "home"}
    assert tables["home"]["id"] == odd


def test_a_feed_in_cap_never_rests_on_the_inverters_own_rating(make_cellar, path, capsys):
    address = make_cellar(inverter="fronius-gen24").address("pv")
    assert init(path, address, flags=[*HOME, "--feed-in-pct", "60"]) == 2
    assert "peak_kw=N" in capsys.readouterr().err
    assert init(path, address + ",peak_kw=8", flags=[*HOME, "--feed-in-pct", "60"]) == 0


def test_a_meter_on_a_serial_bus_is_recognised(make_cellar, path):
    cellar = make_cellar(meter="eastron-sdm630", transport="rtu")
    meter = cellar.site().meter
    assert init(path, f"{meter.address.removeprefix('rtu://')},unit={meter.unit}") == 0
    found = load_site(path).meter
    assert (found.profile, found.address) == ("eastron-sdm630", meter.address)
