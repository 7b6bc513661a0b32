"""Tells the pool how a committed slot is going, and which coming ones will be missed."""

import math
from datetime import datetime, timedelta

from edge_agent.battery import battery_of
from edge_agent.control.goal import clamp
from edge_agent.control.slot_meter import MIN_COVERAGE
from edge_agent.pool.ledger import Ledger
from edge_agent.scheduling.schedule import Schedule
from edge_agent.scheduling.situation import Situation
from edge_agent.site.file import Site
from flex_protocol.fields import MAX_HOME_KW
from flex_protocol.home import Progress
from flex_protocol.slots import SLOT, SLOT_HOURS, slot_start

_EVERY_S = 10.0
# The controller gives the battery 20 s before it moves loads or cuts PV.
_SETTLING_S = 30.0
_OFF_COURSE_KW = 0.3
_NOTABLE_KW = 0.02


class ProgressWatch:
    """For the control cycle: a little arithmetic, and no waiting."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._aim: tuple[datetime, float] | None = None
        self._told_at_s = -math.inf
        self._on_course_at_s = -math.inf

    def update(self, situation: Situation, ledger: Ledger, now_s: float) -> list[Progress]:
        needed_kw, grid = situation.committed_grid_kw, situation.snapshot.grid
        slot = slot_start(situation.now)
        if needed_kw is None or (target_kw := ledger.targets_kw().get(slot)) is None:
            return []
        if self._aim != (slot, target_kw):
            self._aim, self._told_at_s, self._on_course_at_s = (slot, target_kw), -math.inf, now_s
        if grid and abs(grid.power_kw - needed_kw) <= _OFF_COURSE_KW:
            self._on_course_at_s = now_s
        # Half a cycle early, or jitter would make every other message a whole cycle late.
        if now_s - self._told_at_s < _EVERY_S - self._site.control.cycle_s / 2:
            return []
        self._told_at_s = now_s
        left_h = (slot + SLOT - situation.now) / timedelta(hours=1)
        baseline_kw, metered = ledger.baselines_kw()[slot], situation.metered
        rest_kw = baseline_kw
        if grid:
            is_settling = now_s - self._on_course_at_s < _SETTLING_S
            rest_kw = self._rest_kw(situation, grid.power_kw, needed_kw, left_h, is_settling)
        mean_kw: float | None = (metered.grid_kwh + rest_kw * left_h) / (metered.hours + left_h)
        if metered.hours + left_h < MIN_COVERAGE * SLOT_HOURS:
            # The report will say that the slot was not metered, which counts as nothing.
            mean_kw = None
        so_far_kw = metered.grid_kwh / metered.hours if metered.hours else baseline_kw
        part = metered.hours / SLOT_HOURS
        return _progress(ledger, slot, situation.now, so_far_kw, part, mean_kw)

    def _rest_kw(
        self, situation: Situation, grid_kw: float, needed_kw: float, left_h: float, settling: bool
    ) -> float:
        """The mean grid power that the rest of the slot will see, if load and sun stay."""
        snapshot, limits, loads = situation.snapshot, situation.limits, situation.loads.values()
        has_claim = any(load.claim(situation.now, 0.0, is_committed=True) for load in loads)
        idle_kw = grid_kw - (snapshot.battery.power_kw if snapshot.battery else 0.0)
        discharge_kw, charge_kw = self._battery_range_kw(situation, idle_kw, left_h)
        lowest_kw, highest_kw = idle_kw + discharge_kw, idle_kw + charge_kw
        if not settling:
            # Whatever keeps the devices from the aim, they have had their time.
            lowest_kw = max(lowest_kw, grid_kw) if grid_kw > needed_kw else lowest_kw
            highest_kw = min(highest_kw, grid_kw) if grid_kw < needed_kw else highest_kw
        elif abs(grid_kw - needed_kw) > _OFF_COURSE_KW and has_claim:
            # The loads have not had theirs.
            lowest_kw -= snapshot.controlled_kw
            if limits.dimmed_kw is None and any(load.wants_energy for load in loads):
                highest_kw = math.inf
        allowed_kw = min(max(needed_kw, -limits.export_kw), limits.import_kw)
        return min(max(allowed_kw, lowest_kw), highest_kw)

    def _battery_range_kw(
        self, situation: Situation, idle_kw: float, left_h: float
    ) -> tuple[float, float]:
        """The lowest and highest mean power for the time left."""
        snapshot, hybrid = situation.snapshot, self._site.hybrid
        reading = snapshot.battery
        if reading is None or (battery := battery_of(self._site, reading.soc_pct)) is None:
            return 0.0, 0.0
        low_kw, high_kw = battery.range_kw(battery.start_kwh, left_h)
        if "battery" in snapshot.uncontrollable:
            stuck_kw = clamp(reading.power_kw, low_kw, high_kw)
            return stuck_kw, stuck_kw
        if hybrid and hybrid.ac_kw:
            low_kw = clamp((snapshot.pv_kw.get(hybrid.name) or 0) - hybrid.ac_kw, low_kw, 0.0)
        if (dimmed_kw := situation.limits.dimmed_kw) is not None:
            loads_kw = snapshot.controlled_kw
            high_kw = clamp(dimmed_kw + max(loads_kw - idle_kw, 0) - loads_kw, 0.0, high_kw)
        return low_kw, high_kw


class MissWatch:
    """For the planning thread."""

    def __init__(self) -> None:
        self._warned: set[datetime] = set()

    def update(self, schedule: Schedule, ledger: Ledger, now: datetime) -> list[Progress]:
        """For each coming slot that the plan misses, or that the last one missed."""
        planned_kw, missed = {}, set()
        for slot, target_kw in ledger.targets_kw().items():
            if slot > now and (index := schedule.index(slot)) is not None:
                planned_kw[slot] = float(schedule.plan.grid_kw[index])
                if abs(planned_kw[slot] - target_kw) > _NOTABLE_KW:
                    missed.add(slot)
        news, self._warned = sorted(missed | (self._warned & planned_kw.keys())), missed
        return [
            each for slot in news for each in _progress(ledger, slot, now, 0, 0, planned_kw[slot])
        ]


def _progress(
    ledger: Ledger,
    slot: datetime,
    now: datetime,
    so_far_kw: float,
    part: float,
    mean_kw: float | None,
) -> list[Progress]:
    """From the mean grid power over the metered `part` of the slot, and over all of it."""
    return [
        Progress(
            request_id=past.request_id,
            revision=ledger.promises[past.request_id].revision,
            start=slot,
            at=now.replace(microsecond=now.microsecond // 1000 * 1000),
            so_far_kw=_tidy((past.delivered_kw or 0.0) * part),
            expected_kw=_tidy(whole.delivered_kw or 0.0),
        )
        for past, whole in zip(
            ledger.reports(slot, so_far_kw), ledger.reports(slot, mean_kw), strict=True
        )
    ]


def _tidy(power_kw: float) -> float:
    return round(min(max(power_kw, -MAX_HOME_KW), MAX_HOME_KW), 3)
