"""A device's registers as a file, and what a profile reads from them."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from edge_agent.commissioning.capture.register_server import LOOPBACK, serve_registers
from edge_agent.devices.modbus.probe import read_device
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.roles import Reading, RoleName
from edge_agent.site.address import DeviceAddress
from flex_support.documents import Section

_Word = Annotated[int, Field(ge=0, le=0xFFFF)]
_Unit = Annotated[int, Field(ge=0, le=255)]
Decoded = dict[str, float | str | list[float] | None]


class Registers(Section):
    holding: dict[_Word, _Word] = Field(default_factory=dict)
    input: dict[_Word, _Word] = Field(default_factory=dict)


class Capture(Registers):
    # Captures from elsewhere carry keys of their own, such as a licence.
    model_config = ConfigDict(extra="ignore")

    version: Literal[1] = 1
    device: str
    kind: Literal["captured", "synthetic"]
    source: str = ""
    notes: tuple[str, ...] = ()
    profile: str | None = None
    variant: str | None = None
    unit_id: _Unit | None = None
    role_units: dict[RoleName, _Unit] = Field(default_factory=dict)
    """The roles that are not at `unit_id`."""
    readings: dict[RoleName, Decoded] = Field(default_factory=dict)
    other_units: dict[_Unit, Registers] = Field(default_factory=dict)

    def as_text(self) -> str:
        content = self.model_dump(mode="json")
        bulk = {key: content.pop(key) for key in ("holding", "input", "other_units")}
        return json.dumps(content | bulk, indent=1) + "\n"

    def served(self, host: str = LOOPBACK, port: int = 0) -> AbstractContextManager[DeviceAddress]:
        def words(unit: int, table: str) -> Mapping[int, int]:
            is_main = self.unit_id in (None, unit)
            registers = self if is_main else self.other_units.get(unit, Registers())
            return registers.holding if table == "holding" else registers.input

        return serve_registers(words, host, port)


def decode(capture: Capture, profile: Profile) -> dict[RoleName, Decoded]:
    """Served over Modbus and read as the agent reads a device."""
    return decode_with_problems(capture, profile)[0]


def decode_with_problems(
    capture: Capture, profile: Profile
) -> tuple[dict[RoleName, Decoded], dict[RoleName, str]]:
    decoded, problems = {}, {}
    with capture.served() as address:
        for role in profile.roles:
            unit = capture.role_units.get(role, capture.unit_id)
            probe = read_device(profile, address, role, unit=unit, variant=capture.variant)
            if probe.reading is not None:
                decoded[role] = _plain(probe.reading)
            elif probe.problem:
                problems[role] = str(probe.problem)
    return decoded, problems


def differences(
    recorded: Mapping[RoleName, Decoded],
    decoded: Mapping[RoleName, Decoded],
    problems: Mapping[RoleName, str] | None = None,
) -> Iterator[str]:
    for role, fields in recorded.items():
        if role not in decoded:
            yield f"{role}: no reading" + (
                f" ({problems[role]})" if problems and role in problems else ""
            )
            continue
        for key, then in fields.items():
            if not _same(then, now := decoded[role].get(key)):
                yield f"{role}.{key}: recorded {then}, decoded {now}"


def _plain(reading: Reading) -> Decoded:
    fields = {"pv_kw": reading} if isinstance(reading, float | int) else asdict(reading)
    fields.pop("read_at_s", None)
    plain: Decoded = json.loads(json.dumps(fields), parse_float=lambda text: round(float(text), 6))
    return plain


def _same(then: object, now: object) -> bool:
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(_same, then, now))
    if isinstance(then, int | float) and isinstance(now, int | float):
        return math.isclose(then, now, abs_tol=1e-3)
    return then == now
