"""The control cycle: freeze a snapshot, decide, write."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from edge_agent.agent.event_log import EventLog
from edge_agent.control.controller import Controller
from edge_agent.control.meter_watch import MeterWatch
from edge_agent.control.slot_meter import SlotMeans, SlotMeter
from edge_agent.devices.readings import METER, Commands, Health, Plant, Snapshot
from edge_agent.loads.kinds import KINDS
from edge_agent.loads.load import LoadState
from edge_agent.operator.limits import Limits, LimitTracker
from edge_agent.pool.ledger import Ledger
from edge_agent.recorder.format import Cycle
from edge_agent.scheduling.schedule import Schedule, goal_at
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from edge_agent.texts.text import Text
from flex_protocol.slots import slot_start
from flex_support.clock import Clock

log = logging.getLogger(__name__)

_AT_LIMIT_KW = 0.15


@dataclass(frozen=True)
class Orders:
    """What the planning thread hands to the control cycle."""

    schedule: Schedule | None = None
    targets_kw: Mapping[datetime, float] = field(default_factory=dict)
    """The committed mean grid power, by slot."""
    ledger: Ledger = field(default_factory=Ledger)
    """The promises behind those targets."""


class ControlCycle:
    """Never waits: not for the solver, the disk or the network."""

    def __init__(self, site: Site, plant: Plant, clock: Clock) -> None:
        self._site = site
        self._plant = plant
        self._clock = clock
        self._meter = SlotMeter(site)
        self.loads = [kind(site, clock) for kind in KINDS]
        actuators = [actuator for load in self.loads for actuator in load.actuators]
        self.controller = Controller(site, actuators)
        self._meter_watch = MeterWatch(site.meter.delay_s, site.control.cycle_s)
        self._meter_is_frozen = False
        self._event_log = EventLog(actuators)
        self.limits = LimitTracker(site)
        self.commands = Commands()
        self.on_cycle: Callable[[Cycle, bool], None] = lambda *_: None
        """Is told each cycle, even one that fails, and whether the meter is frozen."""

    def clock_stepped(self, seconds: float) -> None:
        """Wall time has jumped, so the running slot and the loads' times mean something else."""
        self._meter = SlotMeter(self._site)
        for load in self.loads:
            load.clock_stepped(timedelta(seconds=seconds))

    def run(self, orders: Orders, is_dated: bool = True) -> tuple[Situation, SlotMeans | None]:
        snapshot = self._plant.snapshot()
        now, now_s = self._clock.now(), self._clock.monotonic()
        self._meter_is_frozen = is_frozen = bool(
            snapshot.grid
            and self._meter_watch.is_frozen(
                now_s, snapshot.grid, self._is_steering, snapshot.kw_by_device
            )
        )
        if is_frozen:
            snapshot = replace(snapshot, grid=None)
        order = self.limits.order if self._site.mqtt else None
        limits = self.limits.update(now if is_dated else None, now_s, snapshot.limit_signal)
        finished = self._meter.add(now, now_s, snapshot, self._pv_is_cut(snapshot, limits))
        states: dict[str, LoadState] = {}
        for load in self.loads:
            states |= load.observe(now, now_s, snapshot, is_dated)

        target_kw = orders.targets_kw.get(slot_start(now))
        committed_kw = None if target_kw is None else self._meter.grid_kw_to_reach(target_kw, now)
        goal = goal_at(now, orders.schedule, states, committed_kw)
        commands = None
        try:
            self.commands = commands = self.controller.decide(now_s, snapshot, goal, limits)
            self._plant.apply(commands)
        finally:
            problems = {name: each.problem for name, each in self.health().items() if each.problem}
            cycle = Cycle(now, now_s, snapshot, goal, limits, commands, problems, is_dated, order)
            self.on_cycle(cycle, is_frozen)
        situation = Situation(
            now,
            snapshot,
            states,
            limits,
            committed_kw,
            self.limits.at,
            self._meter.metered,
            is_frozen,
        )
        try:
            self._event_log.add(now_s, situation, self.commands)
        except Exception:
            log.exception("the log of changes has failed")
        return situation, finished

    def health(self) -> Mapping[str, Health]:
        """For any thread. A transport cannot tell that its meter is frozen."""
        health = dict(self._plant.health())
        if self._meter_is_frozen and METER in health:
            problem, advice = Text("device.frozen"), Text("device.check_frozen")
            health[METER] = replace(health[METER], problem=problem, advice=advice)
        return health

    def _pv_is_cut(self, snapshot: Snapshot, limits: Limits) -> bool:
        """By our cap or by the inverter's own limiter. The forecast must not learn from it."""
        if snapshot.known_pv_kw < _AT_LIMIT_KW:
            return False
        at_limit = snapshot.grid and snapshot.grid.power_kw < _AT_LIMIT_KW - limits.export_kw
        return bool(at_limit or self.commands.pv_limit_kw)

    @property
    def _is_steering(self) -> bool:
        commands = self.commands
        return bool(commands.battery or commands.pv_limit_kw or self.controller.is_offering)
