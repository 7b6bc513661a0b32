"""Each command with its reason, for a person. Status, log and flight record share this."""

from collections.abc import Mapping
from typing import Any

from edge_agent.control.reasons import EXPORT_LIMIT_KEY, Reason, wording
from edge_agent.devices.readings import BATTERY

_OWN_LOGIC = "left to its own logic"

_Json = Mapping[str, Any]


def commands_in_words(commands: _Json) -> dict[str, str]:
    """By the keys of `Commands.reasons`. A device that is left to its own logic is absent."""
    words = {name: f"{amps:.1f} A" for name, amps in commands["wallbox_current_a"].items()}
    words |= {name: f"up to {kw:z.2f} kW" for name, kw in commands["pv_limit_kw"].items()}
    for name, values in commands.get("other_loads", {}).items():
        words[name] = ", ".join(f"{key.rpartition('.')[2]} {it:g}" for key, it in values.items())
    if window := commands["battery"]:
        words[BATTERY] = f"from {window['min_kw']:+z.2f} to {window['max_kw']:+z.2f} kW"
    words |= {f"{name}/phases": str(count) for name, count in commands["wallbox_phases"].items()}
    if commands["export_limit_kw"] is not None:
        words[EXPORT_LIMIT_KEY] = f"{commands['export_limit_kw']:z.2f} kW"
    return words


def explained_commands(commands: _Json, codes: Mapping[str, str]) -> dict[str, str]:
    """Such as "wallbox: 12.6 A, because of the main fuse on L2"."""
    words = commands_in_words(commands)
    return {
        key: f"{label(key)}: {explained(words.get(key), codes.get(key))}"
        for key in {**codes, **words}
    }


def explained(words: str | None, code: str | None) -> str:
    if code is None:
        return words or _OWN_LOGIC
    is_in_vain = words and code == Reason.UNCONTROLLABLE
    return f"{words or _OWN_LOGIC}, {'but' if is_in_vain else 'because'} {wording(code)}"


def label(key: str) -> str:
    name, _, command = key.partition("/")
    return f"{name} {command.replace('_', ' ')}".strip()
