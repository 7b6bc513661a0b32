"""Starts and ends faults in a served home."""

import random
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from flex_support.errors import InputError
from home_sim.families.device import WallboxDevice
from home_sim.faults.script import HOME_KINDS, Fault, Kind, load_faults
from home_sim.installation import Endpoint
from home_sim.modbus.points import Health
from home_sim.physics import SimulatedHome

_UNIT_KINDS: tuple[Kind, ...] = ("silence", "late-reply", "garbled", "exception", "busy")
_DEVICE_KINDS: tuple[Kind, ...] = ("refuse", "reboot")
_RIVAL_WRITES_EVERY_S = 5.0


class Injector:
    def __init__(
        self, home: SimulatedHome, endpoints: Mapping[str, Endpoint], has_connections: bool
    ) -> None:
        self._home, self._endpoints, self._has_connections = home, endpoints, has_connections
        self._running: dict[int, tuple[Fault, float]] = {}
        """Each with its end on the home's timers, by its number: two faults may be equal."""
        self.started = 0

    @property
    def active(self) -> list[Fault]:
        return [fault for fault, _ in self.seconds_left()]

    def seconds_left(self) -> list[tuple[Fault, float]]:
        now_s = self._home.timers.now_s
        return [(fault, end_s - now_s) for fault, end_s in list(self._running.values())]

    def kinds_for(self, device: str | None) -> list[Kind]:
        """The faults that a device can have, or with None, the home."""
        if device is None:
            return list(HOME_KINDS if "operator" in self._endpoints else HOME_KINDS[:1])
        endpoint = self._endpoints[device]
        family = endpoint.device
        takes_commands = device != "meter" and bool(family.rival_command)
        fits: dict[Kind, bool] = {
            "drop": self._has_connections,
            "sentinels": family.has_sentinels,
            "frozen": device != "operator",
            "ignored-commands": takes_commands,
            "competing-writer": takes_commands,
            "counter-zero": endpoint.value_health.has_counters,
            "counter-reset": endpoint.value_health.has_counters,
            "scale-factor": family.has_scale_factors and family.variant != "float",
            "phase-switch-stuck": isinstance(family, WallboxDevice) and family.switches_phases,
        }
        return [*_UNIT_KINDS, *_DEVICE_KINDS, *(kind for kind, fit in fits.items() if fit)]

    def kinds_at(self, device: str) -> set[Kind]:
        """Of the faults in force, also those of another name that shares its unit or its box."""
        own = self._endpoints[device]
        return {
            fault.kind
            for fault in self.active
            if fault.device
            and _struck(fault.kind, self._endpoints[fault.device]) is _struck(fault.kind, own)
        }

    def draw(self, rng: random.Random, longest_s: float = 90.0) -> Fault:
        """A fault that fits this home, not yet injected. All kinds are equally likely."""
        victims: dict[Kind, list[str | None]] = {}
        for device in (None, *self._endpoints):
            for kind in self.kinds_for(device):
                victims.setdefault(kind, []).append(device)
        kind = rng.choice(list(victims))
        return Fault(
            kind=kind,
            device=rng.choice(victims[kind]),
            for_s=rng.uniform(min(2, longest_s), longest_s),
            delay_s=rng.uniform(2, 8),
            code=rng.choice((2, 4, 10, 11)),
            power_kw=rng.uniform(1, 4.5),
            phase=rng.randint(1, 3),
        )

    def inject(self, fault: Fault, source: str = "fault") -> None:
        """With `at_s` 0 the fault is in force on return."""
        if fault.device is not None and fault.device not in self._endpoints:
            names = ", ".join(self._endpoints)
            raise InputError(f"{source}.device: there is no {fault.device!r}; use one of {names}")
        if fault.kind not in (kinds := self.kinds_for(fault.device)):
            raise InputError(
                f"{source}.kind: {fault.device or 'a home without an operator contact'} "
                f"cannot have {fault.kind}; use one of {', '.join(kinds)}"
            )
        with self._home.lock:
            self._home.timers.after(fault.at_s, partial(self._start, fault))
            self._home.timers.advance(0)

    def inject_file(self, path: Path) -> None:
        for index, fault in enumerate(load_faults(path)):
            self.inject(fault, f"{path}: fault[{index}]")

    def end(self, is_meant: Callable[[Fault], bool]) -> None:
        """End faults that are in force before their time."""
        with self._home.lock:
            for number, (fault, _) in list(self._running.items()):
                if is_meant(fault):
                    self._end(number)

    def _start(self, fault: Fault) -> None:
        self.started += 1
        number = self.started
        self._running[number] = fault, self._home.timers.now_s + fault.for_s
        if fault.device is not None:
            self._strike(number, fault, self._endpoints[fault.device])
        self._count(fault, 1)
        self._home.timers.after(fault.for_s, partial(self._end, number))

    def _end(self, number: int) -> None:
        if number in self._running:
            fault, _ = self._running.pop(number)
            self._count(fault, -1)

    def _strike(self, number: int, fault: Fault, endpoint: Endpoint) -> None:
        device = endpoint.device
        if fault.kind in ("drop", "refuse", "reboot"):
            device.drops += 1
        match fault.kind:
            case "reboot":
                device.reboot()
            case "late-reply":
                endpoint.link_health.reply_delay_s = fault.delay_s
            case "exception":
                endpoint.link_health.exception_code = fault.code
            case "frozen":
                endpoint.value_health.freeze()
            case "counter-reset":
                endpoint.value_health.reset_counters()
            case "competing-writer":
                self._compete(number, endpoint)

    def _compete(self, number: int, endpoint: Endpoint) -> None:
        if number in self._running:
            endpoint.device.registers.put(endpoint.device.rival_command)
            again = partial(self._compete, number, endpoint)
            self._home.timers.after(_RIVAL_WRITES_EVERY_S, again)

    def _count(self, fault: Fault, change: int) -> None:
        """Faults may overlap, so an effect lasts until the last of its kind ends."""
        if fault.kind == "load-step":
            self._home.extra_phase_kw[fault.phase - 1] += change * fault.power_kw
        elif fault.device is None:
            self._home.operator_contact_closed = any(f.kind == fault.kind for f in self.active)
        else:
            endpoint = self._endpoints[fault.device]
            device = endpoint.device
            _struck(fault.kind, endpoint).faults[fault.kind] += change
            if isinstance(device, WallboxDevice):
                device.wallbox.phase_switch_is_stuck = (
                    device.health.faults["phase-switch-stuck"] > 0
                )


def _struck(kind: Kind, endpoint: Endpoint) -> Health:
    if kind in _DEVICE_KINDS:
        return endpoint.device.health
    return endpoint.link_health if kind in _UNIT_KINDS else endpoint.value_health
