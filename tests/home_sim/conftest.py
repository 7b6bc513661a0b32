from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay
from home_sim.serving import serve_home
from home_sim.setup import Setup
from tests.support.steady import steady_scenario

START = datetime(2025, 5, 14, tzinfo=UTC)


@pytest.fixture
def make_home():
    """10 kWp, a 10 kWh battery of 5 kW and a 14 kW inverter. PV of 0 or 10 kW is steady."""

    def make(pv_kw=0.0, load_kw=0.0, soc_pct=50.0, car_kwh=None):
        stay = CarStay(START + timedelta(seconds=30), START + timedelta(hours=2), car_kwh)
        scenario = steady_scenario(START, 96, pv_kw, 0.0, (stay,) if car_kwh else ())
        home = SimulatedHome(scenario, START, soc_pct)
        home.extra_load_kw = load_kw
        return home

    return make


class Probe:
    def __init__(self, endpoint):
        self.unit, self.device = endpoint.unit, endpoint.device
        parts = urlsplit(endpoint.address)
        if parts.scheme == "rtu":
            self.client = ModbusSerialClient(parts.path, baudrate=115200, retries=0)
        else:
            framer = FramerType.SOCKET if parts.scheme == "tcp" else FramerType.RTU
            self.client = ModbusTcpClient(parts.hostname, port=parts.port, framer=framer, retries=0)

    def read(self, address, count=1, function=3, unit=None):
        """The words, or the exception code."""
        client = self.client
        ask = client.read_holding_registers if function == 3 else client.read_input_registers
        reply = ask(address, count=count, device_id=unit or self.unit)
        return reply.exception_code or reply.registers

    def write(self, address, *words, function=16, unit=None):
        """The exception code, 0 if accepted."""
        unit = unit or self.unit
        if function == 6:
            return self.client.write_register(address, *words, device_id=unit).exception_code
        return self.client.write_registers(address, list(words), device_id=unit).exception_code

    def command(self, writes, function=16):
        for address, *words in writes:
            assert self.write(address, *words, function=function) == 0


@pytest.fixture
def bench(make_home):
    """Serves a home, and gives it with a client for one of its devices."""
    with ExitStack() as stack:

        def serve(name, pv_kw=0.0, load_kw=0.0, car_kwh=None, **setup):
            home = make_home(pv_kw, load_kw, car_kwh=car_kwh)
            served = stack.enter_context(serve_home(home, setup=Setup(**setup)))
            probe = Probe(served.endpoints[name])
            stack.callback(probe.client.close)
            return served, probe

        yield serve
