import json
import re
from dataclasses import replace

import pytest

from edge_agent.pool import offers
from edge_agent.pool.consent import Choice
from flex_protocol.codec import encode
from flex_protocol.home import Bid, Commitment, Offer, Probe, Progress, Receipt, Report, Setpoint
from flex_protocol.slots import SLOT
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

NEXT = NOON + SLOT
PROBE = Probe(probe_id="p", expires_at=NEXT, start=NEXT, up_to_kw=(9,) * 8, prices=((9,) * 8,))


@pytest.fixture
def rig(tmp_path, request):
    with Rig(tmp_path, flat_scenario(), pool=getattr(request, "param", {})) as rig:
        rig.run(MINUTE)
        yield rig


def test_progress_and_the_wire_tell_of_power_and_of_no_device(rig):
    rig.agent.receive(PROBE)
    rig.agent.work()
    rig.ask(2.0)
    rig.run(2 * SLOT)
    progress = rig.all(Progress)
    assert len(progress) == 90
    assert [each.expected_kw for each in progress] == pytest.approx([2] * 90, abs=0.03)
    assert progress[45].so_far_kw == pytest.approx(1, abs=0.05)
    rig.agent.receive(Receipt(request_id="r", start=NEXT))
    count = len(rig.all(Report))
    rig.run(4 * MINUTE)
    assert len(rig.all(Report)) == count

    assert {type(each) for each in rig.sent} == {Offer, Bid, Commitment, Progress, Report}
    wire = b"".join(map(encode, rig.sent)).decode()
    assert set(re.findall(r'"(\w+)":', wire)) == {
        "version",
        "issued_at",
        "expires_at",
        "start",
        "slots",
        "up",
        "down",
        "power_kw",
        "cost",
        "probability",
        "sustained",
        "up_kw",
        "down_kw",
        "reach",
        "likely",
        "shared",
        "own",
        "probe_id",
        "options",
        "share_kw",
        "rebound_kwh",
        "request_id",
        "revision",
        "at",
        "so_far_kw",
        "expected_kw",
        "delivered_kw",
    }
    texts = set(re.findall(r':("[^"]*")(?=[,}])', wire))
    assert {json.loads(text) for text in texts if not text.endswith('Z"')} == {"p", "r"}


@pytest.mark.slow
def test_a_saturated_battery_shows_in_the_next_progress(rig):
    rig.ask(2.0)
    rig.run(SLOT + 2 * MINUTE)
    rig.home.extra_load_kw = 4
    rig.run(MINUTE / 3)
    expected_kw = rig.last(Progress).expected_kw
    rig.run(SLOT)
    # Three minutes as promised, and then the battery's 5 kW against a load of 4.5 kW.
    assert expected_kw == pytest.approx(0.2 * 2 + 0.8 * (rig.baseline_kw(NEXT) + 0.5), abs=0.05)
    assert rig.last(Report).delivered_kw == pytest.approx(expected_kw, abs=0.1)


