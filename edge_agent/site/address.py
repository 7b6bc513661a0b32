"""Where a Modbus device is reached."""

import os
import re
from collections.abc import Sequence
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple, Self

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

_MODBUS_PORT = 502
_LONGEST_GAP_MS = 5000
_LABEL = r"[a-z0-9_][a-z0-9_-]{0,62}"
_NETWORK = re.compile(
    rf"(?P<scheme>tcp|rtu\+tcp)://(?P<host>{_LABEL}(\.{_LABEL})*|\[[0-9a-f:.]+\])"
    r"(:(?P<port>[0-9]{1,5}))?/?"
)
_SERIAL = re.compile(r"rtu://(?P<path>/[^\s\0]*[^\s\0/])", re.IGNORECASE)
_FORMS = "tcp://192.0.2.10:502, rtu+tcp://192.0.2.10:502 or rtu:///dev/ttyUSB0?baud=9600"
_LINE_CHOICES = {
    "baud": ("1200", "2400", "4800", "9600", "19200", "38400", "57600", "115200"),
    "parity": ("N", "E", "O"),
    "stop": ("1", "2"),
}


class SerialLine(NamedTuple):
    path: str
    baud: int
    parity: str
    stop_bits: int


class DeviceAddress(str):
    """An address in its one spelling. Devices whose `bus` is equal must share a link."""

    scheme: str
    host: str = ""
    port: int = 0
    line: SerialLine | None = None
    gap_ms: int | None = None
    """Silence between any two requests on the bus."""

    def __new__(cls, text: str) -> Self:
        place, _, query = text.strip().partition("?")
        line, host, port = None, "", 0
        if serial := _SERIAL.fullmatch(place):
            scheme, options = "rtu", _options(query, [*_LINE_CHOICES, "gap_ms"])
            line = _line(serial["path"], options)
            spelt = f"rtu://{line.path}?baud={line.baud}&parity={line.parity}&stop={line.stop_bits}"
        elif (parts := _NETWORK.fullmatch(place.lower())) and (host := _host(parts["host"])):
            scheme, options = parts["scheme"], _options(query, ["gap_ms"])
            port = int(parts["port"] or _MODBUS_PORT)
            if not 1 <= port <= 65535:
                raise ValueError(f"there is no port {port}, use 1 to 65535 (Modbus is usually 502)")
            spelt = f"{scheme}://{host}:{port}"
        else:
            raise ValueError(f"{text[:60]!r} is not an address, write it as {_FORMS}")
        if (gap_ms := _gap_ms(options.get("gap_ms"))) is not None:
            spelt += f"{'&' if line else '?'}gap_ms={gap_ms}"
        address = super().__new__(cls, spelt)
        address.scheme, address.line, address.gap_ms = scheme, line, gap_ms
        address.host, address.port = host.strip("[]"), port
        return address

    @property
    def is_rtu(self) -> bool:
        return self.scheme != "tcp"

    @property
    def bus(self) -> str:
        """The same for a serial port and its links in /dev/serial, whatever the options."""
        if self.line:
            return os.path.realpath(self.line.path)
        return f"{'127.0.0.1' if self.host == 'localhost' else self.host} port {self.port}"

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, __: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema())


def common_address(spellings: Sequence[DeviceAddress]) -> DeviceAddress:
    """The address that suits every device on one bus: that with the longest gap."""
    first = spellings[0]
    for other in spellings:
        if _settings(other) != _settings(first):
            raise ValueError(f"{other} and {first} are one bus, give both the same settings")
    return max(spellings, key=lambda each: -1 if each.gap_ms is None else each.gap_ms)


def _settings(address: DeviceAddress) -> object:
    return address.line._replace(path="") if address.line else address.scheme


def _options(query: str, known: Sequence[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in filter(None, query.split("&")):
        name, _, value = pair.lower().partition("=")
        if name not in known or name in options:
            raise ValueError(f"{name[:20]!r} does not belong here, use {', '.join(known)}, once")
        options[name] = value.upper()
    return options


def _line(path: str, options: dict[str, str]) -> SerialLine:
    chosen = {"baud": "9600", "parity": "N", "stop": "1"} | options
    for name, choices in _LINE_CHOICES.items():
        if chosen[name] not in choices:
            raise ValueError(f"{name} cannot be {chosen[name][:20]!r}, use {', '.join(choices)}")
    return SerialLine(path, int(chosen["baud"]), chosen["parity"], int(chosen["stop"]))


def _gap_ms(text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch("[0-9]{1,4}", text) or int(text) > _LONGEST_GAP_MS:
        raise ValueError(f"gap_ms cannot be {text[:20]!r}, use 0 to {_LONGEST_GAP_MS}")
    return int(text)


def _host(host: str) -> str:
    """Empty if it is none."""
    try:
        if host.startswith("["):
            return f"[{IPv6Address(host.strip('[]'))}]"
        if host.replace(".", "").isdigit():
            # The resolver would read 192.168.1 or 192.168.1.010 as some other machine.
            ip_address(host)
    except ValueError:
        return ""
    return host
