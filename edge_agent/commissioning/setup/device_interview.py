"""From addresses to the device tables of a site file."""

from collections.abc import Sequence
from typing import Any

from edge_agent.commissioning.setup.detect_roles import (
    DetectedRole,
    NotFoundError,
    detect_roles,
    in_words,
)
from edge_agent.commissioning.setup.device_flag import SECTIONS, DeviceFlag, parse_device
from edge_agent.commissioning.setup.questions import Questions, as_key, optional, tell
from edge_agent.commissioning.setup.site_text import SiteTable
from edge_agent.devices.profiles.catalogue import Catalogue
from edge_agent.site.equipment import Controlled
from flex_support.errors import InputError

_NAMES = {"inverter": "pv", "wallbox": "wallbox"}
"""The roles that a home can have several of."""
_USES = {
    "meter": "the meter at the grid connection",
    "inverter": "a PV inverter",
    "battery": "the battery",
    "wallbox": "a wallbox",
}
_USUAL_A = 16
_QUESTIONS = {
    "meter": {},
    "inverter": {"peak_kw": "Peak power of its PV modules (not of the inverter), in kW"},
    "battery": {"capacity_kwh": "Usable capacity, in kWh", "power_kw": "Rated power, in kW"},
    "wallbox": {
        "phases": "Phases that it is wired with",
        "max_current_a": "Highest current that its circuit allows, in A",
    },
}
_INTRODUCTION = """
Now the devices. Give one address at a time, such as 192.168.1.20, 192.168.1.20:1502 or
/dev/ttyUSB0?baud=19200&parity=E. Add ,unit=N if you have changed a device's unit id.
Only that address is asked, and nothing is written to it."""


class DeviceInterview:
    def __init__(self, questions: Questions, profiles: Catalogue, phases: int) -> None:
        self._questions = questions
        self._profiles = profiles
        self._phases = phases
        self._tables: dict[str, list[SiteTable]] = {role: [] for role in SECTIONS}

    def run(self, flags: Sequence[str]) -> list[SiteTable]:
        for text in flags:
            try:
                self._add(parse_device(text))
            except (ValueError, NotFoundError) as error:
                raise InputError(f"--device: {error}") from None
        if self._questions.interactive:
            self._ask_for_devices()
        if not self._tables["meter"]:
            raise InputError("no grid meter was found; add --device with its address")
        return [table for tables in self._tables.values() for table in tables]

    def _ask_for_devices(self) -> None:
        tell(_INTRODUCTION)
        while True:
            tell("")
            more = "another device (Enter when done)" if any(self._tables.values()) else "a device"
            flag = self._questions.ask(
                f"Address of {more}", "--device", optional(parse_device), default=""
            )
            if flag is None and self._tables["meter"]:
                return
            try:
                if flag is None:
                    raise ValueError("the grid meter is still missing; Ctrl-C gives up")
                self._add(flag)
            except (ValueError, NotFoundError) as error:
                tell(f"  Not taken: {error}.")

    def _add(self, flag: DeviceFlag) -> None:
        tell(f"Reading {flag.address} ...")
        detected = detect_roles(flag, self._profiles)
        known = {key for each in detected for key in SECTIONS[each.role].model_fields}
        if strays := sorted(flag.keys.keys() - known):
            raise ValueError(f"{strays[0]} fits no device at {flag.address}, remove it")
        for found in detected:
            now = "no answer" if found.reading is None else in_words(found.reading)
            tell(f"  {found.role}: {found.identity}")
            tell(f"    profile {found.profile}, unit {found.unit}; now: {now}")
            if self._is_wanted(flag, found):
                table = self._table(flag, found)
                kept = self._tables[found.role] if found.role in _NAMES else []
                self._tables[found.role] = [*kept, table]

    def _is_wanted(self, flag: DeviceFlag, found: DetectedRole) -> bool:
        role, tables = found.role, self._tables[found.role]
        place = (flag.address, found.unit)
        if any((table.keys["address"], table.keys["unit"]) == place for table in tables):
            tell("    It is in the list already.")
            return False
        if not tables or role in _NAMES:
            question = f"    Use it as {_USES[role]}?"
            return self._questions.confirm(question, "--device", default=True)
        first = tables[0].keys["address"]
        if not self._questions.interactive:
            raise ValueError(
                f"{first} and {flag.address} both have a {role}, and a site takes one; "
                "say what each is for, such as ,roles=inverter+battery"
            )
        question = f"    Use it in place of the {role} at {first}?"
        return self._questions.confirm(question, "--device", default=False)

    def _table(self, flag: DeviceFlag, found: DetectedRole) -> SiteTable:
        role, section = found.role, SECTIONS[found.role]
        keys: dict[str, Any] = {"profile": found.profile, "address": flag.address}
        if role in _NAMES:
            count = len(self._tables[role])
            keys["name"] = _NAMES[role] + (str(count + 1) if count else "")
        keys |= {key: value for key, value in flag.keys.items() if key in section.model_fields}
        keys["unit"] = found.unit
        defaults = {"phases": self._phases} | found.settings.ratings
        # A wallbox may be built for more than its circuit carries.
        defaults["max_current_a"] = min(defaults.get("max_current_a", _USUAL_A), _USUAL_A)
        for key, question in _QUESTIONS[role].items():
            if key not in keys:
                keys[key] = self._questions.ask(
                    f"    {question}" if self._questions.interactive else f"{role}: {question}",
                    f"--device {flag.address},{key}=N",
                    as_key(section, key),
                    default=f"{defaults[key]:g}" if key in defaults else None,
                )
        if issubclass(section, Controlled) and "control_without_watchdog" not in keys:
            keys["control_without_watchdog"] = self._opts_in(found) or None
        header = f"[[{role}]]" if role in _NAMES else f"[{role}]"
        return SiteTable(header, section, keys, found.identity)

    def _opts_in(self, found: DetectedRole) -> bool:
        if not (reason := found.settings.opt_in_reason):
            return False
        tell(f"    A command to it can outlive the gateway. If the gateway dies: {reason}")
        tell("    So it is only read, unless the owner accepts that (control_without_watchdog).")
        return self._questions.confirm("    Control it all the same?", "--device", default=False)
