"""The one interface of a kind of load. `kinds.py` lists those that exist.

A `Load` follows its devices. Each cycle it freezes a `LoadState` for each, which gives the planner
a `Demand` and the controller a `Claim`. The controller grants it through the device's `Actuator`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

from edge_agent.control.actuator import Actuator
from edge_agent.control.goal import Claim
from edge_agent.devices.readings import Snapshot
from edge_agent.planning.demand import Demand
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Vector
from flex_protocol.fields import Message


@dataclass(frozen=True)
class Horizon:
    now: datetime
    start: datetime
    """Of the running slot."""
    hours: Vector
    """What is left of each slot."""
    history: History
    """It also holds the weather forecast."""


@dataclass(frozen=True)
class Setting:
    """How the household changes a fact: by a choice, a text, a number or a press."""

    name: str
    choices: tuple[str, ...] = ()
    pattern: str | None = None
    numbers: tuple[float, float, float] | None = None
    """The least, the most and the step."""
    wish: Mapping[str, object] | None = None
    """What a press sends. The name is then the topic of the kind's wishes."""


@dataclass(frozen=True)
class Fact:
    """Something to show about one device. Status, page and Home Assistant loop over these."""

    id: str
    label: str
    value: float | str | None
    unit: str = ""
    setting: Setting | None = None

    @property
    def shown(self) -> float | str | None:
        return round(self.value, 3) if isinstance(self.value, float) else self.value

    @property
    def is_button(self) -> bool:
        return self.setting is not None and self.setting.wish is not None


class LoadState(ABC):
    """One device at one moment. It is frozen, since it crosses to the planning thread."""

    @property
    @abstractmethod
    def outline(self) -> Hashable:
        """What a plan takes for granted. A change asks for a new plan."""

    @property
    @abstractmethod
    def wants_energy(self) -> bool:
        """Whether it would take power that is granted now."""

    @property
    def due(self) -> datetime | None:
        """A time that the plan's horizon must reach."""
        return None

    @abstractmethod
    def demand(self, horizon: Horizon) -> Demand | None:
        """None if there is nothing to plan."""

    @abstractmethod
    def claim(self, now: datetime, planned_kw: float | None, is_committed: bool) -> Claim | None:
        """None leaves the device to its own logic. `planned_kw` is None without a current plan."""


class Load(ABC):
    """All of a home's devices of one kind. It is made from the site and the clock."""

    kind: ClassVar[str]
    """Also names its table of texts, and its wishes in routes and topics."""
    wish_type: ClassVar[type[Message] | None] = None
    actuators: Sequence[Actuator]
    """One for each device."""

    @abstractmethod
    def observe(
        self, now: datetime, now_s: float, snapshot: Snapshot, is_dated: bool
    ) -> Mapping[str, LoadState]:
        """Every cycle, and without waiting. Unless `is_dated`, the date is in doubt."""

    @abstractmethod
    def facts(self, name: str) -> Sequence[Fact]:
        """For any thread. Only their values may change while the agent runs."""

    def status(self) -> Mapping[str, object]:
        """Further keys of the status, for any thread."""
        return {}

    def wish(self, wish: Any) -> None:
        """Takes a `wish_type`, from any thread. Raises InputError if it does not fit this home."""
        raise NotImplementedError

    def change(self, name: str, setting: str, text: str) -> None:
        """As `wish`, for one fact's `Setting`."""
        raise NotImplementedError

    def clock_stepped(self, step: timedelta) -> None:
        """Wall time has jumped."""
        return

    def save(self, now: datetime, history: History) -> None:
        """On the planning thread, with each plan and at the end."""
        return
