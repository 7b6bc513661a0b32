"""When the agent saves a record, and what is in it."""

import gzip
import json
import logging
import math
import random
import threading
from dataclasses import replace

import pytest

from edge_agent.control.controller import Controller
from edge_agent.devices.modbus.writer import Writer
from edge_agent.planning.problem import PlanningError
from edge_agent.recorder import ring
from edge_agent.recorder.folder import RecordFolder
from edge_agent.recorder.reading import parse_record, read_record
from edge_agent.recorder.replay import replay
from edge_agent.recorder.site_part import site_part
from edge_agent.support_bundle.scrubbing import SECRET_KEY
from flex_support.errors import InputError
from home_sim.faults.script import Fault
from tests.support.rig import MINUTE
from tests.support.sites import site


def saved(rig):
    return RecordFolder(rig.site.home.state_dir).saved()


def only_record(rig, trigger):
    [path] = saved(rig)
    assert f"Z-{trigger}." in path.name
    return read_record(path)


def test_it_holds_the_last_quarter_of_an_hour_and_replays_from_its_first_cycle(load_step):
    record = read_record(load_step)
    first, last = record.cycles[0], record.cycles[-1]
    assert first.now_s > 60 and 900 <= last.now_s - first.now_s <= 1030
    assert replay(record).differing == []


def test_a_sound_home_saves_nothing(rig):
    rig.home.extra_phase_kw[1] = 5
    rig.run(3 * MINUTE)
    rig.agent.close()
    assert saved(rig) == []


@pytest.mark.parametrize(
    ("kind", "device", "trigger"),
    [("frozen", "meter", "frozen_meter"), ("refuse", "wallbox", "device_fault")],
)
def test_a_fault_is_saved_with_what_followed(rig, kind, device, trigger):
    rig.served.faults.inject(Fault(kind=kind, device=device, for_s=40))
    rig.run(2 * MINUTE)
    record = only_record(rig, trigger)
    [fault] = record.header.faults
    assert fault.text.startswith(f"{device}: ")
    assert record.cycles[-1].now_s == fault.now_s + 60
    is_ailing = [device in each.problems for each in record.cycles]
    assert any(is_ailing) and not is_ailing[0] and not is_ailing[-1]
    assert replay(record).differing == []


def test_the_control_cycle_leaves_the_saving_to_the_planning_thread(rig, monkeypatch):
    rig.served.faults.inject(Fault(kind="refuse", device="meter", for_s=10))
    with monkeypatch.context() as patch:
        patch.setattr(rig.agent, "work", lambda: None)
        rig.run(2 * MINUTE)
    assert saved(rig) == []
    rig.agent.work()
    assert len(saved(rig)) == 1


def test_a_second_fault_gets_its_aftermath_too(rig):
    rig.served.faults.inject(Fault(kind="refuse", device="wallbox", for_s=15))
    rig.served.faults.inject(Fault(kind="refuse", device="meter", at_s=50, for_s=15))
    rig.run(3 * MINUTE)
    record = only_record(rig, "device_fault")
    assert record.cycles[-1].now_s - record.header.faults[-1].now_s >= 55


def test_a_flickering_device_is_saved_once(rig):
    for _ in range(8):
        rig.served.faults.inject(Fault(kind="refuse", device="meter", for_s=6))
        rig.run(MINUTE / 2)
    assert len(saved(rig)) == 1


def test_a_limit_that_stays_exceeded_is_saved_and_logged(rig, caplog):
    rig.home.extra_phase_kw[2] = 12
    rig.run(2 * MINUTE)
    [fault] = only_record(rig, "limit_exceeded").header.faults
    assert fault.text.startswith("the main fuse on L3 has been exceeded for over")
    assert fault.text in caplog.messages


def test_a_failed_plan_is_saved(rig, monkeypatch):
    def fail(*_):
        raise PlanningError("no plan")

    monkeypatch.setattr(rig.agent.planning, "plan", fail)
    rig.agent.request_plan()
    rig.run(2 * MINUTE)
    assert "planning failed" in only_record(rig, "planning").header.faults[0].text


def test_hung_planning_is_saved_without_the_planning_thread(rig, monkeypatch):
    hangs, ends = threading.Event(), threading.Event()
    rig.agent.defer(lambda: (hangs.set(), ends.wait()))
    worker = threading.Thread(target=rig.agent.work)
    worker.start()
    try:
        hangs.wait()
        monkeypatch.setattr(rig.agent, "work", lambda: None)
        rig.run(5 * MINUTE)
        rig.agent.recorder.save_faults()
        assert "planning has hung" in only_record(rig, "planning").header.faults[0].text
    finally:
        ends.set()
        worker.join()
    assert len(saved(rig)) == 1


