import random
import socket
from typing import get_args

import pytest
from pytest import approx

from edge_agent.site.file import load_site
from flex_support.errors import InputError
from home_sim.families.catalogue import INVERTERS, WALLBOXES
from home_sim.faults.script import Fault, Kind
from home_sim.physics import SimulatedHome
from home_sim.scenario import synthetic_scenarios
from home_sim.serving import serve_home
from home_sim.setup import Setup

ASK_MARKER = bytes.fromhex("0007 0000 0006 01 03 9c40 0002")
MARKER = bytes.fromhex("0007 0000 0007 01 03 04") + b"SunS"


def connect(served):
    return socket.create_connection((served.host, served.port_of("pv")), timeout=5)


def ask(link, request=ASK_MARKER):
    try:
        link.sendall(request)
        return link.recv(99)
    except ConnectionError:
        return b""


@pytest.mark.parametrize(
    ("kind", "reply"),
    [
        ("refuse", b""),
        ("reboot", b""),
        ("busy", bytes.fromhex("0007 0000 0003 01 83 06")),
        ("exception", bytes.fromhex("0007 0000 0003 01 83 04")),
        ("garbled", bytes.fromhex("0007 a5a5 0007 01 03 04") + b"SunS"),
    ],
)
def test_a_link_fault_starts_and_ends_on_simulated_time(bench, kind, reply):
    served, _ = bench("pv")
    served.faults.inject(Fault(kind=kind, device="pv", at_s=10, for_s=5))
    for seconds, expected in ((9, MARKER), (1, reply), (4, reply), (1, MARKER)):
        served.home.step(seconds)
        with connect(served) as link:
            assert ask(link) == expected


@pytest.mark.parametrize(("kind", "comes_late"), [("late-reply", True), ("silence", False)])
def test_a_withheld_reply(bench, kind, comes_late):
    served, _ = bench("pv")
    served.faults.inject(Fault(kind=kind, device="pv", for_s=1, delay_s=4))
    with connect(served) as link:
        # The refusal for an unknown unit shows that the request before it was heard.
        ask_nobody = bytes.fromhex("0008 0000 0006 09 03 9c40 0001")
        assert ask(link, ASK_MARKER + ask_nobody) == bytes.fromhex("0008 0000 0003 09 83 0b")
        served.home.step(4)
        if comes_late:
            assert link.recv(99) == MARKER
        assert ask(link) == MARKER


def test_solaredge_takes_one_client_and_a_drop_ends_it(bench):
    served, _ = bench("pv", inverter="solaredge")
    with connect(served) as first:
        assert ask(first) == MARKER
        with connect(served) as second:
            assert ask(second) == b""
        served.faults.inject(Fault(kind="drop", device="pv"))
        assert ask(first) == b""
    with connect(served) as third:
        assert ask(third) == MARKER


def test_rtu_frames_carry_a_checksum_that_garbling_breaks(bench):
    served, _ = bench("pv", inverter="huawei-sun2000", transport="rtu+tcp")
    request = bytes.fromhex("01 03 0000 0001 840a")
    with connect(served) as link:
        assert ask(link, request) == bytes.fromhex("01 83 02 c0f1")
        served.faults.inject(Fault(kind="garbled", device="pv"))
        assert ask(link, request) == bytes.fromhex("01 83 42 c0f1")


def test_several_units_share_a_serial_bus(bench):
    served, probe = bench("pv", transport="rtu", wallboxes=("heidelberg",), operator_contact=True)
    assert (probe.read(40000), probe.read(4, 1, 4, unit=2)) == ([0x5375], [0x108])
    assert probe.write(261, 100, unit=2) == 0
    served.faults.inject(Fault(kind="operator-contact", for_s=5))
    assert probe.client.read_discrete_inputs(0, device_id=3).bits[0]
    served.home.step(5)
    assert (probe.read(0, unit=3), served.home.wallbox.offer_a) == ([0], 10)


@pytest.mark.parametrize(
    ("kind", "address", "during", "after"),
    [
        ("frozen", 40087, [0, 0, 0, 0, 0xFFFE], [3600, 0, 3600, 0, 0]),
        ("scale-factor", 40087, [360, 0, 360, 0, 1], [3600, 0, 3600, 0, 0]),
        ("counter-zero", 40115, [0, 0], [15, 17020]),
        ("counter-reset", 40115, [0, 20], [0, 60]),
    ],
)
def test_a_meter_that_misleads(bench, kind, address, during, after):
    served, probe = bench("meter", battery=False)
    served.faults.inject(Fault(kind=kind, device="meter"))
    served.faults.inject(Fault(kind="load-step", power_kw=3.6, phase=2, for_s=99))
    for seconds, words in ((20.5, during), (40, after)):
        served.home.step(seconds)
        assert probe.read(address, len(words)) == words


