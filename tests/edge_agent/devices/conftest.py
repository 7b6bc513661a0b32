from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest

from edge_agent.devices.joined import open_plant
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.profiles.pacing import Pacing
from edge_agent.site.file import Site
from flex_support.clock import VirtualClock
from flex_support.documents import validate
from tests.edge_agent.devices.bench import Bench, alfen, hybrid, meter
from tests.edge_agent.devices.families import FAMILIES
from tests.edge_agent.devices.homes import Home


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def clock():
    return VirtualClock(datetime(2025, 6, 1, 10, tzinfo=UTC))


@pytest.fixture
def serve(cleanup):
    return lambda units: cleanup(Bench(units))


@pytest.fixture
def connect(cleanup):
    def connect(bench):
        link = cleanup(Link(bench.address, Pacing()))
        link.open()
        return link

    return connect


@pytest.fixture
def cellar(serve):
    """A hybrid inverter at unit 1 and its meter at unit 200."""
    return serve({1: hybrid(), 200: meter()})


@pytest.fixture
def garage(serve):
    return serve({1: alfen()})


@pytest.fixture
def make_plant(cleanup, clock, cellar, garage, tmp_path):
    def make_plant(background=False, **changes):
        here = {"address": cellar.address}
        tables = {
            "meter": here | {"profile": "sunspec-meter"},
            "inverter": here | {"profile": "sunspec-inverter", "peak_kw": 8},
            "battery": here | {"profile": "sunspec-storage", "capacity_kwh": 10, "power_kw": 5},
            "wallbox": {"profile": "alfen-eve", "address": garage.address},
        }
        tables = {key: table | changes.get(key, {}) for key, table in tables.items()}
        content = tables | {
            "home": {"id": "test", "timezone": "UTC", "latitude": 50, "longitude": 8}
            | {"state_dir": tmp_path},
            "grid": {"import_kw": 20, "export_kw": 20},
            "control": {"cycle_s": 0.1},
            "inverter": [tables["inverter"]],
            "wallbox": [tables["wallbox"]],
        }
        site = validate(content, Site, "site.toml")
        return cleanup(open_plant(site, clock, background=background))

    return make_plant


@pytest.fixture
def plant(make_plant):
    return make_plant()


@pytest.fixture
def family(serve, tmp_path, clock, cleanup):
    def family(profile, units=None, **changes):
        bench = serve(units or FAMILIES[profile]())
        return Home(profile, bench, tmp_path, clock, cleanup, changes)

    return family
