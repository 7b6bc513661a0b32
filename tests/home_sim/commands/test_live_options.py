import argparse

import pytest

from home_sim.cli import main
from home_sim.commands import devices
from home_sim.commands.live_options import setup_from
from home_sim.setup import Setup
from tests.docs.manual import ROOT


def setup_of(*flags):
    parser = argparse.ArgumentParser()
    devices.add_arguments(parser)
    return setup_from(parser.parse_args(map(str, flags)))


def test_flags_alone_change_the_default_setup():
    assert setup_of() == Setup()
    assert setup_of("--wallbox=none", "--no-battery") == Setup(wallboxes=(), battery=False)


def test_flags_overrule_the_file_and_leave_the_rest_of_it(tmp_path):
    (path := tmp_path / "setup.toml").write_text(
        '[setup]\ninverter = "sma"\nmeter = "eastron-sdm630"\ntransport = "rtu"\nbattery = false\n'
        "operator_contact = true\n[[setup.cars]]\ntakes_pct = 80\n"
    )
    setup = setup_of("--setup", path, "--inverter", "solaredge")
    assert (setup.inverter, setup.meter) == ("solaredge", "eastron-sdm630")
    assert (setup.transport, setup.battery, setup.operator_contact) == ("rtu", False, True)
    assert setup.cars[0].takes_pct == 80


def test_a_scenario_file_gives_its_setup():
    assert setup_of("--setup", ROOT / "docs/scenarios/evening.toml").wallboxes == ("keba-p30",)


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--soc", "101", "--soc: give 0 to 100"),
        ("--soc", "nan", "--soc: give 0 to 100"),
        ("--start", "noon", "--start: give a time such as 12:00"),
        ("--start", "2026-06-21T12:00", "an offset from UTC"),
        ("--setup", "fuse_a = 20", "setup.toml: setup: missing"),
        ("--setup", "[setup]\nfuse = 20", "setup.toml: setup: fuse: unknown key, did you mean"),
        ("--setup", '[setup]\nmeter = "SDM"', "setup.toml: setup: meter: there is no family"),
        ("--setup", '[[setup.dongles]]\ndevice = "pv2"', "setup.toml: setup: dongles: 'pv2'"),
        ("--setup", "version = 2\n[setup]", "setup.toml: version"),
    ],
)
def test_a_bad_value_is_named(tmp_path, capsys, flag, value, message):
    (path := tmp_path / "setup.toml").write_text(value)
    assert main(["devices", flag, str(path) if flag == "--setup" else value]) == 2
    assert message in capsys.readouterr().err
