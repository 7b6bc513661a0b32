"""Which bytes count as the answer. Each wrong frame comes before the right one."""

import logging
import random
from contextlib import suppress

import pytest

from edge_agent.devices.modbus.framing import Request, RtuFraming, TcpFraming
from edge_agent.devices.modbus.link import Link, NoAnswerError
from edge_agent.devices.profiles.pacing import Pacing
from tests.edge_agent.devices.wire import Wire, sealed

READ = Request.read(1, "holding", 100, 1)
ANSWER = "01 03 02 000b"
both = pytest.mark.parametrize("kind", [TcpFraming, RtuFraming])


def framed(kind, text, transaction=1):
    body = bytes.fromhex(text)
    header = transaction.to_bytes(2) + bytes(2) + len(body).to_bytes(2)
    return sealed(body) if kind is RtuFraming else header + body


def asked(kind, request):
    framing = kind()
    framing.frame(request)
    return framing


@both
@pytest.mark.parametrize(
    ("request_", "body"),
    [
        (Request.read(7, "coil", 258, 1), "07 01 0102 0001"),
        (Request.read(7, "discrete", 258, 1), "07 02 0102 0001"),
        (Request.read(7, "holding", 258, 125), "07 03 0102 007d"),
        (Request.read(0, "input", 65535, 1), "00 04 ffff 0001"),
        (Request.write(255, 258, [0], 6), "ff 06 0102 0000"),
        (Request.write(7, 258, [1, 65535], 16), "07 10 0102 0002 04 0001 ffff"),
    ],
)
def test_a_request_has_the_right_bytes(kind, request_, body):
    assert kind().frame(request_) == framed(kind, body)


@both
@pytest.mark.parametrize(
    "wrong",
    [
        pytest.param("02 03 02 0063", id="unit"),
        pytest.param("01 04 02 0063", id="function"),
        pytest.param("01 03 04 0063 0063", id="longer"),
        pytest.param("01 03 00", id="shorter"),
        pytest.param("01 03 01 0063", id="byte count"),
        pytest.param("01 03 02 0063 00", id="surplus byte"),
        pytest.param("01 84 02", id="refusal of another function"),
        pytest.param("02 83 02", id="refusal by another unit"),
        pytest.param("01 83", id="refusal without a code"),
        pytest.param("01 63 02 0063", id="unknown function"),
    ],
)
def test_a_wrong_reply_to_a_read_is_dropped(kind, wrong):
    framing = asked(kind, READ)
    assert framing.answer(READ, framed(kind, wrong)) is None
    assert framing.answer(READ, framed(kind, ANSWER)).registers == [11]


@both
@pytest.mark.parametrize("function", [6, 16])
def test_the_acknowledgement_of_another_address_is_dropped(kind, function):
    write = Request.write(1, 100, [1], function)
    framing = asked(kind, write)
    assert framing.answer(write, framed(kind, f"01 {function:02x} 0065 0001")) is None
    assert framing.answer(write, framed(kind, f"01 {function:02x} 0064 0001")).address == 100


def test_the_reply_of_another_transaction_is_dropped():
    late = framed(TcpFraming, "01 03 02 0063", transaction=0)
    answer = asked(TcpFraming, READ).answer(READ, late + framed(TcpFraming, ANSWER))
    assert answer.registers == [11]


def test_the_next_frame_does_not_lend_its_first_byte_to_a_refusal_without_a_code():
    assert asked(TcpFraming, READ).answer(READ, framed(TcpFraming, "01 83") + b"\0") is None


def test_a_bad_checksum_does_not_cost_the_frame_after_it():
    damaged = framed(RtuFraming, "01 03 02 0063")[:-1] + b"\0"
    answer = asked(RtuFraming, READ).answer(READ, damaged + framed(RtuFraming, ANSWER))
    assert answer.registers == [11]


@both
def test_a_reply_may_trickle_in_behind_a_wrong_one(kind):
    framing, stream = asked(kind, READ), framed(kind, "01 83") + framed(kind, ANSWER)
    *early, last = [framing.answer(READ, bytes([each])) for each in stream]
    assert not any(early)
    assert last.registers == [11]


@pytest.mark.parametrize("header", ["0001 0001 0005", "0001 0000 0001", "0001 0000 0100"])
def test_another_protocol_gets_a_hint(header, cleanup, caplog):
    wire = cleanup(Wire("tcp", {1: {"holding": {100: 11}}}))
    wire.tamper = lambda reply: bytes.fromhex(header) + reply[6:]
    link = cleanup(Link(wire.address, Pacing()))
    link.open()
    with pytest.raises(NoAnswerError, match=r"does not speak Modbus TCP; try rtu\+tcp://"):
        link.read(1, "holding", 100, 1)
    assert caplog.records == []


@both
def test_garbage_is_no_answer_raises_nothing_of_the_decoder_and_logs_nothing(kind, caplog):
    caplog.set_level(logging.DEBUG)
    rng = random.Random(1)
    for function in range(256):
        for length in (0, 1, 2, 4, 9):
            body = f"01 {function:02x} {rng.randbytes(length).hex()}"
            framing = asked(kind, READ)
            with suppress(ConnectionError):
                answer = framing.answer(READ, framed(kind, body) + rng.randbytes(12))
                assert answer is None or (function, length) == (0x83, 1)
    assert caplog.records == []
