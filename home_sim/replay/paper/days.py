"""One household's days under one roof: each is planned, timed, followed and perhaps offered."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge_agent.forecast.forecast import Forecast
from edge_agent.forecast.weather import DAY
from edge_agent.planning.planner import cheapest_plan, make_plan
from edge_agent.scheduling.schedule import Schedule
from home_sim.replay.paper.equipment import draw_cars, paper_problem, paper_site
from home_sim.replay.paper.following import Score, follow_blindly, follow_with_feedback
from home_sim.replay.paper.forecasts import day_ahead
from home_sim.replay.paper.pool import Member, join_pool
from home_sim.scenario import Scenario


@dataclass(frozen=True)
class Job:
    series: str
    scenario: Scenario
    trained: Path
    in_pool: tuple[bool, ...]
    """For each day."""
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Day:
    series: str
    method: str
    cost_stage_s: float
    all_stages_s: float
    cost_proven: bool
    scores: Mapping[str, Score]
    member: Member | None


def play_days(job: Job) -> list[Day]:
    rng = np.random.default_rng(job.seed)
    forecasts = day_ahead(job.scenario, job.trained, len(job.in_pool))
    return [_play(job, *each, rng) for each in zip(forecasts, job.in_pool, strict=True)]


def _play(job: Job, forecast: Forecast, in_pool: bool, rng: np.random.Generator) -> Day:
    scenario, start = job.scenario, forecast.start
    pv, load = (each.window(start, start + DAY) for each in (scenario.pv_kw, scenario.load_kw))
    truth = paper_problem(pv.values, load.values, draw_cars(scenario.car_stays, start, rng))
    expected = replace(truth, pv_kw=forecast.pv_kw, load_kw=forecast.load_kw)
    began_s = time.thread_time()
    cheapest = cheapest_plan(expected)
    between_s = time.thread_time()
    plan = make_plan(expected)
    ended_s = time.thread_time()
    schedule = Schedule(start, expected, plan, ())
    scores = {
        "perfect": follow_blindly(truth, make_plan(truth)),
        "blind": follow_blindly(truth, plan),
        "feedback": follow_with_feedback(truth, schedule, paper_site(scenario, job.trained)),
    }
    return Day(
        job.series,
        forecast.method,
        between_s - began_s,
        ended_s - between_s,
        all(each.cost_proven and not each.timed_out for each in (cheapest, plan)),
        scores,
        join_pool(expected, plan, forecast.error_cdf) if in_pool else None,
    )
