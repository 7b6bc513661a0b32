"""Runs the four parts of the evaluation, which share their forecasts and plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from edge_agent.timeseries.series import Vector
from flex_protocol.fields import Policy
from home_sim.replay.options import Options
from home_sim.replay.paper import policies
from home_sim.replay.paper.composites import Street, streets
from home_sim.replay.paper.days import Day, Job, play_days
from home_sim.replay.paper.forecasts import train_roof
from home_sim.replay.paper.pool import Range, pool_range
from home_sim.replay.workers import run_all

_HOUSEHOLDS, _DAYS = 3, 2
_MOST_SERIES, _MOST_MEMBERS = 5, 150
_EXAMPLE_PART = 0.5


@dataclass(frozen=True)
class Results:
    days: Sequence[Day]
    households: Sequence[str]
    members: int
    flexibility: Range
    levels_kw: Vector
    surfaces: Mapping[Policy, policies.Surface]
    example_kw: float
    examples: Mapping[Policy, policies.Example]


def measure(options: Options) -> Results:
    households, day_count = options.homes or _HOUSEHOLDS, options.days or _DAYS
    chosen = streets(options, min(households, _MOST_SERIES), households, day_count)
    days = _play(chosen, day_count, options.seed)
    members = [day.member for day in days if day.member]
    offers = [each.packed_offer for each in members]
    jobs = [(offers, policy) for policy in policies.POLICIES]
    surfaces = run_all("paper: policies", policies.surface, jobs)
    example_kw = _EXAMPLE_PART * policies.sustained_kw(offers, policies.EXAMPLE_SLOTS, 1)
    return Results(
        days,
        [home.label for home in chosen[0].homes],
        len(members),
        pool_range(members),
        policies.power_levels_kw(offers),
        dict(zip(policies.POLICIES, surfaces, strict=True)),
        example_kw,
        policies.examples(members, example_kw),
    )


def _play(chosen: Sequence[Street], days: int, seed: int) -> list[Day]:
    shape = (len(chosen), len(chosen[0].homes), days)
    in_pool = np.random.default_rng(seed).permutation(np.prod(shape)).reshape(shape) < _MOST_MEMBERS
    with TemporaryDirectory() as folder:
        roofs = [(street.homes[0], Path(folder) / str(s)) for s, street in enumerate(chosen)]
        run_all("paper: training", train_roof, roofs)
        jobs = [
            Job(street.label, home, roofs[s][1], tuple(in_pool[s, h].tolist()), (seed, s, h))
            for s, street in enumerate(chosen)
            for h, home in enumerate(street.homes)
        ]
        return [day for played in run_all("paper: days", play_days, jobs) for day in played]
