"""Reads a device's registers into a capture. It never writes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.metadata import version

from edge_agent.commissioning.capture.file import Capture, Registers, decode
from edge_agent.commissioning.capture.masking import masked, spellings, sunspec_secrets
from edge_agent.commissioning.setup.detect_roles import named
from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import Link, NoAnswerError, RefusedError
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.layout import FoundModel, Layout
from edge_agent.devices.profiles.pacing import Blocks, Pacing
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Table, unit_or
from edge_agent.devices.profiles.roles import RoleName
from edge_agent.devices.profiles.sunspec_models import HEADER_REGISTERS
from edge_agent.site.address import DeviceAddress
from flex_support.clock import SystemClock

_MASK_NOTE = "Serial numbers and network addresses that were recognised are zeroed or crossed out."
Bank = tuple[int, Table]
"""A unit id and one of its tables."""

_BLOCK = 100


class RecordingLink(Link):
    def __init__(self, address: DeviceAddress, pacing: Pacing) -> None:
        super().__init__(address, pacing)
        self.banks: dict[Bank, dict[int, int]] = defaultdict(dict)

    def read(self, unit: int, table: Table, address: int, count: int) -> list[int]:
        words = super().read(unit, table, address, count)
        self.banks[unit, table].update(enumerate(words, address))
        return words

    def sweep(self, unit: int, table: Table, span: range) -> None:
        """A refused block is halved until what the device does have is found."""
        if len(span) <= _BLOCK:
            try:
                self.read(unit, table, span.start, len(span))
                return
            except RefusedError as error:
                if not error.is_bad_request:
                    raise
        if len(span) > 1:
            # On an even boundary, since some devices give a two-word value only whole.
            half = max(len(span) // 4 * 2, min(len(span) - 1, 2))
            middle = _BLOCK if len(span) > _BLOCK else half
            self.sweep(unit, table, span[:middle])
            self.sweep(unit, table, span[middle:])


@dataclass(frozen=True)
class CaptureTarget:
    address: DeviceAddress
    unit: int
    profile_name: str | None = None
    profile: Profile | None = None
    variant: str | None = None
    ranges: Sequence[tuple[Table, range]] = ()
    secrets: Sequence[str] = ()
    """Text to hide wherever it stands."""


class _Recording:
    def __init__(self, subject: CaptureTarget, link: RecordingLink) -> None:
        self._subject = subject
        self._link = link
        self._secrets: dict[Bank, list[range]] = defaultdict(list)
        self._understood: dict[Bank, set[int]] = defaultdict(set)
        self._chains: dict[int, Mapping[int, FoundModel]] = {}
        self.role_units: dict[RoleName, int] = {}
        self.device = subject.profile.title if subject.profile else "unknown"

    def read_all(self) -> None:
        subject = self._subject
        for table, span in subject.ranges:
            self._link.sweep(subject.unit, table, span)
        if subject.profile:
            for role in subject.profile.roles:
                self._read_role(subject.profile, role)
        else:
            # Also with ranges, which may lie over a SunSpec map and its serial number.
            self._read_chain(subject.unit)

    def registers(self) -> dict[int, Registers]:
        banks = self._link.banks
        known = {text.encode() for text in self._subject.secrets if text}
        numbers = [int(text) for text in self._subject.secrets if text.isdecimal()]
        known |= {number.to_bytes(4) for number in numbers if 0x10000 <= number < 2**32}
        for bank, secrets in self._secrets.items():
            known |= {each for secret in secrets for each in spellings(banks[bank], secret)}

        def clean(bank: Bank) -> dict[int, int]:
            words = masked(banks[bank], self._secrets[bank], known, self._understood[bank])
            return dict(sorted(words.items()))

        units = {unit for (unit, _), words in banks.items() if words}
        return {
            unit: Registers(holding=clean((unit, "holding")), input=clean((unit, "input")))
            for unit in units
        }

    def _read_chain(self, unit: int) -> None:
        if unit in self._chains:
            return
        try:
            chain = self._chains[unit] = discover(self._link, unit, Blocks())
        except DeviceError:
            return
        self._secrets[unit, "holding"] += sunspec_secrets(chain.values())
        for model in chain.values():
            span = range(model.header, model.header + HEADER_REGISTERS + model.length)
            self._link.sweep(unit, "holding", span)
            self._understood[unit, "holding"].update(span[:HEADER_REGISTERS])

    def _read_role(self, family: Profile, role: RoleName) -> None:
        subject, link = self._subject, self._link
        unit = unit_or(family.roles[role].unit, subject.unit)
        if unit != subject.unit:
            self.role_units[role] = unit
        device = Device(role, family, family.roles[role], link, unit, Options(subject.variant))
        poller = Unit(link, unit, [device], SystemClock())
        link.open()
        if family.sunspec:
            self._read_chain(unit)
        poller.poll()
        if unit == subject.unit:
            self.device = named(device.identity, family)
        self._classify(device.profile, unit, device.chain)
        # Every point, also after a failed reading: they explain a device that is misread or
        # does not obey.
        if not link.is_silent(unit):
            with suppress(RefusedError, NoAnswerError):
                link.open()
                identification = Identification(link, unit, device.chain)
                identification.values(device.profile, device.profile.points, {})
                poller.poll()

    def _classify(self, profile: Profile, unit: int, chain: Mapping[int, FoundModel]) -> None:
        for name, registers in Layout(profile, chain, profile.all_points).registers.items():
            for each in registers:
                bank = (unit_or(each.unit, unit), each.table)
                span = range(each.address, each.address + each.count)
                if name in profile.identify.serial:
                    self._secrets[bank].append(span)
                else:
                    self._understood[bank].update(span)


def record(subject: CaptureTarget) -> Capture:
    """Raises DeviceError if the device gives nothing."""
    pacing = subject.profile.pacing if subject.profile else Pacing()
    with closing(RecordingLink(subject.address, pacing)) as link:
        link.open()
        recording = _Recording(subject, link)
        recording.read_all()
    units = recording.registers()
    if not units:
        raise DeviceError(f"unit {subject.unit} gave no registers")
    main = units.pop(subject.unit, Registers())
    title = recording.device
    for secret in filter(None, subject.secrets):
        title = title.replace(secret, "X" * len(secret))
    capture = Capture(
        device=title,
        kind="captured",
        source=f"edge-agent dump, flex-gateway {version('flex-gateway')}",
        notes=(_MASK_NOTE,),
        profile=subject.profile_name,
        variant=subject.variant,
        unit_id=subject.unit,
        role_units=recording.role_units,
        holding=main.holding,
        input=main.input,
        other_units=units,
    )
    if subject.profile is None:
        return capture
    # From the masked words, so that words and readings belong to one instant.
    return capture.model_copy(update={"readings": decode(capture, subject.profile)})
