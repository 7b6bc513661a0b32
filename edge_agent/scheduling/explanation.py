"""A schedule in the household's words and clock times."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.explain.shortfalls import describe_shortfalls
from edge_agent.scheduling.schedule import Schedule
from edge_agent.texts.text import Text
from flex_protocol.slots import SLOT


@dataclass(frozen=True)
class PlanStep:
    start: datetime
    end: datetime
    reason: Text


@dataclass(frozen=True)
class Explanation:
    steps: tuple[PlanStep, ...]
    warnings: tuple[str, ...]


def explain(schedule: Schedule, zone: tzinfo) -> Explanation:
    problem, plan = schedule.problem, schedule.plan

    def time(slot: int) -> datetime:
        return (schedule.start + slot * SLOT).astimezone(zone)

    warnings = describe_shortfalls(problem, plan, lambda at: f"{time(at):%H:%M}", schedule.names)
    if plan.timed_out:
        warnings.append(Text("shortfall.timed_out"))
    steps = [
        PlanStep(time(each.first_slot), time(each.end_slot), each.reason)
        for each in stretches(problem, plan)
    ]
    return Explanation(tuple(steps), tuple(warnings))
