"""A pymodbus server on loopback that serves literal register words and records what it is asked."""

import asyncio
import threading
import time

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from edge_agent.site.address import DeviceAddress

NO_INT, NO_UINT = 0x8000, 0xFFFF


class Bench:
    def __init__(self, units):
        self.units = units
        self.reads, self.writes = [], []
        self.refuses_writes = self.forgets_writes = False
        self.busy_at = None
        self.after_request = lambda: None
        self._port = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.switch_on()

    @property
    def address(self):
        return DeviceAddress(f"tcp://127.0.0.1:{self._port}")

    def switch_on(self):
        self._run(self._listen())

    def switch_off(self):
        self._run(self._server.shutdown())
        self._run(asyncio.sleep(0))

    def close(self):
        self.switch_off()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def take_writes(self):
        writes, self.writes = self.writes, []
        return writes

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(10)

    async def _listen(self):
        devices = [self._device(unit, words) for unit, words in self.units.items()]
        self._server = ModbusTcpServer(devices, address=("127.0.0.1", self._port))
        await self._server.serve_forever(background=True)
        self._port = self._server.transport.sockets[0].getsockname()[1]

    def _device(self, unit, words):
        async def serve(_function, start, address, count, registers, written):
            span = range(address, address + count)
            if address == self.busy_at:
                return ExcCodes.DEVICE_BUSY
            if any(each not in words for each in span) or (written and self.refuses_writes):
                return ExcCodes.ILLEGAL_ADDRESS
            if written:
                self.writes.append((address, *written))
                if not self.forgets_writes:
                    words.update(zip(span, written, strict=True))
            else:
                self.reads.append((unit, address, count))
                registers[address - start : address - start + count] = [words[at] for at in span]
            self.after_request()
            return None

        room = SimData(min(words), count=max(words) - min(words) + 200, datatype=DataType.REGISTERS)
        return SimDevice(unit, [room], action=serve)


def at(address, *words):
    return dict(enumerate(words, address))


def label(address, text):
    raw = text.encode().ljust(16, b"\0")
    return at(address, *(int.from_bytes(raw[index : index + 2]) for index in range(0, 16, 2)))


def chain(*models, base=40000):
    """An all-zero SunSpec map from pairs of id and length."""
    words = [0x5375, 0x6E53]
    for model_id, length in models:
        words += [model_id, length] + [0] * length
    return at(base, *words, 0xFFFF, 0)


def hybrid():
    """4,000 W from the roof, 1,000 W into a 5 kW battery at 55.5 %, and 2,880 W of output."""
    words = chain(
        (1, 65), (103, 50), (120, 26), (121, 30), (122, 44), (123, 24), (160, 88), (124, 24)
    )
    for index, text in enumerate(["MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4"]):
        words |= label(40264 + 20 * index, text)
    return (
        words
        | {40083: 28800, 40084: 0xFFFF, 40107: 4}
        | {40151: 1000, 40171: 1, 40232: 10000, 40250: 0xFFFE}
        | {40257: 0xFFFF, 40274: 25000, 40294: 15000, 40314: 10000, 40334: 0}
        | {40345: 5000, 40351: 5550, 40365: 0xFFFE, 40355: 10000, 40356: 10000, 40368: 0xFFFE}
    )


def meter():
    """500 W of export, with unsigned phase currents."""
    return (
        chain((1, 65), (203, 105))
        | at(40072, 100, 200, 150, 0xFFFE)
        | at(40087, 0xFE0C, 230, 0xFE34, 0xFEF2, 0)
        | at(40107, 0x0001, 0x86A0)
        | at(40115, 0x0003, 0x0D40)
    )


def alfen():
    """State C2 at 3 x 10 A and 6,900 W, with 60 s of validity and a safe current of 6 A."""
    return (
        dict.fromkeys([*range(300, 426), *range(1200, 1216)], NO_UINT)
        | {300: 3}
        | at(320, 0x4120, 0, 0x4120, 0, 0x4120, 0)
        | at(344, 0x45D7, 0xA000)
        | at(1201, 0x4332, 0, 0, 0, 0)
        | at(1208, 0, 60, 0x4180, 0, 0x40C0, 0)
    )


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
