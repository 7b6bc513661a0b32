"""What a check says about a device."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum

HOME = "home"
"""In place of a device's name, for what concerns them all."""
_INDENT = " " * 15


class Verdict(StrEnum):
    OK = "ok"
    UNKNOWN = "unknown"
    """The home, as it is now, cannot tell."""
    WARNING = "warning"
    FAULT = "fault"


_LABELS = {Verdict.UNKNOWN: "cannot tell", Verdict.FAULT: "FAULT"}


@dataclass(frozen=True)
class Finding:
    device: str
    verdict: Verdict
    topic: str
    """A stable word for scripts, such as "sign" or "scale"."""
    text: str
    mend: str | None = None


def has_fault(findings: Sequence[Finding]) -> bool:
    return any(each.verdict == Verdict.FAULT for each in findings)


def as_json(findings: Sequence[Finding]) -> dict[str, object]:
    return {"ok": not has_fault(findings), "findings": [asdict(each) for each in findings]}


def as_text(findings: Sequence[Finding]) -> str:
    lines = []
    for device in dict.fromkeys(each.device for each in findings):
        lines.append(device)
        lines += [line for each in findings if each.device == device for line in _lines(each)]
    count = Counter(each.verdict for each in findings)
    faults, warnings = count[Verdict.FAULT], count[Verdict.WARNING]
    ending = "Mend the faults and check again." if faults else "No fault found."
    lines += ["", f"{ending} Faults {faults}, warnings {warnings}, open {count[Verdict.UNKNOWN]}."]
    return "\n".join(lines)


def _lines(finding: Finding) -> Iterator[str]:
    label = f"  {_LABELS.get(finding.verdict, finding.verdict):<13}"
    yield textwrap.fill(finding.text, 100, initial_indent=label, subsequent_indent=_INDENT)
    if finding.mend:
        mend = f"-> {finding.mend}"
        yield textwrap.fill(mend, 100, initial_indent=_INDENT, subsequent_indent=_INDENT + "   ")
