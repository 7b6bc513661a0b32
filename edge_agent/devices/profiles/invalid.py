"""Traces a reading that failed back to the points and the words that made it fail."""

from collections.abc import Iterator, Mapping

from edge_agent.devices.profiles.formulas import Values
from edge_agent.devices.profiles.layout import Layout
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register, Sample, in_hex
from edge_agent.devices.profiles.roles import Role
from edge_agent.texts.text import Text

_MOST_POINTS = 6


def why_invalid(
    profile: Profile, role: Role, layout: Layout, samples: Mapping[Register, Sample], values: Values
) -> Text:
    if unknown := [name for name in role.essential_names if values.get(name) is None]:
        what = Text("device.invalid", names=", ".join(unknown))
        causes = [each for name in unknown for each in _causes(profile, name, values)]
    else:
        # All is known, but makes no sense: no state rule applies, or a charge is out of range.
        what = Text("device.all_invalid")
        causes = [
            each for name in role.essential_names for each in sorted(profile.needed_for([name]))
        ]
    points = [
        each
        for name in dict.fromkeys(causes)
        if name in layout.registers
        for each in _described(name, layout.registers[name], samples)
    ][:_MOST_POINTS]
    if not points:
        return what
    listed = points.pop()
    for first in reversed(points):
        listed = Text("device.two_points", first=first, others=listed)
    return Text("device.invalid_because", what=what, points=listed)


def _causes(profile: Profile, name: str, values: Values) -> Iterator[str]:
    if (formula := profile.values.get(name)) is None:
        yield name
        return
    for each, condition in formula.when.items():
        if not condition.holds(values.get(each)):
            yield from sorted(profile.needed_for([each]))
            return
    for operand in formula.operands:
        if isinstance(operand, str) and values.get(operand.removeprefix("-")) is None:
            yield from _causes(profile, operand.removeprefix("-"), values)


def _described(
    name: str, registers: tuple[Register, ...], samples: Mapping[Register, Sample]
) -> Iterator[Text]:
    if not registers:
        yield Text("device.point_absent", point=name)
    for each in registers:
        words = in_hex(samples[each].words)
        yield Text("device.point_words", point=name, address=str(each.address), words=words)
