"""One home's agent as a process on the bench: started, stopped, killed, and sent messages."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from typing import Literal

from edge_agent.agent.agent import Agent
from edge_agent.devices.joined import open_plant
from edge_agent.pool.link import Outbox
from edge_agent.service.runtime import await_first_reading
from edge_agent.site.file import Site
from home_sim.bench.ports import BenchClock

State = Literal["running", "stopped", "killed"]
Message = Callable[[Agent], object]


class Gateway:
    """The agent's own threads poll and write. Planning takes no virtual time."""

    def __init__(self, name: str, site: Site, clock: BenchClock, outbox: Outbox | None) -> None:
        self.name, self._site, self._clock, self._outbox = name, site, clock, outbox
        self.agent: Agent | None = None
        self.state: State = "stopped"
        self.on_presence: Callable[[bool], None] = lambda online: None
        self._parts = ExitStack()
        self._stop = clock.flag()
        self._held_back: list[Message] = []
        self._is_wanted = False

    def start(self, prepare: Message = lambda agent: None) -> None:
        """An agent that is still handing its devices back starts again when that is done."""
        self._is_wanted = self.agent is not None
        if self._is_wanted:
            return
        with self._clock.acting_as(self.name), ExitStack() as parts:
            plant = open_plant(self._site, self._clock)
            parts.callback(plant.close)
            self.agent = agent = Agent(self._site, plant, self._clock, self._outbox)
            parts.callback(agent.close)
            prepare(agent)
            self._stop, self.state = self._clock.flag(), "running"
            self._parts = parts.pop_all()

            def run() -> None:
                try:
                    await_first_reading(plant, self._clock, self._stop)
                    self._control(agent)
                except Exception as error:
                    self._clock.on_crash(error)
                self.state = "stopped"
                plant.release()
                self._end()
                if self._is_wanted:
                    self.start()

            self._clock.start(run, "control")
        self.on_presence(True)
        held_back, self._held_back = self._held_back, []
        for message in held_back:
            self.tell(message)

    def stop(self) -> None:
        """As SIGTERM does. Handing the devices back takes its time."""
        self._is_wanted = False
        self._stop.set()

    def kill(self) -> None:
        """As SIGKILL does: the devices are left as they are, and nothing more is stored."""
        if self.agent is None:
            return
        state_dir = self._site.home.state_dir
        as_left = shutil.copytree(state_dir, state_dir.with_name("as-left"))
        self._is_wanted, self.state = False, "killed"
        self._clock.kill(self.name)
        self._end()
        shutil.rmtree(state_dir)
        as_left.rename(state_dir)

    def close(self) -> None:
        """The run is over, and no more time passes."""
        self._clock.kill(self.name)
        if self.agent:
            self._end()

    def tell(self, message: Message) -> None:
        """As a broker does, which keeps what an absent agent has missed."""
        if self.agent is None or self.state != "running":
            self._held_back.append(message)
            return
        with self._clock.acting_as(self.name):
            message(self.agent)
            _work(self.agent)

    def _control(self, agent: Agent) -> None:
        due_s = self._clock.monotonic()
        while not self._stop.wait(due_s - self._clock.monotonic()):
            agent.cycle()
            _work(agent)
            due_s += self._site.control.cycle_s

    def _end(self) -> None:
        with self._clock.acting_as(self.name):
            self._parts.close()
        # A thread that has outlasted the wait for it ends with its process.
        self._clock.kill(self.name)
        self.agent = None
        self.on_presence(False)


def _work(agent: Agent) -> None:
    if agent.has_work.is_set():
        agent.work()
