"""The `home-sim` command."""

from collections.abc import Sequence

from flex_support.cli import Subcommand, dispatch
from home_sim.commands import demo, devices, random_homes, replay, run, split

_SUBCOMMANDS: dict[str, Subcommand] = {
    "demo": demo,
    "devices": devices,
    "random": random_homes,
    "replay": replay,
    "run": run,
    "split": split,
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("home-sim", "Simulate homes and their Modbus devices.", _SUBCOMMANDS, argv)
