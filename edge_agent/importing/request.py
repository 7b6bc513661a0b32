"""What the user says about a file, and what the reader says back."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class ImportRequest:
    """Whatever is None is worked out from the file."""

    role: str
    zone: ZoneInfo | None = None
    columns: tuple[str, ...] = ()
    unit: str | None = None
    kind: str | None = None
    label: str | None = None
    date_order: str | None = None
    decimal: str | None = None


@dataclass
class Findings:
    facts: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def note(self, name: str, fact: str) -> None:
        if fact not in self.facts.setdefault(name, []):
            self.facts[name].append(fact)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
