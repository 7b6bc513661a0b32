"""Takes secrets out of free text: those that are known, and what looks like one."""

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

REMOVED = "REMOVED"
SECRET_KEY = re.compile(r"pass|secret|token|key|cert|user|login", re.IGNORECASE)

# A shorter one would blank out parts of ordinary words and numbers.
_SHORTEST = 4
_PATTERNS = (
    (r"(?s)-----BEGIN .*?(?:-----END [^-]*-----|\Z)", REMOVED),
    (r"(://)[^\n]*@", rf"\1{REMOVED}@"),
    (r"[^\s\"'/]+:(?!//)[^\s\"']+@", f"{REMOVED}@"),
    (r"(://[^\s\"'?]*\?)[^\s\"']+", rf"\1{REMOVED}"),
    (r"(?i)((?:password|secret|token|api_?key|latitude|longitude)=)[^\s\"']+", rf"\1{REMOVED}"),
    # A traced Modbus reply may spell a serial number.
    (r"(bytes \[)[0-9a-f ]+", rf"\1{REMOVED}"),
    # Such a link is named after the adapter's serial number.
    (r"(/by-id/)[^\s\"'?]+", rf"\1{REMOVED}"),
    (r"(?i)(serial(?: number)?[:=] ?)[\w-]+", rf"\1{REMOVED}"),
    # Serial numbers, also inside host names: eight letters and digits, five of them digits.
    (r"(?<![A-Za-z\d])(?<!\d\.)(?=(?:[A-Za-z]*\d){5})[A-Za-z\d]{8,}", REMOVED),
)


def scrubbed(text: str, secrets: Iterable[str]) -> str:
    spellings = {
        spelling
        for secret in secrets
        for spelling in (secret, unquote(secret), quote(secret, safe=""), repr(secret)[1:-1])
        if len(spelling) >= _SHORTEST
    }
    for spelling in sorted(spellings, key=len, reverse=True):
        text = text.replace(spelling, REMOVED)
    for pattern, replacement in _PATTERNS:
        text = re.sub(pattern, replacement, text)
    return text


def scrubbed_values(content: object, secrets: Iterable[str]) -> object:
    """The same for the texts in a JSON value."""
    if isinstance(content, dict):
        return {
            scrubbed(key, secrets): scrubbed_values(each, secrets) for key, each in content.items()
        }
    if isinstance(content, list):
        return [scrubbed_values(each, secrets) for each in content]
    return scrubbed(content, secrets) if isinstance(content, str) else content
