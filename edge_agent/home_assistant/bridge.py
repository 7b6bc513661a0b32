"""Keeps Home Assistant informed, on a thread of its own so that control never waits for a disk."""

import json
import logging
import threading
from collections.abc import Mapping

from edge_agent.agent.agent import Agent
from edge_agent.devices.readings import Plant
from edge_agent.home_assistant import state
from edge_agent.home_assistant.controls import CarControls
from edge_agent.home_assistant.discovery import discovery_message
from edge_agent.home_assistant.energy import EnergyCounters
from edge_agent.home_assistant.home_broker import Handler, HomeBrokerLink, topic_root
from edge_agent.loads.car import wishes
from edge_agent.site.file import Site
from edge_agent.site.mqtt import HomeBroker
from flex_protocol.codec import decode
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
        plant: Plant,
        clock: Clock,
        handlers: Mapping[str, Handler],
        commands: Mapping[str, Handler],
    ) -> None:
        self._site = site
        self._agent = agent
        self._plant = plant
        self._clock = clock
        self._discovery = discovery_message(site, broker.discovery_prefix)
        self._counters = EnergyCounters(site.home.state_dir)
        self._controls = controls = CarControls(site, agent, clock)
        self._wake = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)
        commands = {
            **commands,
            **controls.commands,
            wishes.TOPIC: lambda payload: controls.wish(decode(payload, wishes.Wish)),
        }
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
        self._controls.after_cycle()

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
        health, energy_kwh, now = self._plant.health(), self._counters.saved_kwh, self._clock.now()
        home = state.home_state(self._site, self._agent, health, energy_kwh, self._controls, now)
        self._link.publish(topic_root(self._site.home.id) + state.TOPIC, json.dumps(home).encode())
