"""Which profiles recognise the device at one address. It only reads."""

from collections.abc import Mapping
from contextlib import closing
from typing import NamedTuple

from edge_agent.devices.modbus.identify import Identification
from edge_agent.devices.modbus.link import Link, NoAnswerError
from edge_agent.devices.modbus.sunspec import discover
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.layout import FoundModel
from edge_agent.devices.profiles.pacing import Pacing
from edge_agent.devices.profiles.profile import Profile
from edge_agent.site.address import DeviceAddress

# Where makers put a SunSpec map that is not at the generic profile's unit id.
_OTHER_SUNSPEC_UNITS = (126,)


class Match(NamedTuple):
    name: str
    unit: int
    is_generic: bool


def recognise(
    address: DeviceAddress, profiles: Mapping[str, Profile], unit: int | None
) -> list[Match]:
    """A family's own profile first. Raises DeviceError if the address takes no connection."""
    matches: list[Match] = []
    with closing(Link(address, Pacing())) as link:
        link.open()
        asker = _Asker(link)
        for name, profile in sorted(profiles.items(), key=lambda each: _effort(each[1])):
            is_generic = name.startswith("sunspec-")
            if not is_generic and any(not match.is_generic for match in matches):
                continue
            # A plain TCP address may be a gateway to a serial bus.
            if address.is_rtu and "rtu" not in profile.transports and not is_generic:
                continue
            usual = (profile.unit, *(_OTHER_SUNSPEC_UNITS if is_generic else ()))
            for each in usual if unit is None else (unit,):
                if asker.fits(profile, each, is_generic):
                    matches.append(Match(name, each, is_generic))
                    break
    return sorted(matches, key=lambda match: match.is_generic)


def _effort(profile: Profile) -> float:
    return profile.pacing.connect_delay_s + profile.pacing.request_gap_s


class _Asker:
    """Remembers silence, so that an unused unit id does not cost a timeout for each profile."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._chains: dict[int, dict[int, FoundModel]] = {}
        self._answering: set[int] = set()
        self._silent: set[tuple[int, float]] = set()

    def fits(self, profile: Profile, unit: int, is_generic: bool) -> bool:
        attempt = (unit, profile.pacing.connect_delay_s)
        if attempt in self._silent or not (profile.identify.when or is_generic):
            return False
        self._link.pace(unit, profile.pacing)
        try:
            self._link.open()
            chain = self._chain(profile, unit) if profile.sunspec else {}
            identity = Identification(self._link, unit, chain).identity(profile)
        except NoAnswerError:
            if unit not in self._answering:
                self._silent.add(attempt)
            return False
        except DeviceError:
            return False
        self._answering.add(unit)
        return bool(chain) if is_generic else bool(identity.matches)

    def _chain(self, profile: Profile, unit: int) -> dict[int, FoundModel]:
        if unit not in self._chains:
            self._chains[unit] = discover(self._link, unit, profile.blocks)
        return self._chains[unit]
