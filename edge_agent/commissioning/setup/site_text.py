"""A site file as commented text. The comments are the descriptions of the keys themselves."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pydantic import BaseModel

from flex_support.toml_text import quoted

_HEADING = """\
# One home, for edge-agent. A key behind a # shows its default: remove the # to change it.
# After each change run `edge-agent check`, then restart the agent.
"""
_SUGGESTIONS = {
    "[weather]": """\
# A weather forecast makes the PV forecast much better. Open-Meteo is then told the home's place.
# It is free for non-commercial use only; an installer's or aggregator's fleet needs a subscription
# and its api_key. Weather data by Open-Meteo.com, CC BY 4.0: https://open-meteo.com/en/terms
# Nobody is asked unless you add:
#     source = "open-meteo"
""",
    "[tariff]": """\
# For a tariff that follows the day-ahead market, see docs/household.md:
#     [tariff.spot]
#     source = "energy-charts"
#     markup = 0.05
""",
}
_EXTRAS = """
# If the grid operator's dimming contact (§14a EnWG) is wired to a Modbus input:
# [operator.input]
# address = "tcp://HOST:502"

# To join an aggregator's pool:
# [pool]
# url = "mqtts://USER:PASSWORD@HOST:8883"
"""


@dataclass(frozen=True)
class SiteTable:
    header: str
    section: type[BaseModel]
    keys: Mapping[str, object]
    note: str = ""


def site_text(tables: list[SiteTable]) -> str:
    body = "".join("\n" + "\n".join(_lines(table)) + "\n" for table in tables)
    return f"{_HEADING}version = 1\n{body}{_EXTRAS}"


def _lines(table: SiteTable) -> Iterator[str]:
    yield from _comment(table.note)
    yield table.header
    fields = table.section.model_fields
    for key in sorted(fields, key=lambda key: table.keys.get(key) is None):
        field, value = fields[key], table.keys.get(key)
        if value is None and field.default in (None, ()):
            continue
        setting = (
            f"# {key} = {_toml(field.default)}" if value is None else f"{key} = {_toml(value)}"
        )
        beside = f"{setting:<28}  # {field.description}" if field.description else setting
        if len(beside) <= 100 and "\n" not in beside:
            yield beside
        else:
            yield from _comment(field.description or "")
            yield setting
    yield from _SUGGESTIONS.get(table.header, "").splitlines()


def _comment(text: str) -> list[str]:
    # A device's name for itself comes from the wire and may hold anything.
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _toml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    return quoted(str(value))
