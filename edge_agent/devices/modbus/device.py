"""One device of the site: who it is, its latest checked reading, and its way to take commands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from edge_agent.devices.modbus.identify import Identification, Identity
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.write_permission import WritePermission
from edge_agent.devices.modbus.writer import Target
from edge_agent.devices.problems import DeviceProblem, Episode
from edge_agent.devices.profiles.control_spec import Command
from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.invalid import why_invalid
from edge_agent.devices.profiles.layout import FoundModel, Layout
from edge_agent.devices.profiles.profile import STANDARD, Profile
from edge_agent.devices.profiles.registers import Register, Sample
from edge_agent.devices.profiles.roles import MeterRole, Reading, Role
from edge_agent.devices.readings import GridReading, Health
from edge_agent.texts.text import Text

_RESOLUTION_KWH = 0.2
# Inverters have been seen to report zero for some minutes after waking.
_LASTING_S = 1800.0


class CounterGuard:
    """Unknown during a step that no power could make. After a lasting one it counts on."""

    def __init__(self, most_kw: float) -> None:
        self._most_kw = most_kw
        self._good: tuple[float, float] | None = None
        self._doubted_since_s: float | None = None
        self._offset_kwh = 0.0

    def checked(self, raw_kwh: float | None, now_s: float) -> float | None:
        if raw_kwh is None:
            return None
        good_kwh, good_at_s = self._good or (raw_kwh, now_s)
        most_kwh = self._most_kw * (now_s - good_at_s) / 3600 + _RESOLUTION_KWH
        if not 0 <= raw_kwh - good_kwh <= most_kwh:
            if self._doubted_since_s is None:
                self._doubted_since_s = now_s
            if now_s - self._doubted_since_s < _LASTING_S:
                return None
            self._offset_kwh += good_kwh - raw_kwh
        self._good, self._doubted_since_s = (raw_kwh, now_s), None
        return raw_kwh + self._offset_kwh


@dataclass(frozen=True)
class Options:
    """What the site adds to a profile."""

    variant: str | None = None
    site_values: Values = field(default_factory=dict)
    most_kw: float = 100
    """More than can ever pass the meter."""
    permission: WritePermission | None = None
    """Without one, the device is never written to."""


class Device:
    def __init__(
        self,
        name: str,
        profile: Profile,
        role: Role,
        link: Link,
        unit: int,
        options: Options | None = None,
    ) -> None:
        self.name = name
        self.identity = Identity()
        self.chain: Mapping[int, FoundModel] = {}
        self._last_good_at_s: float | None = None
        self._family = profile
        self._role_name = next(key for key, each in profile.roles.items() if each is role)
        self._link = link
        self._unit = unit
        self._options = options or Options()
        self._permission = self._options.permission
        self._counters = [CounterGuard(self._options.most_kw) for _ in range(2)]
        # One tuple, so that another thread sees a reading and its time change together.
        self._latest: tuple[Reading | None, float] = (None, 0.0)
        self._zero_samples = 0
        self._outage = Episode(f"{name}: reading")
        self._use(self._fixed_variant() or STANDARD)
        self.layout = Layout(self.profile, {}, self._role.names)
        if self._permission:
            self._permission.expect(self._role.any_control)

    @property
    def in_control(self) -> bool:
        """Also after a kill, until the saved settings are back."""
        return self._permission is not None and self._permission.owner_settings.saved is not None

    @property
    def problem(self) -> DeviceProblem | None:
        return self._outage.problem or (self._permission.problem if self._permission else None)

    def health(self, profile_name: str, now_s: float, max_age_s: float) -> Health:
        read_at_s, problem = self._last_good_at_s, self.problem
        age_s = None if read_at_s is None else now_s - read_at_s
        if problem is None and age_s is not None and age_s > max_age_s:
            problem = DeviceProblem(Text("device.too_slow"), Text("device.check_link"))
        what, advice = problem or (None, None)
        return Health(profile_name, age_s, what, advice, str(self.identity) or None)

    def takes_commands(self, now_s: float) -> bool:
        return self._permission is not None and self._permission.takes_commands(now_s)

    def reading(self, not_before_s: float) -> Reading | None:
        reading, read_at_s = self._latest
        return reading if read_at_s >= not_before_s else None

    def locate(self, chain: Mapping[int, FoundModel]) -> None:
        """On every new connection: it may be a new firmware that answers."""
        identification = Identification(self._link, self._unit, chain)
        self._use(self._fixed_variant() or identification.variant(self._family))
        profile, role, site_values = self.profile, self._role, self._options.site_values
        self.chain, self.identity = chain, identification.identity(profile)
        names = role.names | (role.any_control.step_names if role.any_control else set())
        absent = identification.absent(profile, names)
        self.layout = Layout(profile, chain, role.names, absent)
        if self._permission:
            chain = identification.chain_for(profile, names)
            self._permission.attach(
                Target(
                    self._link, self._unit, profile, self.variant, role, chain, absent, site_values
                )
            )

    def update(self, samples: Mapping[Register, Sample], read_at_s: float) -> None:
        given = {**self._options.site_values, **self.layout.points(samples)}
        values = self.layout.composed(given)
        reading = self._role.reading(values, read_at_s)
        if isinstance(reading, GridReading):
            if self._is_stuck_at_zero(reading):
                self._latest = (None, read_at_s)
                self._outage.begin(Text("device.stuck_at_zero"), Text("device.check_meter"))
                return
            reading = self._with_guarded_counters(reading)
        self._latest = (reading, read_at_s)
        if reading is None:
            what = why_invalid(self.profile, self._role, self.layout, samples, values)
            self._outage.begin(what, Text("device.check_profile"))
        else:
            self._last_good_at_s = read_at_s
            self._outage.end()
        if self._permission:
            self._permission.observe(values, read_at_s)

    def lose(self, reason: object) -> None:
        self._latest = (None, 0.0)
        self._outage.begin(reason, Text("device.check_link"))

    def command(self, command: Command | None, now_s: float, *, urgent: bool) -> None:
        if self._permission:
            self._permission.command(command, now_s, urgent=urgent)

    def _fixed_variant(self) -> str | None:
        at_takeover = self._permission.owner_settings.variant if self._permission else None
        if at_takeover in (STANDARD, *self._family.variants):
            return at_takeover
        return self._options.variant

    def _use(self, variant: str) -> None:
        self.variant = variant
        self.profile = self._family.variant(variant)
        self._role = self.profile.roles[self._role_name]

    def _is_stuck_at_zero(self, grid: GridReading) -> bool:
        is_zero = grid.power_kw == 0 and not any(grid.phase_current_a or ())
        self._zero_samples = self._zero_samples + 1 if is_zero else 0
        limit = self._role.lost_after_zeros if isinstance(self._role, MeterRole) else None
        return limit is not None and self._zero_samples >= limit

    def _with_guarded_counters(self, grid: GridReading) -> GridReading:
        imported, exported = self._counters
        return replace(
            grid,
            import_kwh=imported.checked(grid.import_kwh, grid.read_at_s),
            export_kwh=exported.checked(grid.export_kwh, grid.read_at_s),
        )
