"""Reads one device without a site file. It never writes."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.entries import require_variant
from edge_agent.devices.modbus.identify import Identity
from edge_agent.devices.modbus.link import Link
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.problems import DeviceProblem
from edge_agent.devices.profiles.layout import FoundModel
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import unit_or
from edge_agent.devices.profiles.roles import Reading, RoleName
from edge_agent.site.address import DeviceAddress
from flex_support.clock import SystemClock


@dataclass(frozen=True)
class Probe:
    reading: Reading | None
    problem: DeviceProblem | None
    identity: Identity
    variant: str
    unit: int
    chain: Mapping[int, FoundModel]


def read_device(
    profile: Profile,
    address: DeviceAddress,
    role: RoleName,
    *,
    unit: int | None = None,
    variant: str | None = None,
) -> Probe:
    """A device that cannot be read gives a `problem`, not an exception."""
    require_variant(profile, variant, "variant")
    unit = unit_or(unit, profile.variant(variant).unit_of(role))
    with closing(Link(address, profile.pacing)) as link:
        device = Device(role, profile, profile.roles[role], link, unit, Options(variant))
        Unit(link, unit, [device], SystemClock()).poll()
    reading = device.reading(-math.inf)
    return Probe(reading, device.problem, device.identity, device.variant, unit, device.chain)
