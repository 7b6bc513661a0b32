"""A site's Modbus devices as one `Plant`."""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeVar

from edge_agent.devices.modbus.command_values import commands_by_device
from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.entries import Entry, entries_of
from edge_agent.devices.modbus.limit_input import LimitContact
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.modbus.waiting import waiting_on
from edge_agent.devices.modbus.worker import Station, Worker
from edge_agent.devices.modbus.write_permission import WritePermission
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.profiles.pacing import Pacing
from edge_agent.devices.readings import (
    BATTERY,
    METER,
    BatteryReading,
    Commands,
    GridReading,
    Health,
    RegisterWrite,
    Snapshot,
    WallboxReading,
)
from edge_agent.site.address import DeviceAddress, common_address
from edge_agent.site.equipment import Controlled
from edge_agent.site.file import Site
from flex_support.clock import Clock
from flex_support.errors import InputError

_log = logging.getLogger(__name__)
_MAX_AGE_CYCLES = 3
_LEAST_MAX_AGE_S = 5.0
_SHUTDOWN_WAIT_S = 15.0
_OVERLOAD_FACTOR = 3
_MAX_WRITES_KEPT = 200

ReadingT = TypeVar("ReadingT")


class ModbusPlant:
    """In the background each connection has a thread. Otherwise every call does its own I/O.

    A simulation may shorten every device's timeout with `timeout_s`.
    """

    def __init__(
        self, site: Site, clock: Clock, *, background: bool = True, timeout_s: float | None = None
    ) -> None:
        self._site = site
        self._clock = clock
        self._waiting = waiting_on(clock)
        self._max_age_s = max(_LEAST_MAX_AGE_S, _MAX_AGE_CYCLES * site.control.cycle_s)
        self._commands: tuple[Mapping[str, Command], float] = ({}, -math.inf)
        self._entries = entries_of(site)
        self._devices: dict[str, Device] = {}
        self._contact: LimitContact | None = None
        self._contact_seen_s: float | None = None
        self._writes: deque[RegisterWrite] = deque(maxlen=_MAX_WRITES_KEPT)
        self._links: list[Link] = []
        self._inline_units: list[Station] = []
        self._workers: list[Worker] = []
        for address in _buses(site, self._entries):
            entries = [entry for entry in self._entries if entry.address.bus == address.bus]
            pacing = Pacing.slowest([entry.profile.pacing for entry in entries] or [Pacing()])
            link = Link(address, pacing, clock, timeout_s=timeout_s)
            link.on_write = partial(self._note_write, entries)
            self._links.append(link)
            units = self._wire(link, address, entries)
            if background:
                worker = Worker(
                    address, units, self._fresh_commands, site.control.cycle_s, self._waiting
                )
                link.while_write_waits = worker.keep_reading
                self._workers.append(worker)
            else:
                self._inline_units += units

    @property
    def held(self) -> list[str]:
        return [name for name, device in self._devices.items() if device.in_control]

    def snapshot(self) -> Snapshot:
        for unit in self._inline_units:
            unit.poll()
        site, now_s = self._site, self._clock.monotonic()
        grid = self._reading(METER, GridReading)
        signal = self._contact.signal(now_s - self._max_age_s) if self._contact else None
        if signal is not None:
            self._contact_seen_s = now_s
        return Snapshot(
            grid=_reversed(grid) if grid and site.meter.reversed else grid,
            pv_kw={each.name: self._reading(each.name, float) for each in site.inverters},
            battery=self._reading(BATTERY, BatteryReading) if site.battery else None,
            wallboxes={
                each.name: self._reading(each.name, WallboxReading) for each in site.wallboxes
            },
            limit_signal=signal,
            uncontrollable=frozenset(
                name
                for name, device in self._devices.items()
                if name != METER and not device.takes_commands(now_s)
            ),
            writes=tuple(self._writes.popleft() for _ in range(len(self._writes))),
        )

    def health(self) -> Mapping[str, Health]:
        now_s = self._clock.monotonic()
        health = {
            each.name: self._devices[each.name].health(each.device.profile, now_s, self._max_age_s)
            for each in self._entries
        }
        if contact := self._contact:
            problem, advice = contact.outage.problem or (None, None)
            age_s = None if self._contact_seen_s is None else now_s - self._contact_seen_s
            health["operator"] = Health("contact", age_s, problem, advice)
        return health

    def apply(self, commands: Commands) -> None:
        by_device = commands_by_device(commands, self._site)
        self._commands = (by_device, self._clock.monotonic())
        for worker in self._workers:
            worker.wake()
        for unit in self._inline_units:
            unit.apply(by_device)

    def release(self) -> None:
        """Hand every device back. One that cannot be reached is left to its watchdog."""
        self._commands = ({}, math.inf)
        for unit in self._inline_units:
            unit.release()
        deadline_s = self._waiting.monotonic() + _SHUTDOWN_WAIT_S
        for done in [worker.request_release() for worker in self._workers]:
            done.wait(max(0, deadline_s - self._waiting.monotonic()))
        for name in self.held:
            _log.warning("%s: not handed back; its settings stay saved for the next try", name)

    def close(self) -> None:
        workers, self._workers, self._inline_units = self._workers, [], []
        self._commands = ({}, -math.inf)
        for worker in workers:
            worker.stop(_SHUTDOWN_WAIT_S)
        for link in self._links:
            link.close()

    def _wire(self, link: Link, address: DeviceAddress, entries: Sequence[Entry]) -> list[Station]:
        by_unit = defaultdict(list)
        for entry in entries:
            role = entry.profile.roles[entry.role]
            device = Device(entry.name, entry.profile, role, link, entry.unit, self._options(entry))
            self._devices[entry.name] = device
            by_unit[entry.unit].append(device)
        units: list[Station] = [Unit(link, *each, self._clock) for each in by_unit.items()]
        if (contact := self._site.operator.input) and contact.address.bus == address.bus:
            self._contact = LimitContact(link, contact, self._clock)
            units.append(self._contact)
        return units

    def _note_write(
        self,
        entries: Sequence[Entry],
        unit: int,
        register: int,
        words: Sequence[int],
        error: str | None,
    ) -> None:
        # A profile may put a point on another unit than the device's own.
        owners = [entry for entry in entries if entry.unit == unit] or entries
        names = tuple(entry.name for entry in owners if entry.name != METER)
        now_s = self._clock.monotonic()
        self._writes.append(RegisterWrite(now_s, names, unit, register, tuple(words), error))

    def _options(self, entry: Entry) -> Options:
        site, device, permission = self._site, entry.device, None
        if isinstance(device, Controlled) and not site.control.read_only:
            owner_settings = OwnerSettings(
                site.home.state_dir, entry.name, device.profile, self._clock
            )
            permission = WritePermission(
                entry.name, owner_settings, opted_in=device.control_without_watchdog
            )
        most_kw = _OVERLOAD_FACTOR * max(site.grid.import_kw, site.grid.export_kw)
        return Options(device.variant, entry.site_values, most_kw, permission)

    def _reading(self, name: str, kind: type[ReadingT]) -> ReadingT | None:
        reading = self._devices[name].reading(self._clock.monotonic() - self._max_age_s)
        return reading if isinstance(reading, kind) else None

    def _fresh_commands(self) -> Mapping[str, Command] | None:
        commands, given_at_s = self._commands
        return commands if self._clock.monotonic() - given_at_s <= self._max_age_s else None


def _buses(site: Site, entries: Sequence[Entry]) -> list[DeviceAddress]:
    spellings = defaultdict(list)
    for each in [*entries, site.operator.input]:
        if each is not None:
            spellings[each.address.bus].append(each.address)
    try:
        return [common_address(each) for each in spellings.values()]
    except ValueError as error:
        raise InputError(f"{site.source}: address: {error}") from error


def _reversed(grid: GridReading) -> GridReading:
    currents_a = grid.phase_current_a and tuple(-each for each in grid.phase_current_a)
    return GridReading(-grid.power_kw, grid.read_at_s, currents_a, grid.export_kwh, grid.import_kwh)
