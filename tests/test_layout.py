"""The tests mirror the source folders."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parent
MIRRORED = ["edge_agent", "flex_protocol", "flex_support", "home_sim", "pool_broker"]


def folders_in(top):
    found = {path.parent for path in top.rglob("*.py")}
    assert found
    return sorted(each.relative_to(TESTS) for each in found)


@pytest.mark.parametrize("package", MIRRORED)
def test_each_folder_of_tests_has_its_source_folder(package):
    folders = folders_in(TESTS / package)
    assert [each for each in folders if not (TESTS.parent / each / "__init__.py").exists()] == []


def test_no_folder_of_tests_can_hide_the_package_of_its_name():
    # Python prefers a folder with `__init__.py` to one without, wherever it is on the path.
    assert list(TESTS.rglob("__init__.py")) == []


def test_no_folder_holds_more_than_twenty_files():
    sizes = {
        folder: sum(path.is_file() for path in (TESTS / folder).iterdir())
        for folder in folders_in(TESTS)
    }
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}
