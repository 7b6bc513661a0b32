"""The `edge-agent` command."""

from collections.abc import Sequence

from edge_agent.commands import (
    backtest,
    car,
    check,
    conformance,
    dump,
    export_history,
    import_history,
    init,
    plan,
    pool,
    record,
    release,
    run,
    status,
    support_bundle,
    train,
)
from flex_support.cli import Subcommand, dispatch

_SUBCOMMANDS: dict[str, Subcommand] = {
    "init": init,
    "check": check,
    "dump": dump,
    "run": run,
    "status": status,
    "car": car,
    "pool": pool,
    "record": record,
    "support-bundle": support_bundle,
    "release": release,
    "conformance": conformance,
    "plan": plan,
    "train": train,
    "backtest": backtest,
    "import": import_history,
    "export": export_history,
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("edge-agent", "Plan and control one home.", _SUBCOMMANDS, argv)
