"""The `home-sim` command."""

from collections.abc import Sequence

from flex_support.cli import Subcommand, dispatch
from home_sim.commands import demo, devices, homes, random_homes, replay, run, split, steer

_SUBCOMMANDS: dict[str, Subcommand] = {
    "demo": demo,
    "devices": devices,
    "homes": homes,
    "random": random_homes,
    "replay": replay,
    "run": run,
    "split": split,
    "steer": steer,
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("home-sim", "Simulate homes and their Modbus devices.", _SUBCOMMANDS, argv)
