"""Quotes, parts, expiry and cancelling."""

from datetime import timedelta

from flex_protocol.aggregator import Cancel, Quote, Rejection
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from tests.pool_broker.scripted import NOW, START, Home, Street, request

CANCEL = Cancel(request_id="r")


def test_a_quote_reserves_nothing_not_even_its_id():
    street = Street(a=Home(4), b=Home(1))
    (quote,) = street.relay(street.pool.inquire(request([6]), NOW))
    assert (type(quote), quote.available_kw, quote.homes) == (Quote, (5,), 2)
    assert street.homes["a"].setpoints == []
    assert street.ask([5]).status == "accepted"


def test_a_partial_request_is_settled_against_the_part():
    street = Street(a=Home(4), b=Home(1))
    answer = street.ask([8], partial=True)
    assert (answer.status, answer.available_kw) == ("accepted", (5,))
    street.wait(5)
    assert street.held_kw() == {"a": (4,), "b": (1,)}
    assert street.pool.settlement("r")[0].promised_kwh == 1.25


def test_a_request_expires_on_its_way_or_in_the_queue():
    street = Street(a=Home(9), b=Home(9, silent=True))
    assert "expired" in street.ask([1], "late", expires_at=NOW - timedelta(seconds=1)).reason
    street.send(request([6]))
    street.send(request([1], "queued", expires_at=NOW + timedelta(seconds=10)))
    first, queued = street.wait(31)
    assert first.status == "accepted"
    assert "expired" in queued.reason


def test_cancelling_while_undecided_frees_the_homes_and_the_queue():
    street = Street(a=Home(9), b=Home(9, silent=True))
    street.send(request([6]))
    street.send(request([1], "queued"))
    assert street.send(Cancel(request_id="queued"))[0].status == "cancelled"
    (answer,) = street.send(CANCEL)
    assert answer.status == "cancelled"
    assert street.held_kw() == street.held_kw("queued") == {}
    assert street.send(CANCEL) == street.send(request([6])) == [answer]


def test_a_cancel_that_overtakes_its_request_still_counts(tmp_path):
    street = Street(tmp_path / "pool.sqlite", a=Home(9))
    assert isinstance(street.send(CANCEL)[0], Rejection)
    street.restart()
    assert street.ask([6]).status == "cancelled"
    assert street.homes["a"].setpoints == []


def test_cancelling_a_running_request_keeps_the_slot_that_has_begun():
    street = Street(a=Home(9))
    street.ask([2, 2, 2], no_rebound=(START + 3 * SLOT,))
    street.now = START + SLOT / 2
    (answer,) = street.send(CANCEL)
    assert (answer.status, answer.available_kw) == ("cancelled", (2, 0, 0))
    assert street.held_kw() == {"a": (2, 0, 0)}
    assert street.homes["a"].setpoints[-1].no_rebound == ()
    street.now = START + SLOT
    assert street.send(CANCEL) == [answer]
    *_, page = street.tell("a", Report(request_id="r", start=START, share_kw=2, delivered_kw=2))
    assert (page.promised_kwh, page.delivered_kwh, page.homes[0].slots_missing) == (0.5, 0.5, 0)


def test_the_last_slot_cannot_be_cancelled_once_it_has_begun():
    street = Street(a=Home(9))
    street.ask([2])
    street.now = START
    assert "too late" in street.send(CANCEL)[0].reason
    assert street.held_kw() == {"a": (2,)}
