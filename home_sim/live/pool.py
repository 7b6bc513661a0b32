"""An MQTT broker, a pool and the homes' agents around running homes, with their files."""

import socket
import threading
from contextlib import ExitStack, closing
from pathlib import Path

from edge_agent.service.single_instance import exclusive
from edge_agent.site.file import Site, load_site
from edge_agent.storage.history import open_history
from flex_support.errors import InputError
from home_sim.embedded_broker import embedded_broker
from home_sim.live.programs import LOOK_EVERY_S, Program, stop_all
from home_sim.past import record_past
from home_sim.serving import LOOPBACK, ServedHome
from home_sim.site_file import HEADING


class LivePool:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self.login = folder / "pool" / "login.toml"
        self.sites: dict[Path, Site] = {}
        self.url = cleanup.enter_context(embedded_broker())
        self._page_port = self._reserve_port()
        self._programs: list[Program] = []
        _prepare(self.login)
        self.login.write_text(f'{HEADING}\n\n[pool]\nurl = "{self.url}"\n', encoding="utf-8")

    @property
    def page(self) -> str:
        return page_url(self._page_port)

    @property
    def has_failed(self) -> bool:
        return any(each.has_failed for each in self._programs)

    def install(self, served: ServedHome) -> None:
        """Write the home's site file, and give its agent a history to forecast from."""
        path = self._folder / served.home.scenario.name / "site.toml"
        _prepare(path)
        served.write_site_file(path, self.url, self._reserve_port())
        site = self.sites[path] = load_site(path)
        with exclusive(site), closing(open_history(site)) as history:
            record_past(history, served.home, served.home.now)

    def start(self, with_agents: bool) -> None:
        folder = self.login.parent
        flags = [f"--login={self.login}", f"--state={folder}", f"--web-port={self._page_port}"]
        pool = Program("the pool", "pool_broker", ["run", *flags], folder / "pool.log")
        self._cleanup.callback(stop_all, [pool])
        agents: list[Program] = []
        self._cleanup.callback(stop_all, agents)
        for path, site in self.sites.items() if with_agents else ():
            name, log = f"the agent of {site.home.id}", path.with_name("agent.log")
            agents.append(Program(name, "edge_agent", ["run", f"--config={path}"], log))
        self._programs = [pool, *agents]

    def wait_until_ready(self, stop: threading.Event) -> bool:
        """False if a program has ended or `stop` is set."""
        return all(program.wait_until_ready(stop) for program in self._programs)

    def watch(self, stop: threading.Event) -> None:
        """The others go on when a program ends, since a tester may have ended it."""
        while not stop.wait(LOOK_EVERY_S):
            for program in self._programs:
                program.is_running()

    def _reserve_port(self) -> int:
        """Bound but not listening: a page may take it, and nobody gets it as a free port."""
        holder = self._cleanup.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        return int(holder.getsockname()[1])


def page_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/"


def _prepare(path: Path) -> None:
    """Makes its folder, and spares a file of that name that a person wrote."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            file.seek(0)
            beginning = file.read(len(HEADING))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); give another --dir"
        ) from error
    if beginning not in (b"", HEADING.encode()):
        raise InputError(f"{path}: the simulator did not write it; move it, or give another --dir")
