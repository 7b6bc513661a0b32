"""The devices behind one address, and what their faults do to a request."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from home_sim.families.device import SimulatedDevice
from home_sim.modbus.dongle import Dongle, Relay
from home_sim.modbus.framing import Request
from home_sim.modbus.points import Health
from home_sim.modbus.protocol import Refusal, answer, exception_reply
from home_sim.modbus.registers import Registers

_HIGHEST_BUS_UNIT = 247


class Port:
    def __init__(
        self,
        devices: Sequence[SimulatedDevice],
        is_bus: bool = False,
        dongles: Mapping[SimulatedDevice, Dongle] | None = None,
    ) -> None:
        self.relays = {device: Relay(dongle) for device, dongle in (dongles or {}).items()}
        self.first = devices[0]
        self.units: dict[int, tuple[SimulatedDevice, Registers]] = {}
        for device in devices:
            for unit, registers in device.units.items():
                # On a bus, an installer gives each device an id of its own.
                while is_bus and (unit in self.units or unit > _HIGHEST_BUS_UNIT):
                    unit = unit % _HIGHEST_BUS_UNIT + 1
                self.units[unit] = device, registers

    def unit_of(self, registers: Registers) -> int:
        return next(unit for unit, (_, served) in self.units.items() if served is registers)

    def accept(self, send: Callable[[bytes], None], other_clients: int) -> "Link | None":
        device = self.first
        if _is_unreachable(device.health) or other_clients >= device.max_connections:
            return None
        return Link(self, send, is_connection=True)


class Link:
    """One client's conversation with a port."""

    def __init__(self, port: Port, send: Callable[[bytes], None], is_connection: bool) -> None:
        self._port, self._send, self._is_connection = port, send, is_connection
        self._home = port.first.home
        self._opened_s = self._heard_s = self._home.timers.now_s
        self._drops = port.first.drops

    def hear(self, request: Request) -> None:
        with self._home.lock:
            if self._is_connection and not self._connection_carries():
                return
            if request.unit not in self._port.units:
                if request.transaction is not None:
                    self._send(request.frame(exception_reply(request.body, Refusal.NO_SUCH_UNIT)))
                return
            device, registers = self._port.units[request.unit]
            health = registers.health
            if _is_unreachable(device.health):
                raise ConnectionResetError
            if health.faults["silence"] or device.health.faults["silence"]:
                return
            if device.hears_request():
                self._reply(request, registers, self._port.relays.get(device))

    def _connection_carries(self) -> bool:
        device, now_s = self._port.first, self._home.timers.now_s
        if device.drops != self._drops or now_s - self._heard_s > device.idle_close_s:
            raise ConnectionResetError
        self._heard_s = now_s
        return now_s - self._opened_s >= device.deaf_after_connect_s

    def _reply(self, request: Request, registers: Registers, relay: Relay | None) -> None:
        health = registers.health
        if health.faults["busy"]:
            reply = exception_reply(request.body, Refusal.BUSY)
        elif health.faults["exception"]:
            reply = exception_reply(request.body, health.exception_code)
        else:
            reply = answer(registers, request.body)
            if relay:
                reply = relay.shown(self._home.timers.now_s, request, reply)
        frame = request.frame(reply, garbled=health.faults["garbled"] > 0)
        delay_s = relay.dongle.reply_s if relay else 0.0
        if health.faults["late-reply"]:
            delay_s += health.reply_delay_s
        if delay_s:
            self._home.timers.after(delay_s, partial(self._send, frame))
        else:
            self._send(frame)


def _is_unreachable(health: Health) -> bool:
    return bool(health.faults["refuse"] or health.faults["reboot"])
