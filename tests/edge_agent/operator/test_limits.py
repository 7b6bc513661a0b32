import csv
from datetime import UTC, datetime, timedelta

import pytest

from edge_agent.devices.readings import GridReading, PlugState, Snapshot, WallboxReading
from edge_agent.home_assistant.home_broker import HomeBrokerLink
from edge_agent.operator.limits import LimitOrder, Limits, LimitTracker, shared_budget_kw
from edge_agent.operator.orders import TOPIC, OrderStore
from edge_agent.operator.record import LimitRecorder, append_span
from flex_support.mqtt import BrokerSettings, MqttLink
from tests.support.programs import eventually
from tests.support.sites import site

NOW = datetime(2026, 1, 5, 18, tzinfo=UTC)
CONTACT = {"input": {"address": "tcp://127.0.0.1:1"}}


@pytest.mark.parametrize(
    ("devices", "budget_kw"),
    [(0, 4.2), (1, 4.2), (2, 7.56), (3, 10.5), (5, 15.12), (9, 19.32), (10, 21.21)],
)
def test_the_shared_budget(devices, budget_kw):
    assert shared_budget_kw(devices) == budget_kw


def test_a_battery_that_charges_from_the_grid_adds_to_the_budget():
    tracker = LimitTracker(site(operator=CONTACT, battery={"grid_charging": True}))
    assert tracker.update(NOW, 0, contact=True).dimmed_kw == 7.56


def test_the_strictest_source_wins_and_an_order_expires():
    tracker = LimitTracker(site(operator={"feed_in_pct": 60, **CONTACT}))
    assert tracker.update(NOW, 0, False) == Limits(24, 6, None, ("site file",))
    tracker.order = LimitOrder(dimmed_kw=9, export_kw=3, until=NOW + timedelta(hours=1))
    assert tracker.update(NOW, 1, True) == Limits(24, 3, 4.2, ("site file", "contact", "MQTT"))
    assert tracker.update(NOW, 2, False).dimmed_kw == 9
    assert tracker.update(None, 2, False).dimmed_kw == 9
    assert tracker.update(NOW + timedelta(hours=1), 3, False).dimmed_kw is None


def test_an_unreadable_contact_dims():
    tracker = LimitTracker(site(operator=CONTACT))
    tracker.update(NOW, 0, False)
    assert tracker.update(NOW, 2, None).dimmed_kw is None
    assert tracker.update(NOW, 6, None).dimmed_kw == 4.2


def test_an_order_comes_over_mqtt_and_outlives_a_restart(tmp_path, mosquitto_url):
    settings, tracker, errors = BrokerSettings(url=mosquitto_url), LimitTracker(site()), []
    link = HomeBrokerLink(settings, "test", {TOPIC: OrderStore(tmp_path, tracker).receive})
    box = MqttLink(
        settings,
        "box",
        subscriptions=["flex-gateway/test/error"],
        on_message=lambda _, payload: errors.append(payload),
    )
    box.start()
    box.wait_connected(10)
    box.publish("flex-gateway/test/operator-limit/set", b'{"dimmed": true}', retain=True)
    link.start()
    try:
        eventually(lambda: tracker.order.dimmed)
        box.publish("flex-gateway/test/operator-limit/set", b'{"dimed": false}')
        assert b"did you mean 'dimmed'" in eventually(lambda: errors)[0]
    finally:
        link.close()
        box.close()
    restarted = LimitTracker(site())
    OrderStore(tmp_path, restarted)
    assert restarted.update(NOW, 0, None).dimmed_kw == 4.2


def test_the_record_shows_each_span_with_what_was_drawn(tmp_path):
    recorder = LimitRecorder()
    for minute in range(100):
        limits = Limits(24, 24, 4.2, ("contact",)) if 10 <= minute < 90 else Limits(24, 24)
        car = WallboxReading(PlugState.CHARGING, 4.1 if limits.sources else 11)
        snapshot = Snapshot(GridReading(car.power_kw + 1, 0), wallboxes={"wallbox": car})
        if span := recorder.add(NOW + timedelta(minutes=minute), limits, snapshot):
            append_span(tmp_path, span)
    rows = list(csv.DictReader((tmp_path / "operator-limits.csv").read_text().splitlines()))
    assert [(row["start"][11:16], row["end"][11:16]) for row in rows] == [
        ("18:10", "19:09"),
        ("19:10", "19:29"),
    ]
    assert {(row["dimmed_kw"], row["mean_dimmed_draw_kw"]) for row in rows} == {("4.2", "4.1")}
