"""Turns a profile's steps into register writes. Nothing here sends one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.control_spec import Step
from edge_agent.devices.profiles.formulas import Values, number
from edge_agent.devices.profiles.layout import Layout
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Sample
from edge_agent.texts.text import Text

Words = tuple[int, ...]


class Write(NamedTuple):
    step: Step
    register: Register
    words: Words
    value: float
    stored: bool


def worked_out(
    steps: Sequence[Step],
    profile: Profile,
    layout: Layout,
    samples: Mapping[Register, Sample],
    given: Values,
) -> list[Write]:
    """The whole sequence is worked out first, so that a fault in it writes nothing."""
    values = layout.composed(given)
    writes = []
    for step in steps:
        if not step.applies(values):
            continue
        point = profile.all_points[step.write]
        register = next(iter(layout.registers[step.write]), None)
        value = number(step.value, values)
        exponent = samples[register].exponent if register and register in samples else 0
        is_unknown = point.access != "write" and values[step.write] is None
        if register is None or exponent is None or (is_unknown and step.write in profile.sunspec):
            fault = Text("device.not_implemented", point=step.write)
        elif is_unknown and point.stored:
            fault = Text("device.unreadable_flash", point=step.write)
        elif value is None:
            fault = Text("device.unknown_value", name=step.value)
        else:
            words = register.encode(value, exponent)
            writes.append(Write(step, register, words, value, point.stored))
            continue
        if not step.optional:
            raise DeviceError(fault)
    return writes


def needed(
    writes: Sequence[Write], held: Mapping[Register, Words], *, refresh: bool
) -> Iterator[tuple[Write, bool]]:
    """The writes that change something or feed the watchdog, each with whether it changes."""
    words, has_changed = dict(held), False
    for write in writes:
        changes = words.get(write.register) != write.words
        has_changed |= changes
        if changes or (refresh and write.step.renew) or (has_changed and write.step.triggers):
            words[write.register] = write.words
            yield write, changes
