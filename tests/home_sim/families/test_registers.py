"""Literal addresses and words, through pymodbus's client and a real socket."""

import socket
import struct
from contextlib import ExitStack

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

from home_sim.serving import serve_home

MODE, OUT_RATE, IN_RATE, REVERT_S, GRID_CHARGING = 40348, 40355, 40356, 40358, 40360
METER = 200


class Port:
    def __init__(self, client):
        self.client = client

    def read(self, address, count=1, unit=1):
        return self.client.read_holding_registers(address, count=count, device_id=unit).registers

    def write(self, address, *values):
        """The exception code, 0 if accepted."""
        words = [value & 0xFFFF for value in values]
        return self.client.write_registers(address, words).exception_code

    def scaled(self, address, factor_address, unit=1):
        [raw], [factor] = self.read(address, unit=unit), self.read(factor_address, unit=unit)
        raw, factor = struct.unpack("2h", struct.pack("2H", raw, factor))
        return raw * 10.0**factor


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def to(home):
            served = stack.enter_context(serve_home(home))
            return [
                Port(stack.enter_context(ModbusTcpClient(served.host, port=port, retries=0)))
                for port in (served.port_of("pv"), served.port_of("wallbox"))
            ]

        yield to


@pytest.mark.parametrize(
    ("unit", "starts"),
    [
        (
            1,
            {1: 40002, 103: 40069, 120: 40121, 121: 40149, 122: 40181}
            | {123: 40227, 160: 40253, 124: 40343},
        ),
        (METER, {1: 40002, 203: 40069}),
    ],
)
def test_the_model_chain(make_home, connect, unit, starts):
    inverter, _ = connect(make_home())
    assert inverter.read(40000, 2, unit) == [0x5375, 0x6E53]
    address, found = 40002, {}
    while (header := inverter.read(address, 2, unit))[0] != 0xFFFF:
        found[header[0]] = address
        address += 2 + header[1]
    assert found == starts


def test_a_sunny_home_reads_as_its_physics(make_home, connect):
    home = make_home(pv_kw=10, load_kw=1)
    inverter, _ = connect(home)
    home.step(20)
    assert inverter.scaled(40083, 40084) == 5000
    assert [inverter.scaled(40274 + 20 * k, 40257) for k in range(4)] == [6000, 4000, 5000, 0]
    assert struct.pack(">8H", *inverter.read(40304, 8)).startswith(b"StCha")
    assert inverter.scaled(40351, 40365) == approx(home.battery.soc_pct, abs=0.01)
    assert inverter.read(40087, 5, METER) == [0x10000 - w for w in (4000, 667, 1667, 1667)] + [0]


def test_the_meters_scale_factor_moves_and_its_counter_runs(make_home, connect):
    home = make_home(load_kw=0.2, soc_pct=0)
    inverter, _ = connect(home)
    home.step(20)
    assert inverter.read(40087, 5, METER) == [20000, 20000, 0, 0, 0xFFFE]
    home.extra_load_kw = 4
    home.step(900)
    assert inverter.read(40087, 5, METER) == [4000, 4000, 0, 0, 0]
    assert inverter.read(40115, 2, METER) == list(divmod(1_000_000 + 1001, 0x10000))


def test_a_sleeping_inverter_gives_sentinels_until_the_battery_works(make_home, connect):
    home = make_home()
    inverter, _ = connect(home)
    assert inverter.read(40083, 2) == [0x8000, 0x8000]
    assert (inverter.read(40274), inverter.read(40107)) == ([0xFFFF], [2])
    home.extra_load_kw = 1
    home.step(5)
    assert (inverter.scaled(40083, 40084), inverter.read(40274)) == (1000, [0])


