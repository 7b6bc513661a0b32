"""The whole check of a site, in order: each device, all of them together, then control."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from edge_agent.commissioning.checks.balance import judge_balance
from edge_agent.commissioning.checks.control_test import ControlTest
from edge_agent.commissioning.checks.fallback import judge_fallback
from edge_agent.commissioning.checks.findings import HOME, Finding, Verdict
from edge_agent.commissioning.checks.inspection import Inspection, inspect
from edge_agent.commissioning.checks.median_snapshot import median_snapshot
from edge_agent.commissioning.checks.scales import judge_scales
from edge_agent.commissioning.setup.detect_roles import in_words
from edge_agent.commissioning.setup.questions import tell
from edge_agent.devices.joined import open_plant
from edge_agent.devices.modbus.entries import entries_of
from edge_agent.devices.profiles.catalogue import profiles_with
from edge_agent.devices.profiles.roles import Reading
from edge_agent.devices.readings import BATTERY, METER, Plant, PlugState, Snapshot, WallboxReading
from edge_agent.site.file import Site
from flex_support.clock import Clock

_SAMPLES = 5
_SAMPLE_S = 0.8
_OPERATOR = "operator"
_RELEASE = "run edge-agent release as soon as it answers again"


def check_site(
    site: Site, clock: Clock, wait: Callable[[float], None], *, control_test: bool
) -> list[Finding]:
    """Nothing is written to a device without `control_test`."""
    profiles = profiles_with(site.home.profiles_dir)
    inspections = {}
    for entry in entries_of(site):
        tell(f"Reading {entry.name} ...")
        inspections[entry.name] = inspect(entry, profiles)
        wait(0)
    findings = [finding for each in inspections.values() for finding in each.findings]
    findings += _observe(site, clock, wait, inspections)
    if control_test:
        findings = _with_control_test(findings, site, clock, wait, inspections)
    free = [each.name for each in site.inverters if not inspections[each.name].may_be_controlled]
    if site.operator.feed_in_pct is not None:
        text = "the gateway cannot curtail it, so it cannot guarantee feed_in_pct"
        mend = "set the cap in the inverter itself"
        findings += [Finding(name, Verdict.WARNING, "feed-in", text, mend) for name in free]
    if site.control.read_only:
        text = "the agent only reads, so it protects neither the fuse nor an operator's limit"
        mend = "to let it control, set read_only = false in [control] and restart it"
        findings.append(Finding(HOME, Verdict.WARNING, "read-only", text, mend))
    return findings


def _answering(site: Site, inspections: Mapping[str, Inspection]) -> Site:
    """Waiting for dead devices would let the readings of the others go stale."""
    alive = {name for name, each in inspections.items() if each.settings}
    devices = {
        "inverters": tuple(each for each in site.inverters if each.name in alive),
        "wallboxes": tuple(each for each in site.wallboxes if each.name in alive),
        "battery": site.battery if BATTERY in alive else None,
    }
    return site.model_copy(update=devices)


def _plant(site: Site, clock: Clock, *, read_only: bool) -> closing[Plant]:
    control = site.control.model_copy(update={"read_only": read_only})
    site = site.model_copy(update={"control": control})
    return closing(open_plant(site, clock, background=False))


def _observe(
    site: Site, clock: Clock, wait: Callable[[float], None], inspections: Mapping[str, Inspection]
) -> Iterator[Finding]:
    snapshots = []
    with _plant(_answering(site, inspections), clock, read_only=True) as plant:
        for _ in range(_SAMPLES):
            snapshots.append(plant.snapshot())
            wait(_SAMPLE_S)
    seen = median_snapshot(snapshots)
    seen = replace(
        seen,
        pv_kw={each.name: seen.pv_kw.get(each.name) for each in site.inverters},
        wallboxes={each.name: seen.wallboxes.get(each.name) for each in site.wallboxes},
    )
    settings = {name: each.settings for name, each in inspections.items() if each.settings}
    for name in settings:
        yield _reading(name, snapshots, seen)
    if seen.grid and len(seen.grid.phase_current_a or ()) < site.grid.phases:
        text = "it gives no current per phase, so one overloaded phase cannot be seen"
        mend = "fit a meter that does, or set max_current_a so that the fuse holds regardless"
        yield Finding(METER, Verdict.WARNING, "phase", text, mend)
    yield from judge_scales(site, seen)
    yield from judge_balance(site, seen)
    own_a = {name: each.ratings.get("safe_current_a", 0) for name, each in settings.items()}
    yield from judge_fallback(site, own_a)
    if site.operator.input:
        yield _contact(seen.limit_signal)


def _reading(name: str, snapshots: Sequence[Snapshot], seen: Snapshot) -> Finding:
    misses = sum(_of(name, each) is None for each in snapshots)
    if (reading := _of(name, seen)) is None or misses:
        text = f"{misses} of {len(snapshots)} readings failed"
        mend = "check the cable, and that no other program, such as the agent, is connected to it"
        verdict = Verdict.FAULT if reading is None else Verdict.WARNING
        return Finding(name, verdict, "connection", text, mend)
    if isinstance(reading, WallboxReading) and reading.state == PlugState.FAULT:
        return Finding(name, Verdict.FAULT, "reading", in_words(reading), "see its display")
    return Finding(name, Verdict.OK, "reading", in_words(reading))


def _of(name: str, seen: Snapshot) -> Reading | None:
    readings: dict[str, Reading | None] = {METER: seen.grid, BATTERY: seen.battery}
    return {**readings, **seen.pv_kw, **seen.wallboxes}[name]


def _contact(asks_for_limit: bool | None) -> Finding:
    if asks_for_limit is None:
        text = "its contact cannot be read, so the home would stay dimmed"
        mend = "check address, unit, table and register in [operator.input]"
        return Finding(_OPERATOR, Verdict.FAULT, "connection", text, mend)
    if asks_for_limit:
        text = "its contact asks for the limit"
        mend = "unless the operator is dimming now, change inverted in [operator.input]"
        return Finding(_OPERATOR, Verdict.WARNING, "reading", text, mend)
    return Finding(_OPERATOR, Verdict.OK, "reading", "its contact asks for no limit")


def _with_control_test(
    findings: list[Finding],
    site: Site,
    clock: Clock,
    wait: Callable[[float], None],
    inspections: Mapping[str, Inspection],
) -> list[Finding]:
    # The test is what settles a direction. Any other fault makes its readings unsafe to act on.
    directions = ("sign", "likely-sign", "phase", "balance")
    faulty = {
        each.device
        for each in findings
        if each.verdict == Verdict.FAULT and each.topic not in directions
    }
    names = [name for name, each in inspections.items() if each.may_be_controlled]
    barred = [name for name in names if faulty & {name, METER, BATTERY, _OPERATOR}]
    text = "not tested: mend the faults first"
    tested = [Finding(name, Verdict.UNKNOWN, "control", text) for name in barred]
    site = _answering(site, inspections)
    with _plant(site, clock, read_only=False) as plant:
        test = ControlTest(site, plant, clock, wait)
        try:
            tested += test.run([name for name in names if name not in barred], tell)
        finally:
            # Said at once, since Ctrl-C leaves no report.
            for name in plant.held:
                tell(f"{name} was not handed back: {_RELEASE}")
                tested.append(Finding(name, Verdict.FAULT, "release", "not handed back", _RELEASE))
    if any(each.device == METER and each.verdict != Verdict.UNKNOWN for each in tested):
        findings = [each for each in findings if not _is_guess_about_meter(each, tested)]
    return findings + tested


def _is_guess_about_meter(finding: Finding, tested: Sequence[Finding]) -> bool:
    """A measured step outranks what the power balance suggested."""
    if finding.device != METER or finding.topic not in ("sign", "likely-sign", "scale"):
        return False
    is_confirmed = any((each.topic, each.verdict) == ("step", Verdict.OK) for each in tested)
    return finding.verdict == Verdict.UNKNOWN or (is_confirmed and finding.topic == "likely-sign")
