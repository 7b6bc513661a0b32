"""A few days of one pool: a request is sold, delivered and judged, and then the next."""

import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from flex_protocol.aggregator import PoolSustained, Request, Total
from flex_protocol.fields import REACH_SLOTS, TOLERANCE
from flex_protocol.slots import SLOT, slot_start
from home_sim.replay.options import Options
from home_sim.replay.promise.hindsight import Start, deliverable_kw
from home_sim.replay.promise.stage import Stage

# Short ones come more often, since every hour of waiting has to be simulated.
_LEADS = {1: 0.25, 2: 0.2, 4: 0.2, 8: 0.17, 16: 0.1, 32: 0.04, 48: 0.04}
_DURATIONS = dict(zip(REACH_SLOTS, (0.27, 0.25, 0.23, 0.15, 0.1), strict=True))
_LEVELS = {0.95: 0.55, 0.9: 0.06, 0.99: 0.06, None: 0.33}
_ANY_PROBABILITY = 0.001
_SMALLEST_KW = 0.1


@dataclass(frozen=True)
class Episode:
    options: Options
    homes: int
    day: date
    days: int


@dataclass(frozen=True)
class Trial:
    start: datetime
    lead_slots: int
    slots: int
    sign: int
    level: float | None
    """Of the firm power that was asked for. None for a size drawn up to the pool's limit."""
    limit_kw: float
    hindsight_kw: float
    uncut_hindsight_kw: float
    """If no PV may be cut, as in all that the pool sells."""
    sold_kw: float = 0.0
    stated: float | None = None
    paper: float | None = None
    delivered_kw: tuple[float, ...] = ()
    """Like all powers here, in the direction of the request."""

    @property
    def held(self) -> bool:
        misses_kw = np.abs(np.array(self.delivered_kw) - self.sold_kw)
        return self.sold_kw > 0 and bool(misses_kw.max() <= TOLERANCE * self.sold_kw)


def play(episode: Episode) -> tuple[str, list[Trial]]:
    """With the label of its sky."""
    scenarios = episode.options.scenarios(episode.homes, episode.day, episode.days)
    rng = np.random.default_rng([episode.options.seed, episode.day.toordinal()])
    begin, trials = scenarios[0].day, list[Trial]()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Stage(scenarios, begin, Path(folder))) as stage,
    ):
        while stage.now < begin + timedelta(days=episode.days):
            trials.append(_try(stage, f"request-{len(trials)}", rng))
    return scenarios[0].label.split(";")[0], trials


def _try(stage: Stage, name: str, rng: np.random.Generator) -> Trial:
    lead, slots = (
        int(rng.choice(list(each), p=list(each.values()))) for each in (_LEADS, _DURATIONS)
    )
    level = list(_LEVELS)[rng.choice(len(_LEVELS), p=list(_LEVELS.values()))]
    # Most sizes lie near the limit, where the probabilities differ.
    sign, part = int(rng.choice([-1, 1])), 1 - 0.8 * rng.random() ** 3
    stage.step()
    stage.renew_offers()
    start, total = slot_start(stage.now) + lead * SLOT, stage.pool.total(stage.now)
    limit_kw = _published_kw(total, None, start, slots, sign)
    asked_kw = _published_kw(total, level, start, slots, sign) if level else part * limit_kw
    # Known to the judge alone.
    homes = [each for home in stage.homes.values() if (each := Start.of(home))]
    best_kw = [deliverable_kw(homes, start, slots, sign, may_cut=cut) for cut in (True, False)]
    trial = Trial(start, lead, slots, sign, level, limit_kw, best_kw[0], best_kw[1])
    request = Request(
        request_id=name,
        start=start,
        power_kw=(sign * round(asked_kw, 3),) * slots,
        policy="proportional",
        partial=True,
        min_probability=level or _ANY_PROBABILITY,
    )
    answer = stage.request(request) if asked_kw >= _SMALLEST_KW else None
    if answer is None or answer.status != "accepted":
        while stage.now != slot_start(stage.now):
            stage.step()
        return trial
    return replace(
        trial,
        sold_kw=abs(answer.available_kw[0]),
        stated=answer.hold_probability,
        paper=answer.probability,
        delivered_kw=tuple(round(sign * kw, 3) for kw in _deliver(stage, request)),
    )


def _deliver(stage: Stage, request: Request) -> list[float]:
    """Every home counts that had a share at any time in the slot, with its first baseline."""
    baselines_kw: list[dict[str, float]] = [{} for _ in request.power_kw]
    while (index := (stage.now - request.start) // SLOT) < len(baselines_kw):
        slot = slot_start(stage.now)
        for name, home in stage.homes.items() if index >= 0 else ():
            ledger = home.agent.planning.promises.ledger
            if promise := ledger.promises.get(request.request_id):
                for each, _, baseline_kw in promise.slots():
                    if each == slot:
                        baselines_kw[index].setdefault(name, baseline_kw)
        stage.step()
        if stage.now == request.start - SLOT:
            # Live there is a plan in every slot, and this is the one that matters.
            stage.plan()
    return [
        sum(kw - stage.metered_kw(name, request.start + index * SLOT) for name, kw in homes.items())
        for index, homes in enumerate(baselines_kw)
    ]


def _published_kw(
    total: Total, level: float | None, start: datetime, slots: int, sign: int
) -> float:
    rows: list[tuple[int, Total | PoolSustained]] = (
        [(each.slots, each) for each in total.firm if each.probability == level]
        if level
        else [(1, total), *((each.slots, each) for each in total.sustained)]
    )
    index = (start - total.start) // SLOT
    for length, row in rows:
        if length == slots and index < len(row.flex_max_kw):
            return abs((row.flex_max_kw if sign > 0 else row.flex_min_kw)[index])
    return 0.0
