import json
import re
from pathlib import Path

import pytest

from flex_protocol.aggregator import Request
from flex_protocol.codec import MAX_PAYLOAD_BYTES, DecodeError, decode, encode, request_id_in
from flex_protocol.fields import MAX_CURVE_POINTS, MAX_SLOTS
from flex_protocol.home import Curve, Offer, SlotOffer
from flex_protocol.schemas import MESSAGES, schema_files
from flex_protocol.topics import Route, Topics
from flex_support.errors import InputError

TOPICS = Topics("p")
DOCS = Path(__file__).parents[2] / "docs"
TIME = "2026-06-01T11:00:00Z"


def request(**changes):
    return json.dumps({"request_id": "r", "start": TIME, "power_kw": [1], **changes}).encode()


@pytest.mark.parametrize(
    "kind", ["offer", "presence", "commitment", "report", "setpoint", "answer", "delivery"]
)
def test_a_named_topic_parses_back(kind):
    assert TOPICS.parse(getattr(TOPICS, kind)("h-1")) == Route(kind, "h-1")


@pytest.mark.parametrize("kind", ["request", "total", "rejection"])
def test_a_plain_topic_parses_back(kind):
    assert TOPICS.parse(getattr(TOPICS, kind)()) == Route(kind)


@pytest.mark.parametrize(
    "tail", ["p2/from-home/h/offer", "p/from-home/h/setpoint", "p/from-home//offer", "p/x"]
)
def test_a_foreign_topic_is_not_parsed(tail):
    assert TOPICS.parse(f"flex/v1/{tail}") is None


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "$SYS", "a\n", "x" * 65])
def test_a_name_cannot_change_the_shape_of_a_topic(name):
    with pytest.raises(InputError, match="cannot be an id"):
        TOPICS.offer(name)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not valid JSON"),
        (b"\xff", "not valid JSON"),
        (b"[" * 9999, "not valid JSON"),
        (b"[]", "should be a table"),
        (b" " * (MAX_PAYLOAD_BYTES + 1), "over the limit"),
        (request(version=2, start=None), "unknown version 2"),
        (request(power_kw=[float("nan")]), r"power_kw\[0\]: should be a finite number"),
        (request(power_kw=[True]), r"power_kw\[0\]: should be a valid number"),
        (request(power_kw=5), "power_kw: should be a valid array"),
        (request(power_kw=[1] * 193), "at most 192"),
        (request(start="2026-06-01T11:00:00"), "timezone"),
        (request(start="2026-06-01T11:05:00Z"), "quarter of an hour"),
        (request(**{f"key{n}": 0 for n in range(999)}), "999 faults"),
        (request(polcy="cost"), "did you mean 'policy'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_payload_is_refused_with_its_cause(payload, cause):
    with pytest.raises(DecodeError, match=cause):
        decode(payload, Request)


def test_an_id_is_recovered_only_if_it_is_valid():
    assert request_id_in(request(start=None)) == "r"
    assert request_id_in(request(request_id="a/#")) is None


def test_the_largest_offer_fits_the_limit():
    values = [(n + 1) * 1.2345678901234567e-105 for n in range(MAX_CURVE_POINTS)]
    curve = Curve(power_kw=[0, *values[1:]], cost=values, probability=values)
    slots = [SlotOffer(up=curve, down=curve)] * MAX_SLOTS
    offer = Offer(issued_at=TIME, expires_at=TIME, start=TIME, slots=slots)
    assert decode(encode(offer), Offer) == offer


def test_the_manual_shows_a_valid_example_of_every_message():
    manual = (DOCS / "protocol.md").read_text()
    examples = re.findall(r"^### (\w+)\n\n```json\n(.*?)```", manual, re.DOTALL | re.MULTILINE)
    shown = {type(decode(text.encode(), MESSAGES[name])) for name, text in examples}
    assert shown == set(MESSAGES.values())


def test_the_schemas_are_current():
    on_disk = {path.name: path.read_text() for path in (DOCS / "schemas").iterdir()}
    assert on_disk == schema_files(), "run: python -m flex_protocol.schemas docs/schemas"
