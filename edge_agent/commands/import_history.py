"""Read a portal's or an inverter's CSV export into the history."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge_agent.commands.options import add_config, add_json, given_zone
from edge_agent.importing.request import ImportRequest
from edge_agent.importing.words import UNITS
from flex_support.clock import SystemClock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a CSV file, which may be gzipped")
    roles = ("load", "pv", "import", "export")
    add("--as", dest="role", required=True, choices=roles, help="what to read from the file")
    add("--timezone", metavar="ZONE", help="of times without an offset (default: the site's)")
    add("--dry-run", action="store_true", help="show what is understood, and store nothing")
    add("--replace", action="store_true", help="overwrite load or PV that the gateway measured")
    add("--no-weather", action="store_true", help="fetch no past weather for PV")
    add_config(parser)
    add_json(parser)
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    add("--column", action="append", metavar="NAME", help="name or number; several are added up")
    add("--unit", choices=UNITS, help="of the values")
    add("--kind", choices=("energy", "counter"), help="energy per row, or a meter's readings")
    add("--label", choices=("start", "end"), help="which edge of its interval a time marks")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of day, month and year")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.importing.merging import fit_to_site, store
    from edge_agent.importing.past_weather import add_past_weather
    from edge_agent.importing.reading import read_export
    from edge_agent.site.file import load_site

    a = arguments
    zone = given_zone(a.timezone, "give one like Europe/Vienna")
    site = load_site(a.config) if not a.dry_run or a.config.exists() else None
    zone = zone or (site.home.timezone if site else None)
    columns = tuple(a.column or ())
    request = ImportRequest(a.role, zone, columns, a.unit, a.kind, a.label, a.date_order, a.decimal)
    reading = read_export(a.file, request)
    findings = reading.findings
    report: dict[str, Any] = {name: ", ".join(facts) for name, facts in findings.facts.items()}
    report |= {
        "start": f"{reading.start:%FT%TZ}",
        "end": f"{reading.end:%FT%TZ}",
        "total_kwh": round(reading.total_kwh, 6),
        "unplaced_kwh": round(reading.unplaced_kwh, 3) + 0.0,
        "dry_run": a.dry_run,
    }
    if site:
        slots = fit_to_site(reading.slots, a.role, site, SystemClock().now(), findings)
        if not a.dry_run:
            report |= asdict(store(site, slots, a.role, a.replace, findings))
            if a.role == "pv" and not a.no_weather:
                report["weather"] = add_past_weather(site, slots, findings)
    report["warnings"] = findings.warnings
    print(json.dumps(report) if a.json else _summary(report, [*findings.facts, "start", "end"]))
    return 0


def _summary(report: dict[str, Any], facts: list[str]) -> str:
    lines = [f"{name.replace('_', ' '):<11}{report[name]}" for name in facts]
    lines += [f"{'total':<11}{report['total_kwh']:.3f} kWh", ""]
    if report["dry_run"]:
        lines.append("Dry run: nothing was stored.")
    else:
        lines.append(f"Stored {report['changed_slots']} new or changed quarter hours.")
    if kept := report.get("kept_measured_slots"):
        lines.append(f"Kept {kept} that the gateway measured; --replace overwrites them.")
    if derived := report.get("derived_load_slots"):
        lines.append(f"Household load is derived for {derived} quarter hours.")
    if missing := report.get("missing_for_load"):
        flags = " and ".join(f"--as {role}" for role in missing)
        lines.append(f"To derive household load for all of this time, also import {flags}.")
    if "weather" in report:
        lines.append(f"Past weather: {report['weather']}.")
    return "\n".join(lines + [f"Warning: {warning}." for warning in report["warnings"]])
