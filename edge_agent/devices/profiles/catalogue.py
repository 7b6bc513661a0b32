"""Finds profiles by name: the shipped ones, and an installer's own."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path

import firmware_profiles
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.roles import RoleName
from edge_agent.devices.profiles.variants import Tables, overlaid
from flex_support.documents import parse_toml, validate
from flex_support.errors import InputError

_SHIPPED = Path(firmware_profiles.__file__).parent


class Catalogue(Mapping[str, Profile]):
    """A profile is read when first used. One in `folder` hides a shipped one of its name."""

    def __init__(self, folder: Path | None = None) -> None:
        self._paths = _files(_SHIPPED) | (_files(folder) if folder else {})
        self._loaded: dict[str, Profile] = {}

    def __getitem__(self, name: str) -> Profile:
        if name not in self._loaded:
            path = self._paths[name]
            self._loaded[name] = validate(_tables(path), Profile, str(path))
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @cached_property
    def _names(self) -> list[str]:
        """The folder may also hold the site file, and other TOML files that are no profiles."""
        return sorted(name for name, path in self._paths.items() if _may_be_profile(path))

    def for_role(self, name: str, role: RoleName, key: str) -> Profile:
        """`key` says where the name was given, for the message."""
        if name in self and role in self[name].roles:
            return self[name]
        fault = f"describes no {role}" if name in self else "is not a known profile"
        fitting = [each for each, profile in self.items() if role in profile.roles]
        raise InputError(f"{key}: '{name}' {fault}, use one of {', '.join(fitting)}")


@cache
def shipped_profiles() -> Catalogue:
    return Catalogue()


def profiles_with(folder: Path | None) -> Catalogue:
    return Catalogue(folder) if folder else shipped_profiles()


def _files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*.toml")}


def _may_be_profile(path: Path) -> bool:
    if path.parent == _SHIPPED:
        return True
    try:
        return not parse_toml(path).keys().isdisjoint(("points", "sunspec", "based_on", "evidence"))
    except InputError:
        # Loading it tells what is wrong.
        return True


def _tables(path: Path) -> Tables:
    own = parse_toml(path)
    bases = own.pop("based_on", [])
    if bases == []:
        return own
    shipped = _files(_SHIPPED)
    if not isinstance(bases, list) or any(str(base) not in shipped for base in bases):
        raise InputError(f"{path}: based_on: give a list out of {', '.join(sorted(shipped))}")
    merged: Tables = {}
    for base in bases:
        merged = overlaid(merged, _tables(shipped[base]))
    # A base's variants were written against that base alone.
    return overlaid(merged | {"variants": {}}, own)
