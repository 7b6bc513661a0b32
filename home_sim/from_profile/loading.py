"""From a profile's path or name to a family of simulated devices."""

from pathlib import Path

from edge_agent.devices.modbus.entries import require_variant
from edge_agent.devices.profiles.catalogue import Catalogue, shipped_profiles
from flex_protocol.fields import Name
from flex_support.documents import Section, parse_toml, validate
from flex_support.errors import InputError
from home_sim.families.device import InverterDevice, SimulatedDevice, WallboxDevice
from home_sim.from_profile.devices import ProfileDevice, ProfileInverter, ProfileWallbox
from home_sim.from_profile.model import Source
from home_sim.from_profile.sunspec_map import without_sunspec


class _Named(Section):
    """A site file names a profile by its file's stem."""

    name: Name


def is_profile(name: str, like: type[SimulatedDevice]) -> bool:
    if name.endswith(".toml"):
        return True
    shipped = shipped_profiles().get(name)
    return shipped is not None and not shipped.roles.keys().isdisjoint(_base_like(like).served_as)


def family_from(name: str, variant: str, like: type[SimulatedDevice]) -> type:
    """`like` is another family of the kind that is wanted."""
    path = Path(name)
    if name.endswith(".toml"):
        # First, so that a file that cannot be read is named as such.
        parse_toml(path)
        validate({"name": path.stem}, _Named, str(path))
        folder, profile = path.parent.resolve(), Catalogue(path.parent)[path.stem]
    else:
        folder, profile = None, shipped_profiles()[name]
    require_variant(profile, variant or None, f"{path}: variants")
    source, base = (
        Source(path, profile, variant, *without_sunspec(profile, variant)),
        _base_like(like),
    )
    if source.profile.roles.keys().isdisjoint(base.served_as):
        has = " or ".join(source.profile.roles)
        raise InputError(f"{path}: {base.served_as[0]}: missing; add it, or serve this as {has}")
    attributes = {
        "source": source,
        "profile": path.stem if folder else name,
        "profiles_dir": folder,
    }
    return type(base.__name__, (base,), attributes)


def _base_like(family: type[SimulatedDevice]) -> type[ProfileDevice]:
    if issubclass(family, InverterDevice):
        return ProfileInverter
    return ProfileWallbox if issubclass(family, WallboxDevice) else ProfileDevice
