"""Keeps Home Assistant informed, on a thread of its own so that control never waits for a disk."""

import json
import logging
import threading
from collections.abc import Iterable, Mapping
from functools import partial

from edge_agent.agent.agent import Agent
from edge_agent.home_assistant import state
from edge_agent.home_assistant.discovery import control_topic, discovery_message
from edge_agent.home_assistant.energy import EnergyCounters
from edge_agent.home_assistant.home_broker import Handler, HomeBrokerLink, topic_root
from edge_agent.loads.load import Load
from edge_agent.site.file import Site
from edge_agent.site.mqtt import HomeBroker
from edge_agent.texts.text import best_language
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_BIRTH_TOPIC = "homeassistant/status"
_STATE_EVERY_S = 10.0
# The step of Home Assistant's finest statistics.
_SAVE_EVERY_S = 300.0


class Bridge:
    """The link to the home's broker, with all that Home Assistant needs on top."""

    def __init__(
        self,
        site: Site,
        broker: HomeBroker,
        agent: Agent,
        clock: Clock,
        handlers: Mapping[str, Handler],
        commands: Mapping[str, Handler],
    ) -> None:
        self._site = site
        self._agent = agent
        self._language = best_language(broker.language)
        self._clock = clock
        self._discovery = discovery_message(site, broker, agent.view().loads)
        self._counters = EnergyCounters(site.home.state_dir)
        self._wake = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)
        commands = {**commands, **setting_commands(agent.loads)}
        self._link = HomeBrokerLink(
            broker,
            site.home.id,
            handlers,
            {topic: self._answered(command) for topic, command in commands.items()},
            {_BIRTH_TOPIC: self._hear_of_home_assistant},
            self._announce,
        )

    def start(self) -> None:
        self._thread.start()
        self._link.start()

    def close(self) -> None:
        self._is_closed = True
        self._wake.set()
        self._thread.join()
        self._link.close()
        self._counters.save()

    def after_cycle(self) -> None:
        if situation := self._agent.situation:
            self._counters.add(self._clock.monotonic(), situation.snapshot)

    def _answered(self, command: Handler) -> Handler:
        def run(payload: bytes) -> None:
            try:
                command(payload)
            finally:
                self._wake.set()

        return run

    def _hear_of_home_assistant(self, payload: bytes) -> None:
        if payload == b"online":
            self._announce()

    def _announce(self) -> None:
        self._link.publish(*self._discovery, retain=True)
        self._wake.set()

    def _run(self) -> None:
        save_at_s, has_failed = self._clock.monotonic() + _SAVE_EVERY_S, False
        while not self._is_closed:
            self._wake.wait(_STATE_EVERY_S)
            self._wake.clear()
            if self._clock.monotonic() >= save_at_s or not self._counters.saved_kwh:
                save_at_s = self._clock.monotonic() + _SAVE_EVERY_S
                self._counters.save()
            try:
                self._publish_state()
                has_failed = False
            except Exception:
                if not has_failed:
                    log.exception("the state for Home Assistant failed")
                has_failed = True

    def _publish_state(self) -> None:
        view, energy_kwh = self._agent.view(), self._counters.saved_kwh
        home = state.home_state(self._site, view, energy_kwh, self._language)
        self._link.publish(topic_root(self._site.home.id) + state.TOPIC, json.dumps(home).encode())


def setting_commands(loads: Iterable[Load]) -> dict[str, Handler]:
    def change(load: Load, name: str, setting: str, payload: bytes) -> None:
        load.change(name, setting, payload.decode(errors="replace").strip())

    return {
        control_topic(name, each.name, load.kind): partial(change, load, name, each.name)
        for load in loads
        for name in (actuator.name for actuator in load.actuators)
        for each in (fact.setting for fact in load.facts(name) if not fact.is_button)
        if each
    }
