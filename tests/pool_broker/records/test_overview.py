from flex_protocol.aggregator import Delivery, Live
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from pool_broker.records.overview import MAX_SHOWN
from tests.pool_broker.scripted import START, Home, Street


def test_an_overview_has_the_figures_that_were_sent_and_keeps_them():
    street = Street(a=Home(9))
    answer = street.ask([3])
    street.now = START
    [live] = street.wait(1, Live)
    during = street.pool.overview(street.now)
    street.now = START + SLOT
    heard = street.tell("a", Report(request_id="r", start=START, share_kw=3, delivered_kw=2.8))
    [delivery] = [each for each in heard if isinstance(each, Delivery)]

    [before], [after] = during.requests, street.pool.overview(street.now).requests
    assert (before.answer, before.promised_kw, before.live) == (answer, (3,), live)
    assert (during.live, during.counts["requests_running"]) == ((live,), 1)
    assert (before.deliveries, after.deliveries) == ({}, {START: delivery})


def test_an_open_request_is_shown_before_any_number_of_refused_ones():
    street = Street(a=Home(9))
    for number in range(MAX_SHOWN):
        street.ask([0], f"refused-{number}")
    street.ask([3], "open")
    overview = street.pool.overview(street.now)
    assert (len(overview.requests), overview.requests_kept) == (MAX_SHOWN, MAX_SHOWN + 1)
    assert overview.requests[0].request.request_id == "open"
