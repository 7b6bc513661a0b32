import pytest

from edge_agent.devices.modbus.limit_input import LimitContact
from edge_agent.devices.modbus.link import Link, NoAnswerError, RefusedError
from edge_agent.devices.profiles.pacing import Pacing
from edge_agent.site.address import DeviceAddress
from edge_agent.site.file import LimitInput
from tests.edge_agent.devices.wire import Wire, sealed

SCHEMES = ["tcp", "rtu+tcp", "rtu"]


@pytest.fixture
def wired(cleanup, clock):
    def wired(scheme, options="", **link_options):
        tables = {"holding": {100: 11, 200: 22, 300: 33}, "input": {0: 0x4366, 1: 0x3334}}
        wire = cleanup(Wire(scheme, {1: tables, 2: {"holding": {100: 77}}}))
        address = DeviceAddress(wire.address + options)
        link = cleanup(Link(address, Pacing(timeout_s=0.3), clock, **link_options))
        link.open()
        return wire, link

    return wired


def replies_late_once(wire, *, misses_next_request=False):
    """The next reply is held back until the request after it has been sent."""
    held = []

    def tamper(reply):
        held.append(reply)
        if len(held) == 2:
            return held[0] + (b"" if misses_next_request else reply)
        return reply if len(held) > 2 else b""

    wire.tamper = tamper


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_transport_reads_writes_and_reports_refusals(scheme, wired):
    _, link = wired(scheme)
    link.write(1, 100, [5], 6)
    link.write(1, 200, [6], 16)
    assert [link.read(1, "holding", at, 1) for at in (100, 200)] == [[5], [6]]
    assert link.read(1, "input", 0, 2) == [0x4366, 0x3334]
    with pytest.raises(RefusedError, match="no such register"):
        link.read(1, "input", 100, 1)


def test_an_rtu_request_has_the_right_bytes(wired):
    wire, link = wired("rtu")
    link.read(1, "input", 0, 2)
    assert wire.frames == [bytes.fromhex("01 04 0000 0002 71cb")]


def test_fault_09_a_late_tcp_reply_is_dropped(wired):
    wire, link = wired("tcp")
    replies_late_once(wire)
    with pytest.raises(NoAnswerError):
        link.read(1, "holding", 100, 1)
    assert link.read(1, "holding", 200, 1) == [22]


@pytest.mark.parametrize("body", ["02 03 02 0063", "01 04 02 0063", "01 03 04 0063 0063"])
def test_fault_09_a_reply_of_another_unit_function_or_length_is_dropped(body, wired):
    wire, link = wired("tcp")
    body = bytes.fromhex(body)
    wire.tamper = lambda reply: reply[:4] + len(body).to_bytes(2) + body + reply
    assert link.read(1, "holding", 100, 1) == [11]


@pytest.mark.parametrize("scheme", ["rtu", "rtu+tcp"])
@pytest.mark.parametrize("misses_next_request", [False, True])
def test_fault_10_a_late_rtu_reply_is_not_the_next_answer(scheme, misses_next_request, wired):
    wire, link = wired(scheme)
    replies_late_once(wire, misses_next_request=misses_next_request)
    with pytest.raises(NoAnswerError):
        link.read(1, "holding", 100, 1)
    assert [link.read(1, "holding", at, 1) for at in (200, 300)] == [[22], [33]]


def test_noise_and_a_neighbours_reply_are_skipped_and_a_bad_checksum_is_no_answer(wired):
    wire, link = wired("rtu")
    wire.tamper = lambda reply: b"\x01\x03" + sealed(bytes.fromhex("02 03 02 0063")) + reply
    assert link.read(1, "holding", 100, 1) == [11]
    wire.tamper = lambda reply: reply[:4] + b"\x63" + reply[5:]
    with pytest.raises(NoAnswerError):
        link.read(1, "holding", 100, 1)


def test_fault_11_the_delay_after_connecting_belongs_to_one_device(wired, clock):
    wire, link = wired("tcp", sleep=clock.advance)
    link.pace(1, Pacing(connect_delay_s=2))
    link.read(2, "holding", 100, 1)
    assert clock.monotonic() == 0
    for _ in range(2):
        link.read(1, "holding", 100, 1)
        assert clock.monotonic() == 2
    assert wire.connections == 1


def test_fault_12_a_bus_keeps_its_gap_between_any_two_units(wired, clock):
    wire, link = wired("rtu", "&gap_ms=100", sleep=clock.advance)
    times_s = []
    wire.tamper = lambda reply: times_s.append(clock.monotonic()) or reply
    assert [link.read(unit, "holding", 100, 1) for unit in (1, 2, 1)] == [[11], [77], [11]]
    assert times_s == pytest.approx([0, 0.1, 0.2])


def test_a_serial_port_has_one_master(wired):
    wire, _ = wired("rtu")
    with pytest.raises(NoAnswerError, match="lock"):
        Link(wire.address, Pacing()).open()


def test_a_dead_unit_does_not_cut_off_its_neighbour(wired):
    wire, link = wired("tcp")
    link.read(1, "holding", 100, 1)
    for _ in range(2):
        with pytest.raises(NoAnswerError):
            link.read(9, "holding", 100, 1)
    assert (link.read(1, "holding", 100, 1), wire.connections) == ([11], 1)


def test_busy_is_retried_but_not_for_ever(wired):
    wire, link = wired("tcp")
    wire.busy_replies = 2
    assert link.read(1, "holding", 100, 1) == [11]
    wire.busy_replies = 3
    with pytest.raises(RefusedError, match="busy"):
        link.read(1, "holding", 100, 1)


def test_reading_goes_on_while_a_write_waits_for_its_turn(wired, clock):
    wire, link = wired("tcp", sleep=clock.advance)
    link.pace(1, Pacing(request_gap_s=0.5, write_gap_s=5))
    link.while_write_waits = lambda: link.read(1, "holding", 300, 1)
    link.write(1, 100, [1], 6)
    link.write(1, 100, [2], 6)
    assert 5 <= clock.monotonic() <= 5.6
    assert [function for _, function, *_ in wire.requests] == [6, *[3] * 10, 6]


@pytest.mark.parametrize("table", ["coil", "discrete", "input", "holding"])
@pytest.mark.parametrize("inverted", [False, True])
def test_the_operators_contact_is_true_false_or_unknown(table, inverted, wired, clock):
    wire, link = wired("rtu")
    settings = LimitInput(address=wire.address, table=table, register=7, inverted=inverted)
    contact = LimitContact(link, settings, clock)
    signals = []
    for words in ({7: 1}, {}, {7: 0}):
        wire.units[1] = {table: words}
        contact.poll()
        signals.append(contact.signal(not_before_s=0))
    assert signals == [not inverted, None, inverted]
    assert contact.signal(not_before_s=1) is None