@pytest.mark.parametrize(
    ("mode", "out_rate", "in_rate", "load_kw", "battery_kw"),
    [
        (0, 0, 0, 11, -1),
        (2, 0, 10000, 11, 0),
        (1, 10000, 0, 8, 0),
        (2, -4000, 10000, 11, 2),
        (2, -4000, 10000, 7, 3),
        (1, 10000, -4000, 7, -2),
        (3, -4000, 4000, 7, 2),
    ],
)
def test_the_storage_window(make_home, connect, mode, out_rate, in_rate, load_kw, battery_kw):
    home = make_home(pv_kw=10, load_kw=load_kw)
    inverter, _ = connect(home)
    assert inverter.write(OUT_RATE, out_rate, in_rate) == inverter.write(MODE, mode) == 0
    home.step(10)
    assert home.battery.power_kw == approx(battery_kw)


def test_an_inverted_window_is_refused_and_changes_nothing(make_home, connect):
    inverter, _ = connect(make_home())
    assert inverter.write(OUT_RATE, -2000, 2000) == inverter.write(MODE, 3) == 0
    assert inverter.write(OUT_RATE, -3000) == 3
    assert inverter.read(OUT_RATE, 2) == [0x10000 - 2000, 2000]


def test_a_forced_charge_needs_permission_and_stays_without_a_revert_time(make_home, connect):
    home = make_home()
    inverter, _ = connect(home)
    inverter.write(OUT_RATE, -2000)
    inverter.write(MODE, 2)
    for address, value, seconds, battery_kw, mode in [
        (GRID_CHARGING, 0, 10, 0, 2),
        (GRID_CHARGING, 1, 3600, 1, 2),
        (REVERT_S, 30, 29, 1, 2),
        (OUT_RATE, -4000, 29, 2, 2),
        (GRID_CHARGING, 1, 5, 0, 0),
    ]:
        inverter.write(address, value)
        home.step(seconds)
        assert (home.battery.power_kw, inverter.read(MODE)) == (approx(battery_kw), [mode])


def test_curtailment_reverts(make_home, connect):
    home = make_home(pv_kw=10, soc_pct=100)
    inverter, _ = connect(home)
    assert inverter.write(40232, 2500, 0, 30, 0, 1) == 0
    home.step(29)
    assert (home.grid_kw, inverter.read(40107)) == (approx(-3.5), [5])
    home.step(2)
    assert (home.grid_kw, inverter.read(40236)) == (approx(-10), [0])


def test_the_wallbox_falls_back_to_its_safe_current(make_home, connect):
    home = make_home(car_kwh=20)
    _, wallbox = connect(home)
    assert wallbox.read(1201, 2) == [0x4100, 0]
    assert wallbox.write(1210, 0x4120, 0) == 0  # 10 A
    home.step(50)
    assert wallbox.read(1201) == [0x4332]  # C2
    assert wallbox.read(1206, 10) == [0x4120, 0, 0, 10, 0x4120, 0, 0x40C0, 0, 1, 3]
    assert wallbox.read(342, 4) == [0xFFFF, 0xFFFF, 0x45D7, 0xA000]  # unavailable, 6900 W
    home.step(15)
    assert (wallbox.read(320, 2), wallbox.read(1214)) == ([0x40C0, 0], [0])


def test_refusals(make_home, connect):
    inverter, wallbox = connect(make_home())
    assert inverter.client.write_register(MODE, 0).exception_code == 1
    assert inverter.client.read_input_registers(40000).exception_code == 1
    assert inverter.client.read_holding_registers(0).exception_code == 2
    assert inverter.client.read_holding_registers(40000, device_id=7).exception_code == 11
    assert (inverter.write(40351, 0), inverter.write(IN_RATE, 10001)) == (2, 3)
    assert (wallbox.write(1210, 0x4120), wallbox.write(1210, 0x7FC0, 0)) == (2, 3)


def test_the_port_outlives_a_client_that_speaks_no_modbus_and_closes_on_exit(make_home):
    with serve_home(make_home()) as served:
        address = served.host, served.port_of("pv")
        with socket.create_connection(address, timeout=5) as stranger:
            stranger.sendall(b"hello\r\n")
            assert stranger.recv(99) == b""
        client = socket.create_connection(address, timeout=5)
        client.sendall(bytes.fromhex("0007 0000 0006 01 03 9c40 0002"))
        assert client.recv(99) == bytes.fromhex("0007 0000 0007 01 03 04") + b"SunS"
    with client:
        assert client.recv(99) == b""
