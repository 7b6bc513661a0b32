"""What a program written for an earlier release imports is still there, and is the same thing."""

import ast
import re
from collections import defaultdict

import pytest

from tests.releases.gone import GONE, REWORKED
from tests.releases.trees import PACKAGES, TODAY, Tree

OFFERED = [
    "edge_agent.planning.planner.make_plan",
    "edge_agent.planning.planner.cheapest_plan",
    "edge_agent.planning.bounds.flexibility_bounds",
    "edge_agent.planning.cost.flexibility_costs",
    "edge_agent.planning.probability.delivery_probabilities",
    "edge_agent.planning.shares.nearest_shares",
    "edge_agent.planning.day_file.load_day",
    "edge_agent.planning.problem.Problem",
    "edge_agent.planning.problem.Plan",
    "edge_agent.planning.problem.Battery",
    "edge_agent.planning.problem.Car",
    "edge_agent.devices.readings.Snapshot",
    "edge_agent.devices.readings.Commands",
]


def public_names(source):
    """Those that the module defines, lists in `__all__` or imports as `name as name`."""
    names = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = [
                each.id
                for target in getattr(node, "targets", None) or [node.target]
                for each in ast.walk(target)
                if isinstance(each, ast.Name)
            ]
            names += ast.literal_eval(node.value) if stored == ["__all__"] else stored
        elif isinstance(node, ast.ImportFrom):
            names += [alias.name for alias in node.names if alias.asname == alias.name]
    return [name for name in names if not name.startswith("_")]


@pytest.fixture(scope="module")
def names(release):
    return {
        ".".join(path.relative_to(release.root).with_suffix("").parts).removesuffix(
            ".__init__"
        ): public_names(path.read_bytes())
        for package in PACKAGES
        for path in sorted((release.root / package).rglob("*.py"))
    }


@pytest.fixture(scope="module")
def then(release, names):
    return release.ask("describe_names.py", given=names)


@pytest.fixture(scope="module")
def now(names):
    return TODAY.ask("describe_names.py", given=names)


def test_names_are_read_from_every_kind_of_statement():
    source = "from a import b as b, c\n__all__ = ['d']\nE, _F = 1, 2\nG: int = 3\nclass H: i = 4"
    assert public_names(source) == ["b", "d", "E", "G", "H"]


def test_a_process_refuses_to_run_other_code_than_its_tree(tmp_path):
    with pytest.raises(AssertionError, match=r"is not the code in|has no attribute 'origin'"):
        Tree(tmp_path).output("edge_agent", "--help")


def test_every_module_imports_and_has_its_names(then, now):
    assert set(OFFERED) < set(then)
    assert sorted(set(then) - set(now) - set(GONE)) == []


def test_what_is_listed_as_gone_is_gone(then, now):
    assert [name for name in GONE if name in now or name not in then] == []


def test_nothing_that_the_manual_named_is_gone_or_reworked(release):
    pages = [release.root / "README.md", *(release.root / "docs").rglob("*.md")]
    code = " ".join(
        span for page in pages for span in re.findall(r"```.*?```|`.*?`", page.read_text(), re.S)
    )

    def is_named(path):
        module, name = path.split(".")[-2:]
        # A bare word such as `status` is a command or a field more often than a function.
        bare = rf"{module}\.{name}\b|import .*\b{name}\b|\b{name}\("
        return re.search(bare if name.isalpha() and name.islower() else rf"\b{name}\b", code)

    assert is_named("edge_agent.planning.planner.make_plan")
    assert [path for path in (*GONE, *REWORKED) if is_named(path) or path in OFFERED] == []


def test_an_old_name_is_the_thing_that_it_was(then, now):
    """Where modules were merged, an old name could meet a namesake."""
    kept, changed, origins = then.keys() & now.keys(), {}, defaultdict(dict)
    for name in sorted(kept):
        old, new = then[name], now[name]
        if (old["kind"], old.get("value")) != (new["kind"], new.get("value")):
            changed[name] = f"was {old}, is {new}"
        elif old.get("members") and not set(old["members"]) & set(new["members"]):
            changed[name] = f"has none of {old['members']}"
        elif new.get("id"):
            origins[new["id"]][name] = old["id"]
    for sharing in origins.values():
        if len(set(sharing.values())) > 1:
            changed |= dict.fromkeys(sharing, f"one object is now all of {list(sharing)}")
    assert {name: how for name, how in changed.items() if name not in REWORKED} == {}
    assert [name for name in REWORKED if name not in changed] == []


def test_a_star_import_gives_what_it_gave(then, now):
    starred = [name for name in then if then[name]["starred"] and name in now]
    assert "edge_agent.site.load_site" in starred
    assert [name for name in starred if not now[name]["starred"]] == []


@pytest.mark.parametrize("name", OFFERED)
def test_parameters_and_fields_only_grow_at_the_end_and_with_defaults(then, now, name):
    old, new = then[name]["parameters"], now[name]["parameters"]
    assert new[: len(old)] == old
    assert [each for each, _, default in new[len(old) :] if default is None] == []


@pytest.mark.parametrize(
    ("module", "heading"),
    [("edge_agent.site_reference", "# The site file"), ("edge_agent.devices.table", "# Devices")],
)
def test_a_moved_module_runs_as_a_program(module, heading):
    page = TODAY.output(module)
    assert page.startswith(heading) and "|---|" in page
