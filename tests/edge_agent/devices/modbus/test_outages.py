import logging
import socket
import threading

from edge_agent.devices.readings import BatteryWindow, Commands
from tests.edge_agent.devices.bench import at, chain, eventually

PAUSE = Commands(wallbox_current_a={"wallbox": 0})


def our_log(caplog):
    return [each.message for each in caplog.records if each.name.startswith("edge_agent")]


def test_an_outage_is_logged_once_and_the_command_sent_again(plant, garage, clock, caplog):
    caplog.set_level(logging.INFO, "edge_agent")
    plant.apply(PAUSE)
    garage.switch_off()
    for _ in range(5):
        snapshot = plant.snapshot()
        plant.apply(PAUSE)
        clock.advance(1)
        assert snapshot.wallboxes["wallbox"] is None
        assert snapshot.grid is not None
    garage.switch_on()
    clock.advance(10)
    assert plant.snapshot().wallboxes["wallbox"] is not None
    plant.apply(PAUSE)
    assert garage.writes == [(1210, 0, 0)] * 2
    failed, recovered = our_log(caplog)
    assert failed.startswith("wallbox: reading failed")
    assert recovered == "wallbox: reading works again"


def test_an_outage_that_a_write_meets_first_is_logged_once_too(plant, garage, clock, caplog):
    plant.apply(PAUSE)
    assert garage.writes
    garage.switch_off()
    for _ in range(3):
        clock.advance(30)
        plant.apply(PAUSE)
        plant.snapshot()
    assert len(our_log(caplog)) == 1


def test_a_reconnect_rediscovers_every_unit(plant, cellar):
    plant.snapshot()
    cellar.switch_off()
    cellar.switch_on()
    cellar.reads.clear()
    plant.snapshot()
    assert plant.snapshot().grid is not None
    assert {(1, 40000, 2), (200, 40000, 2)} <= set(cellar.reads)


def test_a_map_that_changes_on_an_open_connection_is_not_misread(plant, cellar):
    plant.snapshot()
    cellar.units[200].update(chain((1, 65), (213, 124)) | at(40097, 0x44FA, 0))
    assert plant.snapshot().grid is None
    assert plant.snapshot().grid.power_kw == 2


def test_a_wrong_unit_id_spares_its_neighbours(make_plant):
    snapshot = make_plant(meter={"unit": 7}).snapshot()
    assert snapshot.grid is None
    assert snapshot.battery is not None


def test_refused_writes_keep_the_reading_and_are_logged_once(plant, garage, clock, caplog):
    garage.refuses_writes = True
    for _ in range(5):
        plant.apply(PAUSE)
        assert plant.snapshot().wallboxes["wallbox"] is not None
        clock.advance(3)
    assert len(our_log(caplog)) == 1
    garage.refuses_writes = False
    plant.apply(PAUSE)
    assert garage.writes == [(1210, 0, 0)]


def test_release_survives_a_connection_that_died_unnoticed(plant, cellar):
    before = dict(cellar.units[1])
    plant.apply(Commands(battery=BatteryWindow(1, 1)))
    assert cellar.units[1] != before
    cellar.switch_off()
    cellar.switch_on()
    plant.release()
    assert cellar.units[1] == before


def test_a_failed_release_is_reported_and_made_up_for(plant, cellar, clock, caplog):
    before = dict(cellar.units[1])
    plant.apply(Commands(battery=BatteryWindow(1, 1)))
    cellar.switch_off()
    plant.release()
    assert "battery: not handed back" in caplog.text
    cellar.switch_on()
    clock.advance(10)
    plant.apply(Commands())
    assert cellar.units[1] == before


def test_a_silent_device_stalls_no_other(make_plant, cellar, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        plant = make_plant(background=True, wallbox={"address": address})
        plant.apply(Commands(BatteryWindow(0, 0), {"wallbox": 0}))
        eventually(lambda: cellar.units[1][40348] == 3 and plant.snapshot().grid)
        assert plant.snapshot().wallboxes == {"wallbox": None}
        eventually(lambda: "wallbox: " in caplog.text and "no answer" in caplog.text)
    plant.release()
    assert cellar.units[1][40348] == 0


def test_a_reading_expires_while_its_device_hangs(make_plant, cellar, clock):
    plant = make_plant(background=True)
    eventually(lambda: plant.snapshot().grid)
    hanging, resume = threading.Event(), threading.Event()
    cellar.after_request = lambda: (hanging.set(), resume.wait(10))
    assert hanging.wait(10)
    clock.advance(5.1)
    grid = plant.snapshot().grid
    resume.set()
    assert grid is None


def test_commands_that_are_not_renewed_stop_feeding_the_watchdog(make_plant, garage, clock):
    plant = make_plant(background=True)

    def let_it_poll():
        reads = len(garage.reads)
        eventually(lambda: len(garage.reads) >= reads + 6)

    plant.apply(PAUSE)
    let_it_poll()
    clock.advance(30)
    let_it_poll()
    assert len(garage.writes) == 1
    plant.apply(PAUSE)
    eventually(lambda: len(garage.writes) == 2)
