"""Lays out the SunSpec models that a profile reads, which turns its points into fixed ones."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from edge_agent.devices.profiles.formulas import Formula
from edge_agent.devices.profiles.layout import FoundModel
from edge_agent.devices.profiles.points import FixedPoint, SunSpecPoint
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.registers import Register
from edge_agent.devices.profiles.sunspec_models import HEADER_REGISTERS, sunspec_models
from home_sim.from_profile.words import put

_BASES = (40000, 50000, 0)
_MARKER, _END = (0x5375, 0x6E53), (0xFFFF, 0)
_THREE_PHASE_MODELS = (103, 113, 203, 213)
_LONGEST_MODEL = 1000
_HUNDREDTHS = ("A_SF", "Hz_SF", "Pct_SF", "WMaxLimPct_SF", "InOutWRte_SF", "ChaState_SF", "SoC_SF")
_UNKNOWN = Formula(ratio=(0, 0))


@dataclass
class SunSpecMap:
    words: dict[int, int] = field(default_factory=dict)
    """Headers, labels and scale factors. All other points are "not implemented"."""
    chain: dict[int, FoundModel] = field(default_factory=dict)


def without_sunspec(family: Profile, variant: str) -> tuple[Profile, Mapping[int, int]]:
    """The same profile for one device, and the words of that device's map."""
    profile = family.variant(variant)
    if not profile.sunspec:
        return profile, {}
    found = _free_map(profile, _model_ids(family, variant))
    points = dict(profile.points)
    values: dict[str, Formula] = {}
    names: dict[Register, str] = {}
    for name, point in profile.sunspec.items():
        model = next((found.chain[each] for each in point.models if each in found.chain), None)
        register = next(iter(model.registers_of(point)), None) if model else None
        if register is None:
            values[name] = (
                _UNKNOWN if point.if_absent is None else Formula(first=(point.if_absent,))
            )
        elif register in names and point.access == "read" and register.type != "text":
            values[name] = Formula(first=(names[register],))
        else:
            names[register] = name
            points[name] = _fixed(point, register, found.words, profile.sunspec_unit)
    changes = {"points": points, "values": values | profile.values, "sunspec": {}}
    return profile.model_copy(update=changes), found.words


def _model_ids(family: Profile, variant: str) -> list[int]:
    """One for each point, as far as the variant allows."""
    chosen = family.variants.get(variant)
    ids = set(chosen.has_models if chosen else ())
    for point in family.variant(variant).sunspec.values():
        lacking = chosen.lacks_models if chosen and point.access == "read" else ()
        allowed = [each for each in point.models if each not in lacking]
        if allowed and ids.isdisjoint(allowed):
            ids.add(min(allowed, key=lambda each: each not in _THREE_PHASE_MODELS))
    return sorted(ids)


def _free_map(profile: Profile, ids: Collection[int]) -> SunSpecMap:
    """At the base where it is least in the way of the profile's other points."""
    registers = [
        point.register(profile.encoding)
        for point in profile.points.values()
        if (point.table, point.unit) == ("holding", profile.sunspec_unit)
    ]
    taken = {each.address + offset for each in registers for offset in range(each.count)}
    points = profile.sunspec.values()
    labels = dict.fromkeys((each.modules or ("PV",))[0] for each in points if each.in_modules)
    maps = [_laid_out(base, ids, list(labels)) for base in _BASES]
    return min(maps, key=lambda each: len(taken & each.words.keys()))


def _laid_out(base: int, ids: Iterable[int], labels: list[str]) -> SunSpecMap:
    found = SunSpecMap(dict(enumerate(_MARKER, base)))
    words, header = found.words, base + len(_MARKER)
    for model_id in ids:
        model = sunspec_models().get(model_id)
        points = model.registers(header, _LONGEST_MODEL) if model else {}
        modules = model.modules(header, _LONGEST_MODEL)[: len(labels)] if model else []
        registers = [each for part in (points, *modules) for each in part.values()]
        start = header + HEADER_REGISTERS
        end = max((each.address + each.count for each in registers), default=start)
        words |= {header: model_id, header + 1: end - start} | dict.fromkeys(range(start, end), 0)
        for name, register in points.items():
            if name.endswith("_SF"):
                put(words, register, -2 if name in _HUNDREDTHS else 0)
            elif register.type != "text":
                put(words, register, None)
        labelled = tuple(zip(labels, modules, strict=False))
        for label, module in labelled:
            put(words, module["IDStr"], label)
        found.chain[model_id] = FoundModel(model_id, header, end - start, points, labelled)
        header = end
    words.update(enumerate(_END, header))
    return found


def _fixed(
    point: SunSpecPoint, register: Register, words: Mapping[int, int], unit: int | None
) -> FixedPoint:
    factor_address = register.scale_factor_address
    return FixedPoint(
        address=register.address,
        type=register.type,
        registers=register.count,
        scale=0.01 if factor_address is not None and words[factor_address] else 1,
        word_order="high-first",
        sentinels=register.sentinels,
        access=point.access,
        stored=point.stored,
        unit=unit,
    )
