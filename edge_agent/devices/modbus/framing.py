"""Modbus requests as frames, and which of the bytes that come back are their answer."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTION_FLAG = 0x80
_TCP_HEADER = struct.Struct(">HHHB")
_LONGEST_PDU = 253
_CRC_POLYNOMIAL = 0xA001


@dataclass(frozen=True)
class Request:
    unit: int
    pdu: bytes
    answer_start: bytes
    answer_length: int

    @classmethod
    def read(cls, unit: int, table: str, address: int, count: int) -> "Request":
        function = _READ_FUNCTIONS[table]
        data_bytes = (count + 7) // 8 if table in ("coil", "discrete") else 2 * count
        pdu = struct.pack(">BHH", function, address, count)
        return cls(unit, pdu, bytes([function, data_bytes]), 2 + data_bytes)

    @classmethod
    def write(cls, unit: int, address: int, words: Sequence[int], function: int) -> "Request":
        pdu = struct.pack(">BH", function, address)
        if function == 16:
            pdu += struct.pack(">HB", len(words), 2 * len(words))
        return cls(unit, pdu + struct.pack(f">{len(words)}H", *words), pdu[:3], 5)

    @property
    def is_write(self) -> bool:
        return self.pdu[0] in (6, 16)

    def is_answered_by(self, pdu: bytes) -> bool:
        if len(pdu) == 2 and pdu[0] == self.pdu[0] | _EXCEPTION_FLAG:
            return True
        return len(pdu) == self.answer_length and pdu.startswith(self.answer_start)


def exception_code(answer: bytes) -> int | None:
    return answer[1] if answer[0] & _EXCEPTION_FLAG else None


class TcpFraming:
    def __init__(self) -> None:
        self._transaction = 0
        self._received = b""

    def frame(self, request: Request) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        header = _TCP_HEADER.pack(self._transaction, 0, len(request.pdu) + 1, request.unit)
        return header + request.pdu

    def answer(self, request: Request, data: bytes) -> bytes | None:
        """Whole frames that answer anything else are dropped."""
        self._received += data
        while len(self._received) >= _TCP_HEADER.size:
            transaction, protocol, length, unit = _TCP_HEADER.unpack_from(self._received)
            if protocol != 0 or not 2 <= length <= _LONGEST_PDU + 1:
                raise ConnectionError("it does not speak Modbus TCP; try rtu+tcp://")
            end = _TCP_HEADER.size - 1 + length
            if len(self._received) < end:
                break
            pdu, self._received = self._received[_TCP_HEADER.size : end], self._received[end:]
            is_ours = (transaction, unit) == (self._transaction, request.unit)
            if is_ours and request.is_answered_by(pdu):
                return pdu
        return None


class RtuFraming:
    def __init__(self) -> None:
        self._received = b""

    def frame(self, request: Request) -> bytes:
        self._received = b""
        return _with_checksum(bytes([request.unit]) + request.pdu)

    def answer(self, request: Request, data: bytes) -> bytes | None:
        """USB adapters and gateways hide the pauses between frames, so every offset is tried."""
        self._received = self._received[-2 * _LONGEST_PDU :] + data
        for start, unit in enumerate(self._received):
            for length in (request.answer_length, 2) if unit == request.unit else ():
                frame = self._received[start : start + length + 3]
                pdu = frame[1:-2]
                if request.is_answered_by(pdu) and frame == _with_checksum(frame[:-2]):
                    return pdu
        return None


def _with_checksum(body: bytes) -> bytes:
    """CRC-16/MODBUS, low byte first."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (_CRC_POLYNOMIAL if crc & 1 else 0)
    return body + crc.to_bytes(2, "little")
