import pytest

from flex_protocol.aggregator import Delivery
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from tests.pool_broker.scripted import START, Home, Street, request


@pytest.fixture
def street():
    street = Street(a=Home(4), b=Home(4))
    street.ask([6])
    street.now = START + SLOT
    return street


def report(delivered_kw, start=START):
    return Report(request_id="r", start=start, share_kw=3, delivered_kw=delivered_kw)


def test_delivery_is_published_once_when_all_have_reported(street):
    assert street.tell("a", report(2.9)) == street.tell("a", report(2.9)) == []
    slot, settlement = street.tell("b", report(3.2))
    assert (slot.requested_kw, slot.promised_kw, slot.delivered_kw) == (6, 6, 6.1)
    assert (slot.start, slot.homes, slot.homes_missing) == (START, 2, 0)
    assert street.tell("b", report(3.2)) == street.wait(600, Delivery) == []
    assert street.send(request([6]))[1:] == [slot, settlement]


def test_a_missing_report_is_counted_and_a_late_one_corrects_it(street):
    street.tell("a", report(3))
    assert street.wait(119, Delivery) == []
    assert [(d.delivered_kw, d.homes_missing) for d in street.wait(1, Delivery)] == [(3, 1)]
    slot, settlement = street.tell("b", report(2))
    assert (slot.delivered_kw, slot.homes_missing) == (5, 0)
    assert (settlement.promised_kwh, settlement.delivered_kwh) == (1.5, 1.25)
    assert [(h.home, h.delivered_kwh) for h in settlement.homes] == [("a", 0.75), ("b", 0.5)]


def test_unmetered_and_stray_reports_deliver_nothing(street):
    street.tell("a", report(None))
    street.tell("b", report(3, START + SLOT))
    street.tell("b", report(3, START - SLOT))
    street.tell("stranger", report(3))
    assert [(d.delivered_kw, d.homes_missing) for d in street.wait(120, Delivery)] == [(0, 2)]
