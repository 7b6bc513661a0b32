"""Test results as the JUnit XML that CI servers read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from flex_support.errors import InputError

# XML 1.0 has no way to carry these, not even as character references.
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TAGS = {"fail": "failure", "skip": "skipped", "pass": "system-out"}


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    verdict: Literal["pass", "fail", "skip"]
    detail: str = ""
    seconds: float = 0.0


def write_junit(path: Path, suite: str, cases: Sequence[Case]) -> None:
    totals = {
        "name": _legal(suite),
        "tests": str(len(cases)),
        "failures": str(sum(case.verdict == "fail" for case in cases)),
        "errors": "0",
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = Element("testsuites", totals)
    skipped = str(sum(case.verdict == "skip" for case in cases))
    SubElement(root, "testsuite", totals, skipped=skipped).extend(map(_element, cases))
    indent(root)
    # A parser would turn a bare carriage return into a line feed.
    content = tostring(root, "utf-8", xml_declaration=True).replace(b"\r", b"&#13;")
    try:
        path.write_bytes(content + b"\n")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be written ({reason}); give another path") from error


def _element(case: Case) -> Element:
    names = {"classname": _legal(case.group), "name": _legal(case.name)}
    element = Element("testcase", names, time=f"{case.seconds:.3f}")
    detail = _legal(case.detail)
    if case.verdict != "pass" or detail:
        message = {} if case.verdict == "pass" else {"message": detail.partition("\n")[0]}
        SubElement(element, _TAGS[case.verdict], message).text = detail
    return element


def _legal(text: str) -> str:
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
