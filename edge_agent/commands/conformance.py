"""Check a bench device against its profile."""

import argparse
import json
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Final

from flex_support.cli import log_to_stderr, stop_on_signals
from flex_support.clock import SystemClock
from flex_support.errors import InputError

if TYPE_CHECKING:
    from edge_agent.conformance.subject import CheckResult, Setup

_ROLES: Final = ("meter", "inverter", "battery", "wallbox")
_RANGES = {"unit": (0, 255), "rated_kw": (1, 1000), "max_current_a": (14, 63)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--profile", required=True, metavar="NAME", help="such as keba-p30")
    add("--address", required=True, help="tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/PORT")
    add("--unit", type=int, metavar="N", help="the Modbus unit id (default: the profile's)")
    add("--role", choices=_ROLES, help="(default: each of the profile's roles in turn)")
    add("--variant", metavar="NAME", help="(default: detected)")
    add("--profiles-dir", type=Path, metavar="FOLDER", help="a folder with profiles of your own")
    add("--control", action="store_true", help="also command the device, for some minutes")
    add("--rated-kw", type=float, metavar="KW", help="the battery's or the inverter's rating")
    add("--max-current-a", type=float, default=16, metavar="A", help="a wallbox's (default: 16)")
    add("--junit", type=Path, metavar="FILE", help="also write the results as JUnit XML")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    stop = stop_on_signals()
    from edge_agent.conformance.suite import run_suite
    from flex_support.junit import Case, write_junit

    setups = _setups(arguments)
    checks: list[dict[str, str]] = []
    cases: list[Case] = []
    started_s = time.monotonic()

    def save(*more: Case) -> None:
        if arguments.junit:
            write_junit(arguments.junit, f"conformance {arguments.profile}", [*cases, *more])

    # A run that is cut short must not look like one that passed.
    unfinished = Case(arguments.profile, "complete", "fail", "the run ended before its last check")

    def wait(seconds: float) -> None:
        # A signal acts only here, so it never cuts a write sequence or the release short.
        if stop.wait(seconds):
            raise KeyboardInterrupt

    def report(role: str, finding: "CheckResult") -> None:
        checks.append({"role": role, **finding._asdict()})
        seconds = time.monotonic() - started_s - sum(case.seconds for case in cases)
        cases.append(Case(f"{arguments.profile}.{role}", *finding, seconds))
        save(unfinished)
        if not arguments.json:
            print(f"{finding.verdict:5}{role:9}{finding.check:11}{finding.detail}", flush=True)

    save(unfinished)
    log_to_stderr()
    for setup in setups:
        run_suite(
            setup, SystemClock(), wait, partial(report, setup.role), control=arguments.control
        )
    save()
    passed = all(check["verdict"] != "fail" for check in checks)
    if arguments.json:
        print(json.dumps({"profile": arguments.profile, "passed": passed, "checks": checks}))
    return 0 if passed else 1


def _setups(arguments: argparse.Namespace) -> list["Setup"]:
    from edge_agent.conformance.subject import Setup
    from edge_agent.devices.modbus.entries import require_variant
    from edge_agent.devices.profiles.catalogue import profiles_with
    from edge_agent.site.address import DeviceAddress

    _check_ranges(arguments)
    try:
        address = DeviceAddress(arguments.address)
    except ValueError as error:
        raise InputError(f"--address: {error}") from error
    name, profiles = arguments.profile, profiles_with(arguments.profiles_dir)
    if name not in profiles:
        raise InputError(f"--profile: there is no '{name}', use one of {', '.join(profiles)}")
    profile = profiles[name]
    require_variant(profile, arguments.variant, "--variant")
    if arguments.role and arguments.role not in profile.roles:
        raise InputError(f"--role: {name} has no {arguments.role}, use {', '.join(profile.roles)}")
    options = arguments.unit, arguments.variant, arguments.rated_kw, arguments.max_current_a
    roles = [role for role in _ROLES if role in profile.roles and arguments.role in (None, role)]
    if arguments.control and arguments.rated_kw is None and {"battery", "inverter"} & set(roles):
        raise InputError("--rated-kw: a release may write the device's rating, so give it")
    return [Setup(profile, role, address, *options) for role in roles]


def _check_ranges(arguments: argparse.Namespace) -> None:
    for name, (least, most) in _RANGES.items():
        if (value := getattr(arguments, name)) is not None and not least <= value <= most:
            raise InputError(f"--{name.replace('_', '-')}: give {least} to {most}, not {value:g}")
    if arguments.profiles_dir and not arguments.profiles_dir.is_dir():
        raise InputError(f"--profiles-dir: {arguments.profiles_dir} is no folder, correct it")
