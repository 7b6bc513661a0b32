"""A simulated home behind Modbus ports."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from flex_support.errors import InputError
from flex_support.files import replace_file
from home_sim.families.device import SimulatedDevice
from home_sim.faults.injector import Injector
from home_sim.installation import Endpoint, endpoints
from home_sim.modbus.framing import Framing, take_rtu, take_tcp
from home_sim.modbus.serial import Beginning, serve_serial
from home_sim.modbus.tcp import Acceptor, serve_tcp
from home_sim.physics import SimulatedHome
from home_sim.port import Link, Port
from home_sim.setup import Setup
from home_sim.site_file import site_text, weather_csv

LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65_535


@dataclass(frozen=True)
class Servers:
    """What opens the devices' ports. By default each is served from threads of its own."""

    tcp: Callable[[str, int, Framing, Acceptor], AbstractContextManager[int]] = serve_tcp
    serial: Callable[[Beginning], AbstractContextManager[str]] = serve_serial


@dataclass(frozen=True)
class ServedHome:
    home: SimulatedHome
    host: str
    setup: Setup
    devices: Mapping[str, SimulatedDevice]
    """Each box once: pv, and any of wallbox, wallbox2, meter, pv2 and operator."""
    endpoints: Mapping[str, Endpoint]
    """The same, and the battery and the meter where they are part of the inverter."""
    faults: Injector

    def port_of(self, name: str) -> int:
        if (port := urlsplit(self.endpoints[name].address).port) is None:
            raise ValueError(f"{name} is on a serial line")
        return port

    def site_file(
        self,
        pool_url: str | None = None,
        state_dir: Path | None = None,
        weather_file: Path | None = None,
    ) -> str:
        """The text of a site file for these devices."""
        return site_text(self.home, self.setup, self.endpoints, pool_url, state_dir, weather_file)

    def write_site_file(
        self, path: Path, pool_url: str | None = None, web_port: int | None = None
    ) -> str:
        """Write the site file, and the weather forecast beside it. Returns the site file's text."""
        scenario = self.home.scenario
        weather_file = path.absolute().parent / f"{path.stem}-weather.csv"
        named = weather_file if scenario.weather else None
        site = site_text(self.home, self.setup, self.endpoints, pool_url, None, named, web_port)
        try:
            if scenario.weather:
                replace_file(weather_file, weather_csv(scenario).encode())
            # Last and in one piece, for a script that waits for it to appear.
            replace_file(path.absolute(), site.encode())
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be written ({reason}); give another path") from error
        return site


@contextmanager
def serve_home(
    home: SimulatedHome,
    host: str = LOOPBACK,
    port: int = 0,
    setup: Setup | None = None,
    servers: Servers | None = None,
) -> Iterator[ServedHome]:
    """Equip the home and serve its devices on `port` and the next ones; 0 takes free ports."""
    setup, servers = setup or Setup(), servers or Servers()
    devices = setup.install(home)
    dongles = {devices[dongle.device]: dongle for dongle in setup.dongles}
    if port + len(devices) - 1 > _HIGHEST_PORT:
        raise InputError(f"port {port}: {len(devices)} ports in a row are needed; start lower")
    with ExitStack() as stack:
        places: dict[str, tuple[str, Port]] = {}
        if setup.transport == "rtu":
            bus = Port(list(devices.values()), is_bus=True, dongles=dongles)
            path = stack.enter_context(servers.serial(lambda send: Link(bus, send, False)))
            places = dict.fromkeys(devices, (f"rtu://{path}?baud=115200&parity=N", bus))
        else:
            take = take_tcp if setup.transport == "tcp" else take_rtu
            for index, (name, device) in enumerate(devices.items()):
                own = Port([device], dongles=dongles)
                bound = stack.enter_context(
                    servers.tcp(host, port and port + index, take, own.accept)
                )
                places[name] = f"{setup.transport}://{_callable_host(host)}:{bound}", own
        roles = endpoints(devices, places, setup.battery)
        faults = Injector(home, roles, has_connections=setup.transport != "rtu")
        yield ServedHome(home, host, setup, devices, roles, faults)


def _callable_host(host: str) -> str:
    # "Every interface" is not an address that a client can call.
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"[{host}]" if ":" in host else host
