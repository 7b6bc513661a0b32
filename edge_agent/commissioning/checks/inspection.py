"""Whether one device of the site answers, is what the site file says, and may be controlled."""

from collections.abc import Iterator
from dataclasses import dataclass

from edge_agent.commissioning.checks.findings import Finding, Verdict
from edge_agent.commissioning.settings import Settings, read_settings
from edge_agent.commissioning.setup.detect_roles import (
    DetectedRole,
    NotFoundError,
    detect_roles,
    named,
)
from edge_agent.commissioning.setup.device_flag import DeviceFlag
from edge_agent.devices.modbus.entries import Entry
from edge_agent.devices.modbus.probe import Probe, read_device
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.site.equipment import Controlled

# Modules may well be twice the inverter's size, but not five times.
_RATING_MISMATCH = 4


@dataclass(frozen=True)
class Inspection:
    findings: list[Finding]
    settings: Settings | None = None
    """None if the device cannot be read."""
    may_be_controlled: bool = False


def inspect(entry: Entry, profiles: Catalogue) -> Inspection:
    probe = read_device(
        entry.profile, entry.address, entry.role, unit=entry.unit, variant=entry.device.variant
    )
    if probe.reading is None:
        return Inspection([_unreadable(entry, probe, profiles)])
    settings = read_settings(entry.profile, entry.address, entry.role, probe, entry.site_values)
    objections = list(_objections(entry, probe, settings))
    findings = [_identity(entry, probe, profiles), *_ratings(entry, settings), *objections]
    return Inspection(findings, settings, isinstance(entry.device, Controlled) and not objections)


def _unreadable(entry: Entry, probe: Probe, profiles: Catalogue) -> Finding:
    what, advice = probe.problem or ("it gives no reading", "")
    text = f"unit {entry.unit} as {entry.device.profile}: {what}"
    if found := _elsewhere(entry, profiles):
        topic = "unit" if found.profile == entry.device.profile else "profile"
        return Finding(entry.name, Verdict.FAULT, topic, text, _use(found))
    mend = f"{advice} {entry.profile.setup}".strip()
    return Finding(entry.name, Verdict.FAULT, "connection", text, mend)


def _identity(entry: Entry, probe: Probe, profiles: Catalogue) -> Finding:
    text = f"{named(probe.identity, entry.profile)} at {entry.address}, unit {entry.unit}"
    if probe.identity.matches is not False:
        return Finding(entry.name, Verdict.OK, "connection", text)
    found = _elsewhere(entry, profiles)
    mend = _use(found) if found else "check the address, and the profile against its nameplate"
    text = f"what answers at {entry.address} does not identify itself as {entry.profile.title}"
    return Finding(entry.name, Verdict.FAULT, "profile", text, mend)


def _elsewhere(entry: Entry, profiles: Catalogue) -> DetectedRole | None:
    """The same role at the same address, under another unit id or profile."""
    for keys in ({}, {"unit": entry.unit}):
        try:
            [found] = detect_roles(DeviceFlag(entry.address, (entry.role,), keys), profiles)
        except NotFoundError:
            continue
        if (found.profile, found.unit) != (entry.device.profile, entry.unit):
            return found
    return None


def _use(found: DetectedRole) -> str:
    return f'{found.identity} answers there: set profile = "{found.profile}", unit = {found.unit}'


def _ratings(entry: Entry, settings: Settings) -> Iterator[Finding]:
    for key in ("peak_kw", "power_kw", "capacity_kwh"):
        if own := settings.ratings.get(key):
            written = getattr(entry.device, key)
            if not 1 / _RATING_MISMATCH < written / own < _RATING_MISMATCH:
                text = f"{key} is {written:g} in the site file, but the device says {own:g}"
                mend = f"correct {key} from the nameplate"
                yield Finding(entry.name, Verdict.WARNING, "rating", text, mend)


def _objections(entry: Entry, probe: Probe, settings: Settings) -> Iterator[Finding]:
    if not isinstance(entry.device, Controlled):
        return
    if entry.profile.variant(probe.variant).roles[entry.role].control is None:
        yield Finding(entry.name, Verdict.WARNING, "control", "its profile can only read it")
    if settings.opt_in_reason and not entry.device.control_without_watchdog:
        text = f"it is only read, since a command outlives a dead gateway: {settings.opt_in_reason}"
        mend = "if the owner accepts that, set control_without_watchdog = true"
        yield Finding(entry.name, Verdict.WARNING, "opt-in", text, mend)
    for each in settings.unmet:
        yield Finding(entry.name, Verdict.FAULT, "setting", each.problem, each.advice)
