"""The files, modules and names that the manual mentions exist, and at today's paths."""

import pkgutil
import re
from types import ModuleType

import pytest

from tests.docs.manual import PAGES, ROOT

PACKAGES = [path.parent.name for path in ROOT.glob("*/__init__.py")]
FOLDERS = [*PACKAGES, ".ci", "docs", "systemd", "tests"]

_START = r"(?<![\w./-])"
_IN_A_FOLDER = rf"(?:{'|'.join(map(re.escape, FOLDERS))})/[\w./-]*"
_FILE = re.compile(rf"{_START}(?:{_IN_A_FOLDER}|[\w./-]+\.py\b)")
_DOTTED = re.compile(rf"{_START}(?:{'|'.join(PACKAGES)})(?:\.\w+)+")


def missing_files(text):
    return [name for name in _FILE.findall(text) if not (ROOT / name.rstrip(".")).exists()]


def missing_names(text):
    imported = [f"{a}.{b}" for a, b in re.findall(r"^from (\S+) import (\w+)", text, re.MULTILINE)]
    return [name for name in _DOTTED.findall(text) + imported if not exists(name)]


def exists(dotted):
    """Modules are looked up on disk, since an import would also find an earlier release's path."""
    path, members = ROOT, dotted.split(".")
    while members and (path / members[0]).joinpath("__init__.py").exists():
        path /= members.pop(0)
    if members and (path / f"{members[0]}.py").exists():
        members.pop(0)
    if not members:
        return True
    found = pkgutil.resolve_name(dotted.rsplit(".", len(members))[0] + ":")
    if members[0] not in vars(found):
        return False
    for member in members:
        if not hasattr(found, member):
            return False
        found = getattr(found, member)
    # A package gains an attribute for each old module that something has imported.
    return not isinstance(found, ModuleType)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    assert missing_files(page.read_text()) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_modules_and_names_that_a_page_names_exist(page):
    assert missing_names(page.read_text()) == []


def test_a_missing_file_is_noticed():
    text = "`tests/docs/`, `tests/gone/`, `.ci/run`, `cycle.py`, `/etc/systemd/x` and docs/data.md."
    assert missing_files(text) == ["tests/gone/", "cycle.py"]


def test_a_missing_or_old_name_is_noticed():
    wrong = ["edge_agent.gone", "edge_agent.planning.planner.gone", "edge_agent.planning.bounds"]
    right = ["edge_agent.planning", "edge_agent.planning.planner.make_plan"]
    text = " ".join(f"`{name}`" for name in wrong + right) + "\nfrom home_sim.setup import Gone"
    assert missing_names(text) == [*wrong, "home_sim.setup.Gone"]


@pytest.mark.parametrize("program", ["edge_agent", "pool_broker"])
def test_the_map_names_every_part_of_a_program(program):
    page = (ROOT / "docs/architecture.md").read_text()
    table = page.partition(f"| In `{program}` |")[2].partition("\n\n")[0]
    first_column = "".join(re.findall(r"^\|([^|]*)", table, re.MULTILINE))
    parts = {each.name for each in pkgutil.iter_modules([ROOT / program])}
    assert set(re.findall(r"`(\w+)`", first_column)) == {p for p in parts if p[0] != "_"}
