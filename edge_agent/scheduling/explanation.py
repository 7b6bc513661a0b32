"""A schedule in the household's words and clock times."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from edge_agent.planning.explain.reasons import stretches
from edge_agent.planning.explain.shortfalls import describe_shortfalls
from edge_agent.scheduling.schedule import Schedule
from flex_protocol.slots import SLOT


@dataclass(frozen=True)
class PlanStep:
    start: datetime
    end: datetime
    reason: str


@dataclass(frozen=True)
class Explanation:
    steps: tuple[PlanStep, ...]
    warnings: tuple[str, ...]


def explain(schedule: Schedule, zone: tzinfo) -> Explanation:
    problem, plan = schedule.problem, schedule.plan

    def time(slot: int) -> datetime:
        return (schedule.start + slot * SLOT).astimezone(zone)

    names = [f"the car at {name}" for name in schedule.wallboxes]
    warnings = describe_shortfalls(
        problem, plan, lambda slot: f"{time(slot):%H:%M}", names if len(names) > 1 else None
    )
    if plan.timed_out:
        warnings.append("The time limit ended the search; this is the best plan found until then.")
    steps = [
        PlanStep(time(each.first_slot), time(each.end_slot), each.reason)
        for each in stretches(problem, plan)
    ]
    return Explanation(tuple(steps), tuple(warnings))
