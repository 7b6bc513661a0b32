"""What one control cycle hands to the planning thread."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from edge_agent.control.slot_meter import Metered
from edge_agent.devices.readings import Snapshot
from edge_agent.loads.car.stays import Stay
from edge_agent.operator.limits import Limits
from edge_agent.site.file import Site


@dataclass(frozen=True)
class Situation:
    now: datetime
    snapshot: Snapshot
    stays: Mapping[str, Stay]
    limits: Limits
    car_phases: Mapping[str, int]
    committed_grid_kw: float | None = None
    """For the rest of the running slot."""
    limits_at: Callable[[datetime], Limits] | None = None
    """The limits that are known to come. Without it, the present ones last."""
    metered: Metered = field(default_factory=Metered)

    @property
    def outline(self) -> object:
        """What a plan takes for granted. When this changes, it is time for a new plan."""
        return (
            self.snapshot.grid is None,
            self.snapshot.battery is None,
            self.snapshot.uncontrollable,
            self.limits,
            self.car_phases,
            {name: stay.terms for name, stay in self.plannable_stays.items()},
        )

    def can_promise(self, site: Site) -> bool:
        """A battery out of our hands would undo whatever the other devices deliver."""
        snapshot = self.snapshot
        lost = snapshot.battery is None or "battery" in snapshot.uncontrollable
        return snapshot.grid is not None and not (site.battery and lost)

    @property
    def plannable_stays(self) -> dict[str, Stay]:
        """Those at a wallbox that answers."""
        return {
            name: stay
            for name, stay in self.stays.items()
            if (reading := self.snapshot.wallboxes.get(name)) and reading.state.has_car
        }
