"""Decides how much of a setpoint the home takes on."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from edge_agent.flexibility.window_check import WindowLp, nearest_shares
from edge_agent.pool.ledger import Ledger, Promise
from edge_agent.pool.offer_inputs import Framed, OfferInputs, by_slot, frame
from edge_agent.timeseries.series import Vector
from flex_protocol.home import Setpoint

_SEARCH_S = 10.0
_TAKEOVER_SEARCH_S = 2.0


def consider(
    setpoint: Setpoint, ledger: Ledger, inputs: OfferInputs | None, now: datetime
) -> Promise:
    """The promise that answers a setpoint. Without inputs the home takes on nothing new."""
    earlier = ledger.promises.get(setpoint.request_id)
    kept = _kept(setpoint, earlier)
    if inputs is None or now > setpoint.expires_at:
        return kept
    asked_kw = by_slot(setpoint.start, setpoint.share_kw)
    open_kw = {
        slot: kw
        for slot, kw in asked_kw.items()
        if kw and (slot > now or setpoint.takeover) and inputs.so_far(slot, now)
    }
    if not open_kw:
        return kept
    held = [slot for slot in setpoint.no_rebound if slot > now]
    frozen_kw = ledger.baselines_kw()
    if earlier is not None and any(earlier.share_kw):
        own_kw = by_slot(earlier.start, earlier.baseline_kw)
        frozen_kw = {
            slot: kw for slot, kw in own_kw.items() if slot > now and not np.isnan(kw)
        } | dict(frozen_kw)
    others = ledger.without(setpoint.request_id)
    framed = frame(inputs, others, frozen_kw, dict.fromkeys(held, 0.0) | open_kw, now)
    if framed is None:
        return kept
    kept_kw = by_slot(kept.start, kept.share_kw)
    before_kw = by_slot(earlier.start, earlier.share_kw) if earlier else {}
    # A lowered share may fall into a gap, so only the others are sure to stand.
    firm_kw = {slot: kw for slot, kw in kept_kw.items() if kw == before_kw.get(slot)}
    seconds = _TAKEOVER_SEARCH_S if setpoint.takeover else _SEARCH_S
    size_kw = _fit(framed, framed.sizes_kw(firm_kw), framed.sizes_kw(kept_kw), seconds)
    if size_kw is None:
        return kept
    fitted_kw = dict(zip(open_kw, framed.shares_kw(size_kw, open_kw), strict=True))
    share_kw = kept_kw | {
        slot: max(kw, firm_kw.get(slot, 0.0), key=abs) for slot, kw in fitted_kw.items()
    }
    if not any(share_kw.values()):
        return Promise.of_nothing(setpoint)
    baseline_kw = {**frozen_kw, **framed.baseline_kw}
    value = WindowLp(framed.window).value(framed.sizes_kw(share_kw))
    return Promise(
        setpoint.revision,
        setpoint.start,
        tuple(share_kw.values()),
        tuple(baseline_kw.get(slot, _planned_kw(inputs, slot)) for slot in asked_kw),
        {**kept.held_kw, **{slot: baseline_kw[slot] for slot in held}},
        None if value is None else round(value.cost, 4),
        None if value is None else round(value.rebound_kwh, 3),
    )


def _kept(setpoint: Setpoint, earlier: Promise | None) -> Promise:
    """As much of the earlier promise as the setpoint still asks for."""
    nothing = Promise.of_nothing(setpoint)
    if earlier is None:
        return nothing
    before_kw = by_slot(earlier.start, earlier.share_kw)
    asked_kw = by_slot(setpoint.start, setpoint.share_kw)
    share_kw = tuple(
        min(kw, before_kw[slot], key=abs) if kw * before_kw.get(slot, 0.0) > 0 else 0.0
        for slot, kw in asked_kw.items()
    )
    if not any(share_kw):
        return nothing
    baseline_kw = by_slot(earlier.start, earlier.baseline_kw)
    is_same = (earlier.start, earlier.share_kw) == (setpoint.start, share_kw)
    return replace(
        earlier if is_same else nothing,
        revision=setpoint.revision,
        share_kw=share_kw,
        baseline_kw=tuple(baseline_kw.get(slot, np.nan) for slot in asked_kw),
        held_kw={slot: kw for slot, kw in earlier.held_kw.items() if slot in setpoint.no_rebound},
    )


def _fit(framed: Framed, firm_kw: Vector, kept_kw: Vector, seconds: float) -> Vector | None:
    window = framed.window
    if framed.margin_kw.any():
        stressed_kw = nearest_shares(framed.stressed(), firm_kw, seconds)
        if stressed_kw is None:
            return None
        most_kw = np.maximum(stressed_kw - framed.margin_kw, kept_kw)
        window = replace(window, share_kw=np.sign(window.share_kw) * most_kw)
    # Below a load's minimum power there are gaps, so less is not always easier than more.
    return nearest_shares(window, firm_kw, seconds)


def _planned_kw(inputs: OfferInputs, slot: datetime) -> float:
    index = inputs.schedule.index(slot)
    return np.nan if index is None else float(inputs.schedule.plan.grid_kw[index])
