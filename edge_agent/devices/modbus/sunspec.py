"""SunSpec discovery: which models a device has, and where."""

from dataclasses import replace

from edge_agent.devices.modbus.link import Link, RefusedError
from edge_agent.devices.modbus.reader import ReadPlan
from edge_agent.devices.problems import DeviceError
from edge_agent.devices.profiles.layout import FoundModel
from edge_agent.devices.profiles.pacing import Blocks
from edge_agent.devices.profiles.sunspec_models import HEADER_REGISTERS, sunspec_models
from edge_agent.texts.text import Text

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]
_END_IDS = (0, 0xFFFF)
_MAX_MODELS = 100
_ADDRESS_SPACE = 0x10000


class _NoMapError(DeviceError):
    pass


def discover(link: Link, unit: int, blocks: Blocks) -> dict[int, FoundModel]:
    """The chain by model id. Of a model that occurs twice, the first counts."""
    chain: dict[int, FoundModel] = {}
    header = _base(link, unit) + len(_MARKER)
    for _ in range(_MAX_MODELS):
        model_id, length = _read_pair(link, unit, header) or (0, 0)
        following = header + HEADER_REGISTERS + length
        if model_id in _END_IDS or following + HEADER_REGISTERS > _ADDRESS_SPACE:
            break
        found = _laid_out(FoundModel(model_id, header, length), link, unit, blocks)
        chain.setdefault(model_id, found)
        header = following
    return chain


def discover_beside(link: Link, unit: int, blocks: Blocks) -> dict[int, FoundModel]:
    """The chain at another unit than the device's. Without one, the device can still be read."""
    try:
        chain = discover(link, unit, blocks)
    except _NoMapError:
        return {}
    except RefusedError as error:
        if error.is_no_such_unit:
            return {}
        raise
    return {
        model_id: replace(
            model,
            unit=unit,
            points={name: replace(each, unit=unit) for name, each in model.points.items()},
            modules=(),
        )
        for model_id, model in chain.items()
    }


def _laid_out(found: FoundModel, link: Link, unit: int, blocks: Blocks) -> FoundModel:
    if (model := sunspec_models().get(found.id)) is None:
        return found
    modules = model.modules(found.header, found.length)
    labels = ReadPlan((module["IDStr"] for module in modules), blocks).read(link, unit)
    labelled = tuple((str(labels[module["IDStr"]].value or ""), module) for module in modules)
    return replace(found, points=model.registers(found.header, found.length), modules=labelled)


def _base(link: Link, unit: int) -> int:
    for base in _BASES:
        if _read_pair(link, unit, base) == _MARKER:
            return base
    raise _NoMapError(Text("device.no_sunspec_map", unit=unit))


def _read_pair(link: Link, unit: int, address: int) -> list[int] | None:
    try:
        return link.read(unit, "holding", address, 2)
    except RefusedError as error:
        # "Busy" must not pass for the end of the chain: a hybrid would lose its battery.
        if error.is_bad_request:
            return None
        raise