@pytest.mark.parametrize("kind", ["ignored-commands", "competing-writer"])
def test_an_accepted_command_that_does_not_hold(bench, kind):
    served, probe = bench("battery", inverter="sungrow-sh")
    served.faults.inject(Fault(kind=kind, device="battery"))
    for mode in (0, 2):
        probe.command([(13049, 2)])
        served.home.step(40)
        assert probe.read(13049) == [mode]


@pytest.mark.parametrize("transport", ["tcp", "rtu+tcp", "rtu"])
@pytest.mark.parametrize("index", range(len(INVERTERS)))
def test_random_faults_fit_any_home_and_leave_no_trace(bench, tmp_path, index, transport):
    wallboxes = tuple((list(WALLBOXES) * 2)[index : index + 2])
    served, _ = bench(
        "pv", 10, car_kwh=20, inverter=list(INVERTERS)[index], wallboxes=wallboxes,
        operator_contact=True, transport=transport,
    )  # fmt: skip
    served.write_site_file(tmp_path / "site.toml")
    assert [box.profile for box in load_site(tmp_path / "site.toml").wallboxes] == list(wallboxes)
    rng = random.Random(index)
    for _ in range(150):
        served.faults.inject(served.faults.draw(rng))
        served.home.step(10)
    served.home.step(90)
    assert (served.faults.started, served.faults.active) == (150, [])
    assert served.home.extra_phase_kw == approx([0, 0, 0])
    assert not any(+endpoint.value_health.faults for endpoint in served.endpoints.values())


def test_the_draw_is_seeded_and_reaches_every_kind(bench):
    served, _ = bench("pv", operator_contact=True)
    first, again = ([served.faults.draw(random.Random(n)) for n in range(300)] for _ in range(2))
    assert first == again
    assert {fault.kind for fault in first} == set(get_args(Kind))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('kind = "silence"', r"fault\[0\]: device: missing"),
        ('kind = "busy"\ndevice = "oven"', r"fault\[0\].device: there is no 'oven'; use one of pv"),
        ('kind = "scale-factor"\ndevice = "wallbox"', "wallbox cannot have scale-factor"),
        ('kind = "load-step"\nfor = 3', "did you mean 'for_s'"),
    ],
)
def test_a_bad_fault_file(bench, tmp_path, lines, message):
    served, _ = bench("pv")
    (tmp_path / "faults.toml").write_text(f"[[fault]]\n{lines}\n")
    with pytest.raises(InputError, match=f"faults.toml: .*{message}"):
        served.faults.inject_file(tmp_path / "faults.toml")


def test_a_fault_that_is_ended_early_does_not_end_its_twin(bench):
    served, _ = bench("pv")
    busy = Fault(kind="busy", device="pv", for_s=10)
    served.faults.inject(busy)
    served.faults.inject(Fault(kind="load-step", for_s=100))
    served.home.step(6)
    served.faults.end(lambda fault: fault.kind == "busy")
    with connect(served) as link:
        assert ask(link) == MARKER
        served.faults.inject(busy)
        served.home.step(6)
        assert ask(link) != MARKER
        assert [left_s for _, left_s in served.faults.seconds_left()] == approx([88, 4])
        served.home.step(4)
        assert ask(link) == MARKER
    assert served.home.load_kw == 3


@pytest.mark.parametrize(
    ("inverter", "kind", "reaches_battery"),
    [
        ("solaredge", "garbled", True),
        ("solaredge", "frozen", False),
        ("sunspec-inverter", "garbled", False),
        ("sunspec-inverter", "refuse", True),
    ],
)
def test_a_fault_of_the_meter_reaches_what_shares_its_unit_or_box(inverter, kind, reaches_battery):
    [scenario] = synthetic_scenarios(1, 0)
    with serve_home(SimulatedHome(scenario, scenario.day), setup=Setup(inverter)) as served:
        served.faults.inject(Fault(kind=kind, device="meter"))
        assert served.faults.kinds_at("meter") == {kind}
        assert served.faults.kinds_at("battery") == ({kind} if reaches_battery else set())
        assert served.faults.kinds_at("wallbox") == set()
