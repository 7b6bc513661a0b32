"""The outcome of one check."""

from typing import Literal, NamedTuple


class CheckResult(NamedTuple):
    check: str
    verdict: Literal["pass", "fail", "skip"]
    detail: str


def judged(check: str, fault: str | None, otherwise: str) -> CheckResult:
    return CheckResult(check, "fail", fault) if fault else CheckResult(check, "pass", otherwise)
