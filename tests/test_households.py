"""Whole scenarios: the manual's evening, and households that the gateway still gets wrong."""

from pathlib import Path

import pytest

from edge_agent.control import grid_room
from home_sim.bench import Bench, ExpectationError

EVENING = Path(__file__).parents[1] / "docs" / "scenarios" / "evening.toml"
HOUSEHOLDS = sorted((Path(__file__).parent / "scenarios").glob("*.toml"))
# The expected failure must not hide a new one.
HOLD_TODAY = {
    "a car that could be charged is charged",
    "the bill is not above the simple rule's",
    "next to nothing is bought",
    "the cap holds",
    "the car waits before the restart",
}

pytestmark = pytest.mark.slow


def run(path):
    with Bench.from_file(path) as bench:
        return bench.run()


def test_the_manuals_evening_passes():
    run(EVENING).assert_passed()


def test_a_fuse_guard_that_overlooks_the_first_phase_fails_the_evening(monkeypatch):
    phases_a = grid_room.GridRoom._phases_a
    monkeypatch.setattr(
        grid_room.GridRoom, "_phases_a", lambda *given: [0.0, *phases_a(*given)[1:]]
    )
    failed = {check.name for check in run(EVENING).checks if not check.passed}
    assert failed == {"the fuse holds beside the oven", "the main fuse is kept"}


@pytest.mark.xfail(strict=True, raises=ExpectationError, reason="a known fault of the gateway")
@pytest.mark.parametrize("path", HOUSEHOLDS, ids=lambda path: path.stem)
def test_a_household(path):
    result = run(path)
    *_, program = result.checks
    assert (program.name, program.passed) == ("no program error", True), program.detail
    assert [each for each in result.checks if each.name in HOLD_TODAY and not each.passed] == []
    result.assert_passed()
