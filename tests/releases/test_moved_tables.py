"""The tables in `_moved.py`, and how they are served."""

import ast
import pickle
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pkgutil import resolve_name
from unittest import mock

import pytest

from tests.releases.trees import PACKAGES, ROOT
from tests.support.rig import HOUR, Rig, flat_scenario

TABLES = {each: import_module(f"{each}._moved") for each in ("edge_agent", "pool_broker")}
MODULES = {
    f"{package}.{old}": f"{package}.{new}"
    for package, table in TABLES.items()
    for old, new in table.MODULES.items()
}
ENTRIES = [
    (package, f"{package}.{module}", old, new)
    for package, table in TABLES.items()
    for module, moved in table.NAMES.items()
    for old, new in moved.items()
]
NAMES = {
    f"{module}.{old}": f"{package}.{new}" for package, module, old, new in ENTRIES if "." not in old
}


def fresh(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_an_old_path_is_the_module_of_today():
    for old, new in MODULES.items():
        assert import_module(old) is import_module(new), old
        assert import_module(old).__spec__.name == new


def test_no_file_stands_at_an_old_path():
    places = [ROOT / old.replace(".", "/") for old in MODULES]
    files = [file for at in places for file in (at.with_suffix(".py"), at / "__init__.py")]
    assert [file for file in files if file.exists()] == []


def test_an_old_name_leads_to_its_place_and_meets_no_namesake():
    for old, new in NAMES.items():
        (module, _, name), (home, _, new_name) = old.rpartition("."), new.rpartition(".")
        assert getattr(import_module(module), name) is vars(import_module(home))[new_name], old


def test_an_old_member_leads_to_one_that_its_class_has():
    members = [(module, *old.split("."), new) for _, module, old, new in ENTRIES if "." in old]
    assert members
    for module, owner, old, new in members:
        if "(" in new:
            continue  # a function's result, which the next test reads
        kind, first = getattr(import_module(module), owner), new.partition(".")[0]
        assigned = getattr(getattr(kind.__init__, "__code__", None), "co_names", ())
        assert hasattr(kind, first) or first in (*assigned, *kind.__annotations__), (owner, new)
        instance, alias = mock.Mock(), vars(kind)[old]
        alias.fset(instance, "written")
        assert alias.fget(instance) == reduce(getattr, new.split("."), instance) == "written"


def test_a_script_finds_the_agent_as_it_was(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=[(0 * HOUR, 20 * HOUR, 40)])) as rig:
        assert rig.agent.strategist.narrative is None
        rig.run(HOUR / 120)
        assert not rig.agent.situation.stays["wallbox"].is_full
        assert rig.agent.strategist.narrative.steps and rig.agent.strategist.dealer.basis


@pytest.mark.parametrize(
    "statement",
    [
        "import edge_agent.cars.wishes; found = edge_agent.cars.wishes",
        "import edge_agent.cars.wishes as found",
        "from edge_agent.cars import wishes as found",
    ],
)
def test_every_form_of_import_works_as_the_first_one(statement):
    assert fresh(f"{statement}; print(found.__name__)") == MODULES["edge_agent.cars.wishes"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("pool_broker.split.split", "pool_broker.splitting.policies.split"),
        ("pool_broker.desk.Desk", "pool_broker.deciding.queue.RequestQueue"),
        ("edge_agent.devices.link.DeviceError", "edge_agent.devices.modbus.link.DeviceError"),
        ("edge_agent.site.load_site", "edge_agent.site.file.load_site"),
    ],
)
@pytest.mark.parametrize("create", [False, True])
def test_a_patch_of_an_old_name_reaches_the_code_and_is_undone(old, new, create):
    original = resolve_name(new)
    with mock.patch(old, create=create) as patched:
        assert resolve_name(new) is patched
    assert resolve_name(new) is resolve_name(old) is original
    module, _, name = old.rpartition(".")
    assert name in dir(import_module(module))


def test_a_pickle_of_a_release_loads(release):
    terms = pickle.loads(bytes.fromhex(release.output("pickle_values.py")))
    assert terms["class"] is resolve_name("pool_broker.records.request.RequestRecord")
    assert type(terms["series"]) is resolve_name("edge_agent.timeseries.series.Series")
    assert terms["series"].values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize("module", ["edge_agent.nowhere", "edge_agent.site.Nothing"])
def test_what_never_was_is_still_not_found(module):
    parent, _, name = module.rpartition(".")
    with pytest.raises(ImportError, match=name):
        exec(f"from {parent} import {name}")


@pytest.mark.parametrize("module", ["edge_agent", "edge_agent.service"])
def test_the_tables_load_no_numpy(module):
    """The service must limit NumPy's threads before it is loaded."""
    assert fresh(f"import sys, {module}; print('numpy' in sys.modules)") == "False"


def old_paths_in(source):
    """In imports, in attributes of what was imported, and in the targets of patches."""
    nodes, bound, used = list(ast.walk(ast.parse(source))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {each.asname or each.name: prefix + each.name for each in node.names}
            used |= {prefix + each.name for each in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{bound.get(node.value.id)}.{node.attr}")
        elif isinstance(node, ast.Call) and "getLogger" not in ast.unparse(node.func):
            used |= {str(each.value) for each in node.args if isinstance(each, ast.Constant)}
    heads = {path.rsplit(".", cut)[0] for path in used for cut in range(path.count(".") + 1)}
    return sorted(heads & (MODULES.keys() | NAMES.keys()))


@pytest.mark.parametrize(
    "source",
    [
        "import pool_broker.desk",
        "from pool_broker import desk",
        "from pool_broker.desk import log",
        "from pool_broker.deciding.queue import Desk",
        "from pool_broker.deciding import queue\nqueue.Desk",
        "patch('pool_broker.desk.log')",
    ],
)
def test_an_old_path_is_noticed(source):
    assert len(old_paths_in(source)) == 1


def test_the_project_itself_uses_no_old_path():
    files = [path for folder in (*PACKAGES, "tests") for path in (ROOT / folder).rglob("*.py")]
    found = {
        str(path.relative_to(ROOT)): old
        for path in files
        if not path.is_relative_to(ROOT / "tests/releases")
        and (old := old_paths_in(path.read_bytes()))
    }
    assert found == {}
