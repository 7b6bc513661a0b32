"""What one control cycle hands to the planning thread."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from edge_agent.control.slot_meter import Metered
from edge_agent.devices.readings import Snapshot
from edge_agent.loads.load import LoadState
from edge_agent.operator.limits import Limits
from edge_agent.site.file import Site


@dataclass(frozen=True)
class Situation:
    now: datetime
    snapshot: Snapshot
    loads: Mapping[str, LoadState]
    """By device."""
    limits: Limits
    committed_grid_kw: float | None = None
    """For the rest of the running slot."""
    limits_at: Callable[[datetime], Limits] | None = None
    """The limits that are known to come. Without it, the present ones last."""
    metered: Metered = field(default_factory=Metered)
    meter_is_frozen: bool = False
    """It answers, but is not believed, and so the snapshot has no grid reading."""

    @property
    def outline(self) -> object:
        """What a plan takes for granted. When this changes, it is time for a new plan."""
        return (
            self.snapshot.grid is None,
            self.snapshot.battery is None,
            self.snapshot.uncontrollable,
            self.limits,
            {name: load.outline for name, load in self.loads.items()},
        )

    def can_promise(self, site: Site) -> bool:
        """A battery out of our hands would undo whatever the other devices deliver."""
        snapshot = self.snapshot
        lost = snapshot.battery is None or "battery" in snapshot.uncontrollable
        return snapshot.grid is not None and not (site.battery and lost)
