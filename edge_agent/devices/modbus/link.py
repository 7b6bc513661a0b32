"""One Modbus bus: one request at a time, each matched with its own answer."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Literal

from pymodbus.pdu import ModbusPDU

from edge_agent.devices.modbus.channel import Channel
from edge_agent.devices.modbus.framing import Request, RtuFraming, TcpFraming
from edge_agent.devices.modbus.waiting import waiting_on
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.pacing import Pacing, Peer, Sleep
from edge_agent.devices.profiles.registers import Table
from edge_agent.site.address import DeviceAddress
from edge_agent.texts.text import Text, text_of
from flex_support.clock import Clock, SystemClock
from flex_support.logs import TRACE

_log = logging.getLogger(__name__)

BitTable = Literal["coil", "discrete"]

_TIMEOUTS_BEFORE_RECONNECT = 2
_QUIET_SHARE_OF_TIMEOUT = 0.25
# Above the 3.5 characters that part two frames at 1200 baud.
_RTU_GAP_MS = 35
_BUSY = 6
_NO_SUCH_UNIT = 11
_BUSY_PAUSES_S = (0.1, 0.3)
_WAIT_SLICE_S = 0.1
_TRACED_BYTES = 520
_KNOWN_EXCEPTIONS = (1, 2, 3, 4, 6, 10, 11)


class NoAnswerError(DeviceError):
    """The connection failed or the device stayed silent."""


class RefusedError(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, request: str, code: int) -> None:
        meaning = Text(f"device.exception_{code if code in _KNOWN_EXCEPTIONS else 'unknown'}")
        super().__init__(Text("device.refused", request=request, meaning=meaning, code=code))
        self.is_bad_request = code in (1, 2, 3)
        self.is_no_such_unit = code in (10, 11)


class Link:
    """For one thread at a time. It never reconnects unasked, since registers may have moved.

    Timeouts are real time, unless the clock can wait. `timeout_s` shortens them all.
    """

    def __init__(
        self,
        address: DeviceAddress,
        pacing: Pacing,
        clock: Clock | None = None,
        *,
        timeout_s: float | None = None,
        sleep: Sleep | None = None,
    ) -> None:
        self.connections_made = 0
        self.while_write_waits: Callable[[], None] = lambda: None
        self.on_write: Callable[[int, int, Sequence[int], str | None], None] = lambda *_: None
        """Is told unit, address and words of each write, and why it failed, if it did."""
        self._address = address
        self._pacing = pacing
        self._clock = clock or SystemClock()
        self._waiting = waiting_on(self._clock)
        self._sleep = sleep or self._waiting.sleep
        self._timeout_s = timeout_s
        usual_gap_ms = _RTU_GAP_MS if address.is_rtu else 0
        self._gap_s = (usual_gap_ms if address.gap_ms is None else address.gap_ms) / 1000
        self._peers: dict[int, Peer] = {}
        self._channel: Channel | None = None
        self._framing: RtuFraming | TcpFraming = TcpFraming()
        self._connected_at_s = self._idle_since_s = -math.inf
        self._timeouts = 0

    def pace(self, unit: int, pacing: Pacing) -> None:
        """Give one unit its own pacing in place of the link's."""
        self._peer(unit).pacing = pacing

    def is_silent(self, unit: int) -> bool:
        return self._peer(unit).is_silent

    def open(self) -> None:
        if self._channel:
            return
        try:
            self._channel = self._waiting.connect(self._address, self._pacing.timeout_s)
        except OSError as error:
            raise self._no_answer("device.cannot_connect", error) from error
        self._framing = RtuFraming() if self._address.is_rtu else TcpFraming()
        self._connected_at_s = self._clock.monotonic()
        self._timeouts = 0
        self.connections_made += 1

    def close(self) -> None:
        channel, self._channel = self._channel, None
        if channel:
            channel.close()

    def read(self, unit: int, table: Table, address: int, count: int) -> list[int]:
        request = Request.read(unit, table, address, count)
        answer = self._ask(
            request, lambda: Text("device.reading_registers", count=count, address=address)
        )
        return list(answer.registers)

    def read_bit(self, unit: int, table: BitTable, address: int) -> bool:
        request = Request.read(unit, table, address, 1)
        answer = self._ask(
            request, lambda: Text("device.reading_bit", table=table, address=address)
        )
        return answer.bits[0]

    def write(self, unit: int, address: int, words: Sequence[int], function: int) -> None:
        request = Request.write(unit, address, words, function)
        peer = self._peer(unit)
        self._await_write_turn(peer.written_at_s + peer.pacing.write_gap_s)
        try:
            self._ask(request, lambda: Text("device.writing_register", address=address))
        except DeviceError as error:
            self.on_write(unit, address, words, str(error))
            raise
        else:
            self.on_write(unit, address, words, None)
        finally:
            peer.written_at_s = self._clock.monotonic()

    def _peer(self, unit: int) -> Peer:
        return self._peers.setdefault(unit, Peer(self._pacing))

    def _await_write_turn(self, turn_at_s: float) -> None:
        # Counted, since a virtual clock may stand still.
        for _ in range(math.ceil(max(turn_at_s - self._clock.monotonic(), 0) / _WAIT_SLICE_S)):
            if self._clock.monotonic() >= turn_at_s:
                return
            self.while_write_waits()
            self._sleep(_WAIT_SLICE_S)

    def _ask(self, request: Request, action: Callable[[], str]) -> ModbusPDU:
        """`action` is worded only for a refusal, since every poll comes through here."""
        try:
            answer = self._exchange(request)
            for pause_s in _BUSY_PAUSES_S:
                if answer.exception_code == _BUSY:
                    self._sleep(pause_s)
                    answer = self._exchange(request)
        except OSError as error:
            self.close()
            raise self._no_answer("device.connection_lost", error) from error
        if answer.isError():
            # A gateway reports a dead unit only after a timeout of its own.
            self._peer(request.unit).is_silent = answer.exception_code == _NO_SUCH_UNIT
            raise RefusedError(action(), answer.exception_code)
        return answer

    def _exchange(self, request: Request) -> ModbusPDU:
        if (channel := self._channel) is None:
            raise NoAnswerError(Text("device.not_connected", address=self._address))
        peer = self._peer(request.unit)
        if peer.may_answer_late and not request.is_write:
            # An RTU answer does not say what it answers, so the first after a timeout is unusable.
            self._round_trip(channel, request, peer)
            channel.drain(self._timeout_for(peer))
            peer.may_answer_late = False
        return self._round_trip(channel, request, peer)

    def _round_trip(self, channel: Channel, request: Request, peer: Peer) -> ModbusPDU:
        settled_at_s = self._connected_at_s + peer.pacing.connect_delay_s
        rested_at_s = self._idle_since_s + max(self._gap_s, peer.pacing.request_gap_s)
        if (pause_s := max(settled_at_s, rested_at_s) - self._clock.monotonic()) > 0:
            self._sleep(pause_s)
        if self._address.is_rtu:
            channel.drain(0)
        answer = self._send_and_receive(channel, request, self._timeout_for(peer))
        self._idle_since_s = self._clock.monotonic()
        peer.is_silent = answer is None
        if answer is None:
            self._recover(channel, peer, has_settled=self._idle_since_s >= settled_at_s)
            raise NoAnswerError(Text("device.no_answer", address=self._address))
        self._timeouts = 0
        return answer

    def _send_and_receive(
        self, channel: Channel, request: Request, timeout_s: float
    ) -> ModbusPDU | None:
        frame = self._framing.frame(request)
        _log.log(TRACE, "modbus %s: %s", self._address, request)
        channel.send(frame)
        sent_at_s, answer, received = self._waiting.monotonic(), None, b""
        while answer is None and (left_s := sent_at_s + timeout_s - self._waiting.monotonic()) > 0:
            data = channel.receive(left_s)
            received = (received + data)[-_TRACED_BYTES:]
            answer = self._framing.answer(request, data)
        if _log.isEnabledFor(TRACE):
            outcome = "no answer" if answer is None else "answer"
            if answer is not None and answer.isError():
                outcome = f"exception {answer.exception_code}"
            took = f"{outcome} after {1000 * (self._waiting.monotonic() - sent_at_s):.0f} ms"
            _log.log(TRACE, "modbus %s: %s, bytes [%s]", self._address, took, received.hex(" "))
        return answer

    def _recover(self, channel: Channel, peer: Peer, *, has_settled: bool) -> None:
        if self._address.is_rtu:
            peer.may_answer_late = True
            channel.drain(_QUIET_SHARE_OF_TIMEOUT * self._timeout_for(peer))
        self._timeouts += has_settled
        # One silent unit is no reason to cut off its neighbours.
        all_silent = all(each.is_silent for each in self._peers.values())
        if all_silent and self._timeouts >= _TIMEOUTS_BEFORE_RECONNECT:
            self.close()

    def _no_answer(self, key: str, error: OSError) -> NoAnswerError:
        reason = error.strerror or text_of(error)
        _log.log(TRACE, "modbus %s: %s", self._address, reason)
        return NoAnswerError(Text(key, address=self._address, reason=reason))

    def _timeout_for(self, peer: Peer) -> float:
        return self._timeout_s or peer.pacing.timeout_s
