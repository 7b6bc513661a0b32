"""All that status, page and Home Assistant may know of the agent, frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from edge_agent.devices.readings import Commands, Health
from edge_agent.forecast.forecast import Forecast
from edge_agent.loads.load import Fact
from edge_agent.pool.ledger import Ledger
from edge_agent.scheduling.explanation import Explanation
from edge_agent.scheduling.schedule import Schedule
from edge_agent.scheduling.situation import Situation
from flex_protocol.home import Offer


@dataclass(frozen=True)
class Planned:
    """What the last plan rested on, and what it means."""

    situation: Situation
    forecast: Forecast
    schedule: Schedule
    explanation: Explanation
    price_note: str | None
    """Which of its prices are not the market's own."""


@dataclass(frozen=True)
class LoadView:
    kind: str
    power_kw: float | None
    facts: Sequence[Fact]


@dataclass(frozen=True)
class AgentView:
    now: datetime
    situation: Situation | None
    """None before the first control cycle."""
    commands: Commands
    devices: Mapping[str, Health]
    loads: Mapping[str, LoadView]
    load_status: Mapping[str, object]
    """The keys that the kinds of load add to the status."""
    planned: Planned | None
    schedule: Schedule | None
    """What steers the home, with the cushion for the promises of this moment."""
    offer: Offer | None
    """The last one that was made; None while nothing is for sale."""
    ledger: Ledger
    opt_out: bool
    reserve_pct: float
    trouble: Mapping[str, str]
