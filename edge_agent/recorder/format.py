"""A record is gzipped JSON lines: a header, then checkpoints, each followed by its cycles."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from datetime import datetime
from enum import StrEnum, auto
from typing import Any

import numpy as np
from pydantic import BaseModel

from edge_agent.control.goal import Goal
from edge_agent.devices.readings import Commands, Snapshot
from edge_agent.operator.limits import LimitOrder, Limits

FORMAT = "flex-gateway flight record"
VERSION = 1
SUFFIX = ".jsonl.gz"


class Trigger(StrEnum):
    REQUEST = auto()
    DEVICE_FAULT = auto()
    FROZEN_METER = auto()
    LIMIT_EXCEEDED = auto()
    PLANNING = auto()
    CRASH = auto()


@dataclass(frozen=True)
class Fault:
    trigger: Trigger
    time: datetime
    now_s: float
    text: str


@dataclass(frozen=True, kw_only=True)
class Header:
    format: str = FORMAT
    version: int = VERSION
    release: str
    saved_at: datetime
    faults: tuple[Fault, ...]
    cycles: int
    """A file that was cut between two checkpoints is still valid gzip."""
    site: Mapping[str, Any]


@dataclass(frozen=True)
class Cycle:
    """All that the controller was given, and what it made of it."""

    time: datetime
    now_s: float
    snapshot: Snapshot
    goal: Goal
    limits: Limits
    commands: Commands | None
    """None if the controller raised an exception."""
    problems: Mapping[str, str] = field(default_factory=dict)
    """By device."""
    is_dated: bool = True
    order: LimitOrder | None = None
    """With `is_dated`, what it takes to work out the limits under another site file."""


def _plain(value: object) -> object:
    if is_dataclass(value):
        return vars(value)
    match value:
        case datetime():
            return value.isoformat()
        case frozenset():
            return sorted(value)
        case Mapping():
            return dict(value)
        case BaseModel():
            return value.model_dump(mode="json", exclude_defaults=True)
        case np.generic():
            return value.item()
    raise TypeError(f"a flight record cannot hold a {type(value).__name__}")


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_plain, check_circular=False)
# JSON has no word for an open bound, but its readers take a number that overflows as one.
_INFINITY = re.compile(r"Infinity(?=[,\]}])")


def as_line(content: object) -> bytes:
    """Numbers keep every digit, since a replay must round as the controller did."""
    return _INFINITY.sub("1e999", _ENCODER.encode(content)).encode() + b"\n"