def test_a_coming_miss_is_told_before_its_slot(rig):
    assert rig.ask(2.0, start=NOON + HOUR) == (2.0,)
    rig.run(MINUTE)
    assert rig.all(Progress) == []
    limits = rig.agent._cycle.limits
    update, at = limits.update, limits.at

    limits.update = lambda *now: replace(update(*now), export_kw=0.5)
    limits.at = lambda time: replace(at(time), export_kw=0.5)
    rig.run(MINUTE)
    warning = rig.last(Progress)
    assert warning.start == NOON + HOUR
    assert warning.expected_kw == pytest.approx(rig.baseline_kw(NOON + HOUR) + 0.5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("rig", [{"confidence": 0.95}], indirect=True)
@pytest.mark.parametrize(("asked_kw", "fits"), [(1.0, True), (4.0, False)])
def test_a_takeover_is_judged_by_the_time_left(rig, asked_kw, fits):
    rig.run(SLOT + 7 * MINUTE)
    assert rig.ask(asked_kw) == (0.0,)
    (share_kw,) = rig.ask(asked_kw, revision=2, takeover=True)
    # The battery's 5 kW, less the load that it already covers, for 7 minutes less 20 s to react.
    assert share_kw == (asked_kw if fits else pytest.approx(4.5 * 400 / 900, abs=0.05))
    rig.run(8 * MINUTE)
    assert rig.baseline_kw(NEXT) - rig.mean_grid_kw(NEXT) == pytest.approx(share_kw, abs=0.06)
    assert rig.last(Report).delivered_kw == pytest.approx(share_kw, abs=0.06)


def test_a_setpoint_goes_before_a_running_offer_and_before_probes(rig, monkeypatch):
    bounds = offers.flexibility_bounds
    waiting = [Setpoint(request_id="r", revision=1, expires_at=NEXT, start=NEXT, share_kw=(1,))]

    def interrupted(*arguments):
        while waiting:
            rig.agent.receive(waiting.pop())
        return bounds(*arguments)

    monkeypatch.setattr(offers, "flexibility_bounds", interrupted)
    rig.sent.clear()
    rig.agent.receive(PROBE)
    rig.agent.request_plan()
    rig.agent.work()
    assert [type(each) for each in rig.sent] == [Commitment, Offer, Bid]


def test_a_bid_is_accepted_and_a_flood_of_probes_is_declined(rig):
    for _ in range(320):
        rig.agent.receive(PROBE)
        rig.agent.work()
    assert [bool(each.options) for each in rig.all(Bid)] == [True] * 300 + [False] * 20
    share_kw = rig.all(Bid)[0].options[0].share_kw
    assert sum(share_kw) > 4
    assert rig.ask(*share_kw) == pytest.approx(share_kw, abs=0.01)


def test_opting_out_keeps_promises_and_outlives_a_restart(rig):
    rig.ask(2.0)
    rig.agent.choose(Choice(opt_out=True))
    assert rig.ask(1.0, request_id="new") == (0.0,)
    rig.plant.close()
    rig.start_agent()
    rig.run(2 * SLOT)
    assert rig.last(Offer).slots == ()
    assert rig.last(Report).delivered_kw == pytest.approx(2, abs=0.05)
    rig.agent.choose(Choice(opt_out=False))
    rig.agent.work()
    assert rig.last(Offer).slots


@pytest.mark.slow
def test_a_reserve_is_neither_offered_nor_sold(rig):
    free_kw = rig.last(Offer).sustained[1].up_kw[0]
    rig.agent.choose(Choice(reserve_pct=35))
    rig.agent.work()
    assert 0.5 < rig.last(Offer).sustained[1].up_kw[0] < free_kw - 2
    assert sum(rig.ask(*[5.0] * 4)) > 2
    rig.step_s = 15
    rig.run(5 * SLOT - MINUTE)
    # The margin for forecast errors stays in the battery too.
    assert 35 <= rig.agent.situation.snapshot.battery.soc_pct < 37


def test_a_lost_meter_promises_nothing_for_the_rest_of_the_slot(rig, monkeypatch):
    rig.ask(2.0)
    rig.run(SLOT + 2 * MINUTE)
    snapshot = rig.plant.snapshot
    monkeypatch.setattr(rig.plant, "snapshot", lambda: replace(snapshot(), grid=None))
    rig.run(MINUTE / 3)
    assert rig.last(Progress).expected_kw == pytest.approx(2 * 3 / 15, abs=0.05)
    rig.run(2 * MINUTE)
    assert rig.last(Progress).expected_kw == 0


@pytest.mark.slow
def test_a_battery_that_will_run_empty_shows_while_the_slot_is_on_course(tmp_path):
    with Rig(tmp_path, flat_scenario(), soc_pct=12) as rig:
        rig.run(SLOT - MINUTE)
        assert rig.ask(1.0) == (1.0,)
        rig.run(MINUTE)
        rig.home.extra_load_kw = 3
        rig.run(2 * MINUTE)
        early = rig.last(Progress)
        rig.run(SLOT)
        assert early.so_far_kw > 0
        assert early.expected_kw < 0.5
        assert rig.last(Report).delivered_kw == pytest.approx(early.expected_kw, abs=0.15)


def test_dimming_shows_in_the_next_progress(rig):
    rig.ask(-3.0)
    rig.run(SLOT + 2 * MINUTE)
    limits = rig.agent._cycle.limits
    update = limits.update
    limits.update = lambda *now: replace(update(*now), dimmed_kw=1.0)
    rig.run(MINUTE / 3)
    expected_kw = rig.last(Progress).expected_kw
    rig.run(SLOT)
    assert expected_kw > -2
    assert rig.last(Report).delivered_kw == pytest.approx(expected_kw, abs=0.2)
