import pytest

from flex_protocol.topics import Route, Topics
from flex_support.clock import VirtualClock
from flex_support.mqtt import Envelope
from pool_broker.serving import inbox as limits
from pool_broker.serving.inbox import Inbox
from tests.pool_broker.mqtt_homes import NOW

TOPICS = Topics("p")


def admitted(inbox):
    return [arrival.route for arrival in inbox.take(10**6, 10**9) if arrival.route]


def test_a_flood_costs_only_its_sender_and_one_line_of_log(caplog):
    clock = VirtualClock(NOW)
    inbox = Inbox(TOPICS, clock)
    for _ in range(5000):
        inbox.put(Envelope(TOPICS.bid("loud"), b"{}"))
    inbox.put(Envelope(TOPICS.bid("quiet"), b"{}"))
    routes = admitted(inbox)
    assert routes[-1].name == "quiet" and 900 < len(routes) <= limits.BURST + 1
    assert inbox.refused == {"flooding": 5001 - len(routes)}
    assert len(caplog.records) == 1
    clock.advance(1)
    inbox.put(Envelope(TOPICS.bid("loud"), b"{}"))
    assert admitted(inbox) == [Route("bid", "loud")]


def test_a_hundred_rounds_in_no_time_are_no_flood():
    inbox = Inbox(TOPICS, VirtualClock(NOW))
    for _ in range(100):
        for kind, size in {"bid": 5000, "commitment": 500, "offer": 35_000}.items():
            inbox.put(Envelope(getattr(TOPICS, kind)("a"), b"x" * size))
    assert len(admitted(inbox)) == 300


@pytest.mark.parametrize(
    ("envelope", "cause"),
    [
        (Envelope(TOPICS.request(), b"{}", replayed=True), "retained"),
        (Envelope(TOPICS.commitment("a"), b"{}", replayed=True), "retained"),
        (Envelope(TOPICS.presence("a"), b" " * 40_000), "oversized"),
        (Envelope(TOPICS.offer("a") + "/x", b"{}"), "unknown_topic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_counted_and_still_acknowledged(envelope, cause):
    inbox = Inbox(TOPICS, VirtualClock(NOW))
    inbox.put(envelope._replace(message_id=7))
    [arrival] = inbox.take(10, 1000)
    assert (arrival.route, arrival.envelope.message_id, inbox.refused) == (None, 7, {cause: 1})


def test_the_inbox_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WAITING", 10)
    inbox = Inbox(TOPICS, VirtualClock(NOW))
    for number in range(25):
        inbox.put(Envelope(TOPICS.offer(f"h{number}"), b"{}"))
    assert (len(inbox), inbox.refused) == (10, {"inbox_full": 15})
