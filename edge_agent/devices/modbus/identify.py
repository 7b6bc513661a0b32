"""What is asked of a device once per connection: who it is, and which registers it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from edge_agent.devices.modbus.link import Link, RefusedError
from edge_agent.devices.modbus.reader import ReadPlan
from edge_agent.devices.modbus.sunspec import discover_beside
from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.layout import FoundModel, Layout
from edge_agent.devices.profiles.profile import STANDARD, Profile
from edge_agent.devices.profiles.registers import Register, Sample, Value

_REFUSED = Sample(None, (), None)


@dataclass(frozen=True)
class Identity:
    model: str = ""
    firmware: str = ""
    matches: bool | None = None
    """Whether the device is of the profile's family. None if the profile cannot tell."""

    def __str__(self) -> str:
        firmware = self.firmware and f"firmware {self.firmware}"
        return ", ".join(part for part in (self.model, firmware) if part)


class Identification:
    """A refused address is an unknown value here. Silence and "busy" are still faults."""

    def __init__(self, link: Link, unit: int, chain: Mapping[int, FoundModel]) -> None:
        self._link = link
        self._unit = unit
        self._chain = chain

    def values(self, profile: Profile, names: Iterable[str], given: Values) -> dict[str, Value]:
        needed = profile.needed_for(names)
        layout = Layout(profile, self.chain_for(profile, needed), needed)
        samples = {each: self.sample(profile, each) for each in dict.fromkeys(layout.to_read)}
        return layout.composed({**given, **layout.points(samples)})

    def chain_for(self, profile: Profile, names: Iterable[str]) -> Mapping[int, FoundModel]:
        """A map at a unit of its own is looked for only when it is needed."""
        is_needed = not profile.needed_for(names).isdisjoint(profile.sunspec)
        if profile.sunspec_unit is not None and is_needed and not self._chain:
            return discover_beside(self._link, profile.sunspec_unit, profile.blocks)
        return self._chain

    def variant(self, profile: Profile) -> str:
        for name, variant in profile.variants.items():
            if (
                variant.is_detected
                and self._chain.keys() >= set(variant.has_models)
                and self._chain.keys().isdisjoint(variant.lacks_models)
                and variant.applies(self.values(profile, variant.when, {}))
            ):
                return name
        return STANDARD

    def identity(self, profile: Profile) -> Identity:
        identify = profile.identify
        values = self.values(profile, identify.names, {})
        return Identity(
            _joined(identify.model, values),
            _joined(identify.firmware, values),
            identify.applies(values) if identify.when else None,
        )

    def absent(self, profile: Profile, names: Iterable[str]) -> set[str]:
        """Those optional points behind `names` that the device refuses."""
        needed = profile.needed_for(names)
        return {
            name
            for name, point in profile.points.items()
            if name in needed
            and point.optional
            and point.access != "write"
            and self.sample(profile, point.register(profile.encoding)) is _REFUSED
        }

    def sample(self, profile: Profile, register: Register) -> Sample:
        try:
            return ReadPlan([register], profile.blocks).read(self._link, self._unit)[register]
        except RefusedError as error:
            if error.is_bad_request:
                return _REFUSED
            raise


def _joined(names: Iterable[str], values: Values) -> str:
    known = [value for name in names if (value := values[name]) not in (None, "")]
    text = " ".join(value if isinstance(value, str) else f"{value:.10g}" for value in known)
    return "".join(letter for letter in text if letter.isprintable())
