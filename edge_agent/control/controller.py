"""One decision. Limits narrow in order: fuse and operator, a load, a commitment, the plan."""

import math
from collections.abc import Iterable
from dataclasses import replace

from edge_agent.battery import battery_of
from edge_agent.control.actuator import Actuator
from edge_agent.control.battery import (
    BatteryResponse,
    charge_window,
    narrow,
    narrowed_by,
    planned_window,
    rated_window,
    steady,
)
from edge_agent.control.curtailment import Curtailer
from edge_agent.control.flows import FlowEstimator, Flows
from edge_agent.control.goal import Goal, clamp
from edge_agent.control.grid_room import MARGIN_KW, GridRoom
from edge_agent.control.reasons import EXPORT_LIMIT_KEY, Reason, because, reason_of
from edge_agent.control.sharing import explained, offer_blind, offer_within, wanted_powers, with_sun
from edge_agent.devices.readings import BATTERY, BatteryWindow, Commands, Snapshot
from edge_agent.operator.limits import Limits
from edge_agent.site.file import Site


class Controller:
    """Holds no socket and reads no clock, so it runs the same live and in a simulation."""

    def __init__(self, site: Site, actuators: Iterable[Actuator]) -> None:
        self._site = site
        self._estimator = FlowEstimator(site)
        self._battery = battery_of(site)
        self._response = BatteryResponse(self._battery) if self._battery else None
        self._actuators = {actuator.name: actuator for actuator in actuators}
        self._curtailer = Curtailer(site)
        self._window: BatteryWindow | None = None

    @property
    def is_offering(self) -> bool:
        return any(actuator.current_a for actuator in self._actuators.values())

    def decide(self, now_s: float, snapshot: Snapshot, goal: Goal, limits: Limits) -> Commands:
        deaf = snapshot.uncontrollable
        loads = {
            name: explained(claim, goal.planned is not None)
            for name, claim in goal.loads.items()
            if name not in deaf
        }
        goal = replace(goal, loads=loads)
        for name, actuator in self._actuators.items():
            actuator.observe(now_s, snapshot)
            if name not in loads:
                actuator.leave(name in deaf)
        if snapshot.grid is None:
            return self._without_meter(now_s, goal, limits, deaf)

        flows = self._estimator.update(now_s, snapshot, snapshot.grid, self._actuators.values())
        room = GridRoom(self._site, limits, flows, self._window.min_kw if self._window else 0)
        drawn = {actuator: actuator.yielding_a for actuator in self._actuators.values()}
        lowest_kw = room.lowest_grid_kw(drawn)
        available = self._battery_available(now_s, snapshot)
        target_kw = goal.committed_grid_kw
        if target_kw is not None:
            target_kw = because(target_kw, Reason.COMMITMENT)
            target_kw = max(target_kw, because(lowest_kw + MARGIN_KW, lowest_kw))
        else:
            loads = with_sun(now_s, goal.loads, self._actuators, -flows.net_kw, available.max_kw)
            goal = replace(goal, loads=loads)

        low_kw, high_kw = (lowest_kw, math.inf) if target_kw is None else (target_kw, target_kw)
        wanted_kw = self._wanted_kw(
            goal,
            because(low_kw - flows.net_kw - available.max_kw, low_kw),
            because(high_kw - flows.net_kw - available.min_kw, high_kw),
        )
        idle = {each: each.possible_a for each in self._actuators.values() if each not in wanted_kw}
        offer_within(now_s, wanted_kw, idle, room)

        # The battery makes way for what the loads want, and helps out against what they draw.
        wanted_a = {
            each: max(kw / each.kw_per_amp, each.possible_a) for each, kw in wanted_kw.items()
        }
        left_kw = room.battery_ceiling_kw({**idle, **wanted_a})
        ceiling_kw = min(room.battery_ceiling_kw(drawn), because(max(left_kw, 0.0), left_kw))
        floor_kw = lowest_kw - flows.net_kw - flows.controlled_kw
        safe = BatteryWindow(
            because(min(floor_kw, max(ceiling_kw, 0.0)), lowest_kw),
            because(max(ceiling_kw, min(floor_kw, 0)), ceiling_kw),
        )
        self._window, reason = self._battery_window(now_s, snapshot, goal, flows, target_kw, safe)
        if target_kw is None and goal.planned:
            lowest_kw = max(lowest_kw, because(goal.planned.lowest_grid_kw, Reason.PRICE))
        caps = self._pv_caps(now_s, snapshot, flows, lowest_kw, target_kw, available)
        unread = self._curtailer.blind_caps(limits.export_kw).items()
        caps |= {name: cap_kw for name, cap_kw in unread if snapshot.pv_kw.get(name) is None}
        reasons = {BATTERY: reason} if self._battery else {}
        for name in (inverter.name for inverter in self._site.inverters):
            uncut = Reason.UNREADABLE if snapshot.pv_kw.get(name) is None else Reason.NO_LIMIT
            reasons[name] = reason_of(caps.get(name, math.inf), uncut)
        return self._commands(caps, limits, reasons, deaf)

    def _without_meter(
        self, now_s: float, goal: Goal, limits: Limits, deaf: frozenset[str]
    ) -> Commands:
        """Nothing regulates on an unknown grid value."""
        self._estimator.forget()
        self._window = None
        surplus_kw = because(-math.inf, Reason.NO_METER)
        goal = replace(goal, loads=with_sun(now_s, goal.loads, self._actuators, surplus_kw, 0.0))
        offer_blind(now_s, self._wanted_kw(goal, 0.0, math.inf), limits.dimmed_kw)
        names = [BATTERY] if self._battery else []
        names += [inverter.name for inverter in self._site.inverters]
        caps = self._curtailer.blind_caps(limits.export_kw)
        return self._commands(caps, limits, dict.fromkeys(names, Reason.NO_METER), deaf)

    def _wanted_kw(self, goal: Goal, low_kw: float, high_kw: float) -> dict[Actuator, float]:
        """Urgent loads first."""
        wanted = wanted_powers(goal.loads, self._actuators, low_kw, high_kw)
        names = sorted(wanted, key=lambda name: not goal.loads[name].urgent)
        return {self._actuators[name]: wanted[name] for name in names}

    def _battery_available(self, now_s: float, snapshot: Snapshot) -> BatteryWindow:
        if self._response is None or snapshot.battery is None:
            return BatteryWindow(0.0, 0.0)
        if "battery" in snapshot.uncontrollable:
            return BatteryWindow(snapshot.battery.power_kw, snapshot.battery.power_kw)
        available = self._response.update(now_s, snapshot.battery, self._window)
        hybrid = self._site.hybrid
        if hybrid is None or hybrid.ac_kw is None:
            return available
        # PV beyond the AC stage can only go into the battery.
        trapped_kw = (snapshot.pv_kw.get(hybrid.name) or 0.0) - hybrid.ac_kw
        return BatteryWindow(
            clamp(trapped_kw, available.min_kw, available.max_kw), available.max_kw
        )

    def _battery_window(
        self,
        now_s: float,
        snapshot: Snapshot,
        goal: Goal,
        flows: Flows,
        target_kw: float | None,
        safe: BatteryWindow,
    ) -> tuple[BatteryWindow | None, Reason]:
        if (battery := self._battery) is None or snapshot.battery is None:
            return None, Reason.UNREADABLE
        rated = rated_window(battery)
        balancing_kw = -flows.net_kw - flows.controlled_kw
        if target_kw is not None:
            power_kw = because(target_kw + balancing_kw, target_kw)
            window = narrow(BatteryWindow(power_kw, power_kw), safe)
        else:
            window = planned_window(battery, goal.planned)
            if self._curtailer.is_active(now_s) and window.max_kw != rated.max_kw:
                window = BatteryWindow(window.min_kw, because(rated.max_kw, Reason.PV_CUT))
            # The inverter's own loop aims at zero, so a limit seldom needs to close the window.
            must_discharge = safe.max_kw < min(balancing_kw, 0.0)
            # Beyond the rating a limit changes nothing, and must not be named for it.
            safe = narrow(safe, rated)
            window = BatteryWindow(
                min(window.min_kw, safe.max_kw),
                safe.max_kw if must_discharge else max(window.max_kw, safe.min_kw),
            )
        window = narrow(window, rated)
        reason = narrowed_by(window, goal.planned)
        if window == rated:
            return None, reason
        window = narrow(window, charge_window(battery, snapshot.battery.soc_pct))
        setpoint_kw = clamp(balancing_kw, window.min_kw, window.max_kw)
        # Of two edges, the one that the inverter's loop runs into is the one that counts.
        edge_kw = window.max_kw if balancing_kw > window.max_kw else setpoint_kw
        reason = reason_of(edge_kw, reason)
        window = BatteryWindow(float(window.min_kw), float(window.max_kw), float(setpoint_kw))
        window = steady(window, self._window)
        return replace(window, grid_kw=round(setpoint_kw - balancing_kw, 2)), reason

    def _pv_caps(
        self,
        now_s: float,
        snapshot: Snapshot,
        flows: Flows,
        lowest_kw: float,
        target_kw: float | None,
        available: BatteryWindow,
    ) -> dict[str, float]:
        """A commitment may count on the battery's help; the export limit does not."""
        battery_kw, grid_kw = flows.battery_kw, lowest_kw
        if target_kw is not None and available.max_kw - target_kw < battery_kw - grid_kw:
            battery_kw, grid_kw = available.max_kw, target_kw
        allowed_kw = flows.load_kw + flows.controlled_kw + battery_kw - grid_kw
        caps = self._curtailer.caps(now_s, snapshot.pv_kw, allowed_kw, battery_kw)
        return {name: because(cap_kw, grid_kw) for name, cap_kw in caps.items()}

    def _commands(
        self,
        caps: dict[str, float],
        limits: Limits,
        reasons: dict[str, Reason],
        deaf: frozenset[str],
    ) -> Commands:
        # The command stands, since the device may listen again, but no limit is in force.
        commanded = [*caps, BATTERY] if self._window else caps
        reasons |= dict.fromkeys(deaf.intersection(commanded), Reason.UNCONTROLLABLE)
        export_kw = limits.export_kw if limits.export_kw < self._site.grid.export_kw else None
        if self._site.inverters:
            reasons[EXPORT_LIMIT_KEY] = (
                Reason.NO_LIMIT if export_kw is None else Reason.OPERATOR_EXPORT
            )
        reasons |= {name: actuator.reason for name, actuator in self._actuators.items()}
        caps = {name: float(cap_kw) for name, cap_kw in caps.items()}
        commands = Commands(
            self._window, pv_limit_kw=caps, export_limit_kw=export_kw, reasons=reasons
        )
        for actuator in self._actuators.values():
            commands = actuator.command(commands)
        return commands