def test_a_crash_is_saved_with_the_inputs_that_caused_it(rig, monkeypatch):
    decide = Controller.decide

    def faulty(self, now_s, snapshot, *rest):
        return decide(self, now_s, snapshot, *rest) if snapshot.grid.power_kw < 9 else 1 / 0

    with monkeypatch.context() as patch:
        patch.setattr(Controller, "decide", faulty)
        rig.home.extra_load_kw = 9
        with pytest.raises(ZeroDivisionError):
            rig.run(MINUTE)
        rig.agent.close()
        record = only_record(rig, "crash")
        assert "ZeroDivisionError" in record.header.faults[0].text
        assert replay(record).cycles[-1].error.startswith("ZeroDivisionError")
    assert replay(record).differing[-1].cycle is record.cycles[-1]


def test_writes_are_recorded_with_their_failures(rig, monkeypatch):
    send = Writer._send

    def send_to_a_failing_device(*arguments, **options):
        rig.served.faults.inject(Fault(kind="exception", device="wallbox", for_s=4))
        send(*arguments, **options)

    monkeypatch.setattr(Writer, "_send", send_to_a_failing_device)
    rig.run(MINUTE)
    cycles = read_record(rig.agent.save_record()).cycles
    writes = [write for each in cycles for write in each.snapshot.writes]
    errors = {write.error for write in writes if write.devices == ("wallbox",)}
    assert None in errors and any("refused" in error for error in errors - {None})


def test_a_fault_of_the_recorder_leaves_control_alone(rig, caplog):
    rig.agent._cycle.controller.late = 1
    rig.home.extra_phase_kw[1] = 5
    rig.run(2 * MINUTE)
    assert 23 < max(rig.home.grid_phase_a) <= 25
    errors = [each.message for each in caplog.records if each.levelno >= logging.ERROR]
    assert errors == ["the flight recorder has stopped"]
    with pytest.raises(InputError, match="recorder has stopped"):
        rig.agent.save_record()
    assert "recorder has stopped" in rig.agent.trouble["recorder"]

    rig.home.extra_phase_kw[2] = 12
    rig.run(MINUTE)
    assert any("fuse on L3 has been exceeded" in line for line in caplog.messages)


def test_every_line_is_strict_json_and_an_open_bound_stays_open(load_step):
    def refuse(constant):
        pytest.fail(f"{constant} is not JSON")

    for line in gzip.decompress(load_step.read_bytes()).splitlines():
        json.loads(line, parse_constant=refuse)
    assert read_record(load_step).cycles[-1].goal.planned.lowest_grid_kw == -math.inf


def test_no_setting_of_a_device_that_a_record_copies_is_a_secret():
    """A record copies a device's settings, so a future password must be left out there."""
    tables = site_part(site())
    keys = {key for each in [tables["meter"], tables["battery"]] for key in each}
    keys |= {key for each in [*tables["inverter"], *tables["wallbox"]] for key in each}
    assert "safe_current_a" in keys
    assert [key for key in keys if SECRET_KEY.search(key)] == []


def test_a_disk_that_takes_nothing_is_named(rig, caplog):
    (rig.site.home.state_dir / "records").write_text("")
    rig.served.faults.inject(Fault(kind="refuse", device="meter", for_s=10))
    rig.run(2 * MINUTE)
    assert any(line.startswith("no flight record was saved") for line in caplog.messages)
    with pytest.raises(InputError, match="records: File exists"):
        rig.agent.save_record()


def test_memory_is_bounded_however_much_a_cycle_holds(rig, monkeypatch):
    monkeypatch.setattr(ring, "MAX_BYTES", 200_000)
    recorder, rng = rig.agent.recorder, random.Random(0)
    last = parse_record(recorder.record(), "live").cycles[-1]
    for step in range(1, 4000):
        noise = {"other": rng.randbytes(50).hex()}
        recorder.add(replace(last, now_s=last.now_s + step / 10, problems=noise), False)
    packed = recorder.record()
    assert 100_000 < len(packed) < 200_000
    assert parse_record(packed, "live").cycles[-1].problems == noise
