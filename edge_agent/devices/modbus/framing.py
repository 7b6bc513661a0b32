"""Modbus requests as frames, and which of the bytes that come back are their answer.

pymodbus builds and decodes the frames. Its client is not used, since that takes a reply of the
wrong function or length for the answer.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple, Self

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from edge_agent.texts.text import Text

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_WRITES: dict[int, type[ModbusPDU]] = {
    6: register_message.WriteSingleRegisterRequest,
    16: register_message.WriteMultipleRegistersRequest,
}
_EXCEPTION_FLAG = 0x80
_TCP_HEADER_BYTES = 7
_LONGEST_PDU = 253
_DECODER = DecodePDU(is_server=False)

# `Link` reports each fault itself, and only once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Request(NamedTuple):
    message: ModbusPDU
    answer_start: bytes
    """What follows the function code: a read's byte count, or a write's address."""
    answer_length: int

    @classmethod
    def read(cls, unit: int, table: str, address: int, count: int) -> Self:
        data_bytes = (count + 7) // 8 if table in ("coil", "discrete") else 2 * count
        message = _READS[table](dev_id=unit, address=address, count=count)
        return cls(message, bytes([data_bytes]), 2 + data_bytes)

    @classmethod
    def write(cls, unit: int, address: int, words: Sequence[int], function: int) -> Self:
        message = _WRITES[function](dev_id=unit, address=address, registers=words)
        return cls(message, address.to_bytes(2), 5)

    @property
    def unit(self) -> int:
        return self.message.dev_id

    @property
    def is_write(self) -> bool:
        return self.message.function_code in _WRITES

    def __str__(self) -> str:
        message = self.message
        what = f"write {list(message.registers)}" if self.is_write else f"read {message.count}"
        return f"unit {self.unit}, function {message.function_code}: {what} at {message.address}"

    def answer_in(self, unit: int, pdu: bytes) -> ModbusPDU | None:
        """The shape is checked first, since the decoder raises on some wrong ones."""
        function = self.message.function_code
        start = bytes([function]) + self.answer_start
        is_result = len(pdu) == self.answer_length and pdu.startswith(start)
        is_refusal = len(pdu) == 2 and pdu[0] == function | _EXCEPTION_FLAG
        return _DECODER.decode(pdu) if unit == self.unit and (is_result or is_refusal) else None


class TcpFraming:
    def __init__(self) -> None:
        self._framer = FramerSocket(_DECODER)
        self._transaction = 0
        self._received = b""

    def frame(self, request: Request) -> bytes:
        self._transaction = request.message.transaction_id = self._transaction % 0xFFFF + 1
        return self._framer.buildFrame(request.message)

    def answer(self, request: Request, data: bytes) -> ModbusPDU | None:
        """Whole frames that answer anything else are dropped."""
        self._received += data
        while len(self._received) >= _TCP_HEADER_BYTES:
            protocol, length = self._received[2:4], int.from_bytes(self._received[4:6])
            if any(protocol) or not 2 <= length <= _LONGEST_PDU + 1:
                raise ConnectionError(Text("device.not_modbus_tcp"))
            # Given more than one frame, the framer may take a byte of the next.
            frame = self._received[: _TCP_HEADER_BYTES - 1 + length]
            used, unit, transaction, pdu = self._framer.decode(frame)
            if not used:
                break
            self._received = self._received[used:]
            if transaction == self._transaction and (answer := request.answer_in(unit, pdu)):
                return answer
        return None


class RtuFraming:
    def __init__(self) -> None:
        self._framer = FramerRTU(_DECODER)
        self._received = b""

    def frame(self, request: Request) -> bytes:
        self._received = b""
        return self._framer.buildFrame(request.message)

    def answer(self, request: Request, data: bytes) -> ModbusPDU | None:
        """USB adapters and gateways hide the pauses between frames, so every offset is tried.

        Left to search by itself, the framer drops all that follows a bad checksum.
        """
        received = self._received = self._received[-2 * _LONGEST_PDU :] + data
        ours = (request.unit, request.message.function_code)
        for start in range(len(received) - 1):
            if (received[start], received[start + 1] & ~_EXCEPTION_FLAG) == ours:
                _, unit, _, pdu = self._framer.decode(received[start:])
                if answer := request.answer_in(unit, pdu):
                    return answer
        return None
