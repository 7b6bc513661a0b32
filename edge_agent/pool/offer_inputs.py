"""What the home's promises rest on, and how a request's slots look in its model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from edge_agent.flexibility.probability import ErrorCdf
from edge_agent.flexibility.window_check import Reserve, Window
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.pool.forecast_risk import ForecastRisk, Margins
from edge_agent.pool.ledger import Ledger
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT, SLOT_HOURS

_SHORTEST_REST_H = 30 / 3600
# Deciding, the next control cycle and the inverter's ramp: until then the old plan runs.
_REACTION_H = 20 / 3600


@dataclass(frozen=True)
class OfferInputs:
    schedule: Schedule
    margins: Margins
    error_cdf: ErrorCdf
    metered_kwh: float | None = None
    """From the grid, between the start of the first slot and the plan. None if unknown."""
    reserve_kwh: float = 0.0
    """The household may use it, the pool may not."""
    is_ideal: bool = False
    """The home has no meter, and is taken to follow its plan."""
    risk: ForecastRisk | None = None

    @property
    def reserve(self) -> Reserve | None:
        if self.reserve_kwh <= 0:
            return None
        return Reserve(self.reserve_kwh, self.schedule.plan.stored_kwh)

    def so_far(self, slot: datetime, now: datetime) -> tuple[float, float] | None:
        """The slot's energy until a share can act, and the hours left; None if not to be judged."""
        index = self.schedule.index(slot)
        left_h = (slot + SLOT - now) / timedelta(hours=1)
        if index is None or left_h < _SHORTEST_REST_H:
            return None
        if slot > now:
            return 0.0, SLOT_HOURS
        if self.is_ideal:
            return float(self.schedule.plan.grid_kw[index]) * (SLOT_HOURS - left_h), left_h
        if index > 0 or self.metered_kwh is None:
            return None
        reacting_kwh = float(self.schedule.plan.grid_kw[0]) * _REACTION_H
        return self.metered_kwh + reacting_kwh, float(self.schedule.problem.hours[0]) - _REACTION_H


@dataclass(frozen=True)
class Framed:
    """A window, and what ties it to whole slots in real time."""

    window: Window
    times: list[datetime]
    baseline_kw: dict[datetime, float]
    stretch: Vector
    """A mean over the running slot takes this many times the power in what is left of it."""
    margin_kw: Vector

    def stressed(self) -> Window:
        """With the margins on top of the shares."""
        share_kw = self.window.share_kw
        return replace(self.window, share_kw=share_kw + np.sign(share_kw) * self.margin_kw)

    def shares_kw(self, size_kw: Vector, asked_kw: Mapping[datetime, float]) -> list[float]:
        """For each slot asked for: in whole watts and never more than fits, or else as asked."""
        sizes_kw = dict(zip(self.times, (size_kw / self.stretch).tolist(), strict=True))
        return [_in_watts(sizes_kw.get(slot, 0.0), kw) for slot, kw in asked_kw.items()]

    def sizes_kw(self, share_kw: Mapping[datetime, float]) -> Vector:
        sizes_kw: Vector = np.array([abs(share_kw.get(slot, 0.0)) for slot in self.times])
        return sizes_kw * self.stretch


def frame(
    inputs: OfferInputs,
    others: Ledger,
    frozen_kw: Mapping[datetime, float],
    share_kw: Mapping[datetime, float],
    now: datetime,
) -> Framed | None:
    """Shares on top of the promises of `others`. None if the plan cannot judge a slot."""
    schedule, times = inputs.schedule, sorted(share_kw)
    plan, targets_kw, shares_kw = schedule.plan, others.targets_kw(), others.shares_kw()
    baseline_kw, rows = {}, []
    for slot in times:
        if (index := schedule.index(slot)) is None or (past := inputs.so_far(slot, now)) is None:
            return None
        energy_kwh, left_h = past
        planned_kw = (energy_kwh + float(plan.grid_kw[index]) * left_h) / SLOT_HOURS
        baseline_kw[slot] = frozen_kw.get(slot, planned_kw)
        mean_kw = baseline_kw[slot] - shares_kw.get(slot, 0.0)
        margin_kw = abs(inputs.margins.against(index, share_kw[slot])) if share_kw[slot] else 0.0
        rows.append((index, (mean_kw * SLOT_HOURS - energy_kwh) / left_h, left_h, margin_kw))
    indices, before_kw, left, margins_kw = np.array(rows).T
    problem = as_achieved(schedule.problem, plan)
    committed = {
        index: kw
        for slot, kw in targets_kw.items()
        if (index := schedule.index(slot)) is not None and slot > now
    }
    # What has begun stays as the plan has it, unless the window takes it over.
    committed |= {
        index: kw
        for index, kw in problem.committed_grid_kw.items()
        if schedule.start + index * SLOT <= now
    }
    stretch = SLOT_HOURS / left
    window = Window(
        replace(problem, committed_grid_kw=committed),
        indices.astype(np.int64),
        before_kw,
        np.array([share_kw[slot] for slot in times]) * stretch,
        inputs.reserve,
    )
    return Framed(window, times, baseline_kw, stretch, margins_kw)


def by_slot(start: datetime, values: tuple[float, ...]) -> dict[datetime, float]:
    return {start + offset * SLOT: value for offset, value in enumerate(values)}


def _in_watts(size_kw: float, asked_kw: float) -> float:
    if size_kw >= abs(asked_kw) - 2e-5:
        return asked_kw
    return int(size_kw * 1000 + 0.02) * (1 if asked_kw > 0 else -1) / 1000
