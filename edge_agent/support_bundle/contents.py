"""Gathers the bundle's files. What cannot be had is replaced by the reason."""

import json
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from edge_agent.service.local_socket import NoAgentError, ask
from edge_agent.site.file import load_site
from edge_agent.support_bundle.records import gather_records
from edge_agent.support_bundle.scrubbing import scrubbed, scrubbed_values
from edge_agent.support_bundle.site_copy import SiteCopy
from flex_support.documents import MAX_DOCUMENT_BYTES
from flex_support.errors import InputError
from flex_support.files import read_text

_JOURNAL_LINES = 2000
_JOURNAL_WAIT_S = 20
NO_JOURNAL = "The journal could not be read.\n"


def gather(
    site_path: Path, journal: str | None, with_records: bool = True
) -> dict[str, str | bytes]:
    """By file name. Without `journal`, journalctl is asked."""
    try:
        copy = SiteCopy(read_text(site_path, MAX_DOCUMENT_BYTES))
    except InputError:
        copy = SiteCopy("")
    state_dir = site_path.absolute().parent / copy.state_dir
    lines = (_journal() if journal is None else journal).splitlines(keepends=True)
    texts = {
        "site.toml": copy.text,
        "site-check.txt": _check(site_path),
        "journal.txt": "".join(lines[-_JOURNAL_LINES:]) or NO_JOURNAL,
    }
    files = {name: scrubbed(text, copy.secrets) for name, text in texts.items()}
    documents = {"status.json": _status(state_dir), "state-folder.json": _listing(state_dir)}
    for name, content in documents.items():
        files[name] = json.dumps(scrubbed_values(content, copy.secrets), indent=1) + "\n"
    records = gather_records(state_dir, copy.secrets) if with_records else {}
    return {**files, "versions.txt": _versions(), **records}


def _versions() -> str:
    packages = sorted({f"{each.name} {each.version}" for each in distributions()}, key=str.lower)
    lines = ["bundle 1", platform.platform(), f"Python {platform.python_version()}", *packages]
    return "\n".join(lines) + "\n"


def _check(site_path: Path) -> str:
    try:
        load_site(site_path)
    except InputError as error:
        # A quoted value may be cut short, and would then not be recognised as a secret.
        return re.sub(r", not .*?(?=; [\w.\[\]]+: |$)", "", str(error)) + "\n"
    return "The site file is valid.\n"


def _status(state_dir: Path) -> dict[str, Any]:
    try:
        return ask(state_dir, "status")
    except (NoAgentError, InputError) as error:
        return {"running": False, "reason": str(error)}


def _listing(state_dir: Path) -> dict[str, Any]:
    listing: dict[str, Any] = {}
    try:
        for path in sorted([*state_dir.iterdir(), *state_dir.glob("*/*")]):
            facts = path.lstat()
            changed = datetime.fromtimestamp(facts.st_mtime, UTC)
            listing[str(path.relative_to(state_dir))] = {
                "bytes": facts.st_size,
                "mode": f"{facts.st_mode & 0o777:o}",
                "owner": facts.st_uid,
                "changed": f"{changed:%Y-%m-%dT%H:%M:%SZ}",
            }
    except (OSError, ValueError) as error:
        return {"files": listing, "problem": str(error)}
    return {"files": listing}


def _journal() -> str:
    command = ["journalctl", "-q", "-u", "edge-agent", "-o", "short-iso", f"-n{_JOURNAL_LINES}"]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_JOURNAL_WAIT_S)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return result.stdout.decode(errors="replace")
