"""The battery's part of the control law."""

from edge_agent.battery import Battery
from edge_agent.control.goal import PlannedFlows, clamp
from edge_agent.control.reasons import Explained, Reason, because, reason_of
from edge_agent.devices.readings import BatteryReading, BatteryWindow

_BALANCED_KW = 0.05
_OBEYS_WITHIN_KW = 0.4
_OBEYS_WITHIN_S = 20.0
_DEAD_BAND_KW = 0.03


class BatteryResponse:
    """The powers that the battery can really reach, which its rating overstates."""

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._obeyed_at_s = 0.0

    def update(
        self, now_s: float, reading: BatteryReading, commanded: BatteryWindow | None
    ) -> BatteryWindow:
        low_kw, high_kw = self._battery.range_now_kw(reading.soc_pct)
        gap_kw = 0.0
        if commanded is not None:
            gap_kw = clamp(reading.power_kw, commanded.min_kw, commanded.max_kw) - reading.power_kw
        if abs(gap_kw) < _OBEYS_WITHIN_KW:
            self._obeyed_at_s = now_s
        elif now_s - self._obeyed_at_s > _OBEYS_WITHIN_S:
            # Cold, tapering or behind a full AC stage: other devices must make up for it.
            if gap_kw > 0:
                high_kw = clamp(reading.power_kw, low_kw, high_kw)
            else:
                low_kw = clamp(reading.power_kw, low_kw, high_kw)
        return BatteryWindow(low_kw, high_kw)


def rated_window(battery: Battery) -> BatteryWindow:
    return BatteryWindow(-battery.max_discharge_kw, battery.power_kw)


def planned_window(battery: Battery, planned: PlannedFlows | None) -> BatteryWindow:
    """The window in which the inverter's own loop follows the plan within the grid rules.

    That loop steers the grid towards zero. Where the plan imports, the planned power is a floor,
    and a surplus that was not forecast is still stored; where it exports, it is a ceiling. Only a
    floor above zero can charge from the grid, and only a ceiling below zero can feed it.
    """
    low_kw, high_kw = -battery.max_discharge_kw, battery.power_kw
    if planned is None or planned.battery_spent:
        return BatteryWindow(low_kw, high_kw)
    reason = Reason.COMMITMENT_AHEAD if planned.hold else Reason.PLAN
    if planned.hold > 0 or (not planned.hold and planned.grid_kw > _BALANCED_KW):
        may_import = battery.grid_charging or planned.rules_lifted
        low_kw = because(planned.battery_kw if may_import else min(planned.battery_kw, 0.0), reason)
    elif planned.hold < 0 or planned.grid_kw < -_BALANCED_KW:
        may_export = battery.grid_discharging or planned.rules_lifted
        high_kw = because(planned.battery_kw if may_export else max(planned.battery_kw, 0), reason)
    return BatteryWindow(low_kw, high_kw)


def narrow(window: BatteryWindow, limits: BatteryWindow) -> BatteryWindow:
    """`window`, pushed inside `limits`. An edge that has to move takes the limit's reason.

    The rating has none, so a command at full power keeps the reason that asked for it.
    """

    def pushed(edge_kw: float) -> float:
        inside_kw = clamp(edge_kw, limits.min_kw, limits.max_kw)
        has_yielded = inside_kw != edge_kw and isinstance(inside_kw, Explained)
        return inside_kw if has_yielded else because(inside_kw, edge_kw)

    return BatteryWindow(pushed(window.min_kw), pushed(window.max_kw))


def charge_window(battery: Battery, soc_pct: float) -> BatteryWindow:
    """What the state of charge allows."""
    low_kw, high_kw = battery.range_now_kw(soc_pct)
    return BatteryWindow(
        low_kw or because(0.0, Reason.BATTERY_RESERVE), high_kw or because(0.0, Reason.BATTERY_FULL)
    )


def narrowed_by(window: BatteryWindow, planned: PlannedFlows | None) -> Reason:
    """What set an edge, or else why the inverter may do as it likes."""
    free = Reason.NO_PLAN
    if planned is not None:
        free = Reason.BATTERY_SPENT if planned.battery_spent else Reason.SELF_CONSUMPTION
    return reason_of(window.min_kw, reason_of(window.max_kw, free))


def steady(window: BatteryWindow, previous: BatteryWindow | None) -> BatteryWindow:
    """The previous window, unless the change is worth a write."""
    if previous is None:
        return window
    change_kw = max(
        abs(window.min_kw - previous.min_kw),
        abs(window.max_kw - previous.max_kw),
        abs((window.setpoint_kw or 0.0) - (previous.setpoint_kw or 0.0)),
    )
    return previous if change_kw < _DEAD_BAND_KW else window
