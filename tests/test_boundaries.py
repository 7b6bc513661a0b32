"""Who may import whom. The pool cannot even name a type that describes a household's devices."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAMS = ["edge_agent", "pool_broker"]
FORBIDDEN = {
    "edge_agent": {"pool_broker", "home_sim"},
    "pool_broker": {"edge_agent", "home_sim", "firmware_profiles"},
    "flex_protocol": {"edge_agent", "pool_broker", "home_sim"},
    "flex_support": {"edge_agent", "pool_broker", "home_sim", "flex_protocol"},
}
# A part imports only from the lines below it, and along ">" in its own line.
LAYERS = {
    "edge_agent": """
        __main__ > cli > commands > support_bundle | reference
        service
        web > status | home_assistant > status
        agent | commissioning | conformance | importing | backtest | days
        pool > scheduling | recorder
        loads
        flexibility > planning | control | feeds > forecast
        operator > devices | storage | tariff
        battery
        site > timeseries | site > texts
        __init__ > _moved
    """,
    "edge_agent.devices": """
        joined
        modbus > profiles
        limits
        readings | problems
    """,
    "pool_broker": """
        cli > commands > access
        web > serving
        pool > request_book
        delivery
        deciding
        splitting
        offers | records
        units
        __init__ > _moved
    """,
    "home_sim": """
        cli > commands
        awkward > bench | awkward > replay | demo | live | pooled_days
        events > serving
        site_file | faults
        installation > port | setup
        from_profile > families
        sunspec
        past > physics > scenario
        modbus | moments | embedded_broker | steering_socket
    """,
}
# Besides the list of kinds, these serve a file format or a command that is about cars.
MAY_KNOW_CARS = ("loads/", "days/", "commands/car.py")


def imported_modules(source):
    """Also `a.b` for `from a import b`, since `b` may be a module."""
    modules = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            modules |= {f"{node.module}.{alias.name}" for alias in node.names}
    return modules


def imports_in(package):
    folder = ROOT / package.replace(".", "/")
    found = {
        path.relative_to(folder): imported_modules(path.read_bytes())
        for path in folder.rglob("*.py")
    }
    assert found
    return found


def allowed_imports(layers):
    allowed, below = {}, set()
    for line in reversed(layers.strip().splitlines()):
        chains = [[part.strip() for part in chain.split(">")] for chain in line.split("|")]
        for chain in chains:
            for place, part in enumerate(chain):
                allowed.setdefault(part, set()).update(below, chain[place:])
        below |= {part for chain in chains for part in chain}
    return allowed


def test_imports_are_found_inside_functions_too():
    assert imported_modules("import a.b\ndef f():\n    from c.d import e") == {"a.b", "c.d.e"}


def test_neighbours_in_a_line_may_not_import_each_other():
    assert allowed_imports("a > b | c\nd") == {
        "a": {"a", "b", "d"},
        "b": {"b", "d"},
        "c": {"c", "d"},
        "d": {"d"},
    }


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_keeps_to_its_side(package):
    crossings = [
        f"{path}: {module}"
        for path, modules in imports_in(package).items()
        for module in modules
        if module.partition(".")[0] in FORBIDDEN[package]
    ]
    assert crossings == []


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_downwards(package):
    allowed, upwards = allowed_imports(LAYERS[package]), []
    for path, modules in imports_in(package).items():
        part = path.parts[0].removesuffix(".py")
        for module in modules:
            if module.startswith(f"{package}."):
                assert part in allowed, f"give {package}.{part} its place in LAYERS"
                if module.removeprefix(f"{package}.").partition(".")[0] not in allowed[part]:
                    upwards.append(f"{path}: {module}")
    assert upwards == []


def test_the_agent_knows_its_loads_by_their_interface_alone():
    intruders = [
        f"{path}: {module}"
        for path, modules in imports_in("edge_agent").items()
        for module in modules
        if module.startswith("edge_agent.loads.car.") and not str(path).startswith(MAY_KNOW_CARS)
    ]
    assert intruders == []


@pytest.mark.parametrize("package", PROGRAMS)
def test_a_program_has_few_loose_modules(package):
    loose = {path.name for path in (ROOT / package).glob("*.py")} - {"__init__.py"}
    assert 0 < len(loose) <= 5


@pytest.mark.parametrize("package", PROGRAMS)
def test_no_folder_holds_more_than_twenty_files(package):
    folders = {path.parent for path in (ROOT / package).rglob("*.py")}
    sizes = {str(each): sum(path.is_file() for path in each.iterdir()) for each in folders}
    assert {name: n for name, n in sizes.items() if n > 20 and "commands" not in name} == {}
