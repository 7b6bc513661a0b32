"""Who may write, and how the owner gets a device back."""

import json

import pytest

from edge_agent.cli import main
from edge_agent.devices.readings import Commands
from edge_agent.service.single_instance import exclusive
from edge_agent.site.file import load_site
from tests.edge_agent.devices.families import FAMILIES
from tests.edge_agent.devices.homes import window

CHARGE = window(2, 2)


@pytest.fixture
def release(capsys):
    def release(home):
        status = main(["release", "--config", str(home.site_file), "--json"])
        return status, json.loads(capsys.readouterr().out or "null")

    return release


@pytest.mark.parametrize("profile", FAMILIES)
def test_control_that_outlives_the_gateway_needs_the_opt_in(profile, family):
    home = family(profile, opt_in=False)
    is_only_read = profile in ("solaredge", "victron-gx")
    assert (home.run(CHARGE) == []) == is_only_read
    snapshot = home.plant.snapshot()
    assert ("battery" in snapshot.uncontrollable) == is_only_read
    assert snapshot.battery is not None


def test_an_sma_whose_fallback_gets_switched_off_is_handed_back(family):
    home = family("sma", opt_in=False)
    home.run(CHARGE)
    home.words[41194] = 2506
    assert home.run(CHARGE, 120, step_s=20)[-2:] == [(40151, 0, 803), (40149, 0, 0)]
    assert "control_without_watchdog" in home.plant.health()["battery"].advice


def test_a_device_with_a_conflicting_setting_is_only_read(family):
    home = family("victron-gx")
    home.words[5400] = 1
    assert (home.run(CHARGE), home.problem()) == ([], "Dynamic ESS is active")


def test_read_only_writes_nothing_even_to_hand_back(family, release):
    home = family("solaredge")
    home.run(CHARGE)
    home.restart(control={"read_only": True})
    assert home.run(CHARGE) + home.run(Commands()) + home.release() == []
    status, report = release(home)
    assert (status, home.bench.writes) == (1, [])
    assert "read_only" in report["failed"]["battery"]


def test_the_settings_are_on_disk_before_the_first_write(family):
    home, seen = family("solaredge"), []
    record = home.state_dir / "devices" / "battery.json"
    home.bench.after_request = lambda: home.bench.writes and seen.append(record.read_text())
    home.run(CHARGE)
    assert json.loads(seen[0])["saved"]["saved.control_mode"] == 1


def test_no_save_means_no_take_over(family):
    home = family("fronius-gen24")
    home.state_dir.write_text("a file where the folder should be")
    assert home.run(CHARGE) == []
    assert "cannot be saved" in home.problem()
    home.state_dir.unlink()
    assert home.run(CHARGE, 70, step_s=10)


def test_a_device_with_nothing_to_restore_needs_no_disk(family):
    home = family("kostal-plenticore")
    home.state_dir.write_text("a file where the folder should be")
    assert home.run(CHARGE) == [(1034, 0, 0xC4FA)]


def test_a_damaged_record_is_set_aside(family):
    home = family("sungrow-sh")
    (home.state_dir / "devices").mkdir(parents=True)
    (home.state_dir / "devices" / "battery.json").write_text("{")
    home.restart()
    assert home.run(CHARGE)
    assert (home.state_dir / "devices" / "battery.json.old").read_text() == "{"


def test_the_next_start_restores_what_a_kill_left_even_without_the_opt_in(family):
    home = family("solaredge")
    before = dict(home.words)
    home.run(CHARGE)
    assert home.words != before
    home.restart(battery={"control_without_watchdog": False})
    home.run(Commands())
    assert home.words == before


def test_the_release_command(family, release):
    home = family("solaredge")
    before, nothing = dict(home.words), (0, {"released": [], "failed": {}})
    assert (release(home), home.bench.reads) == (nothing, [])
    home.run(CHARGE)
    with exclusive(load_site(home.site_file)):
        assert release(home) == (2, None)
    home.bench.switch_off()
    status, report = release(home)
    assert (status, list(report["failed"])) == (1, ["battery"])
    home.bench.switch_on()
    assert release(home) == (0, {"released": ["battery"], "failed": {}})
    assert (home.words, release(home)) == (before, nothing)


def test_a_restarted_device_gets_its_settings_again(family):
    home = family("sma")
    first = home.run(CHARGE)
    assert first == [(40151, 0, 802), (40149, 0xFFFF, 0xF830)]
    home.bench.switch_off()
    home.bench.switch_on()
    assert home.run(CHARGE, 5) == first


def test_a_rate_limit_holds_back_more_import_but_not_less(family):
    home = family("sma")
    home.run(CHARGE)
    assert home.run(window(3, 3), 9) == []
    assert home.run(window(3, 3)) == [(40149, 0xFFFF, 0xF448)]
    assert home.run(window(0, 0), 2) == [(40149, 0, 0)]
