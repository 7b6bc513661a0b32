"""The local socket's requests for the flight record, from both ends."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from edge_agent.service.local_socket import Handler, ask
from flex_support.errors import InputError

if TYPE_CHECKING:
    # A command that only asks should not load the planner.
    from edge_agent.agent.agent import Agent


def record_requests(agent: "Agent") -> dict[str, Handler]:
    """They do not go through the planning thread, whose hang may be what is to be recorded."""

    def save(_: Mapping[str, object]) -> Mapping[str, object]:
        try:
            return {"path": str(agent.save_record())}
        except InputError as error:
            raise InputError(f"{error}; to save it elsewhere, give --out FILE") from error

    return {
        "save-record": save,
        "record": lambda _: {"base64": base64.b64encode(agent.recorder.record()).decode()},
    }


def live_record(state_dir: Path) -> bytes:
    """Straight from the agent's memory. Raises what `ask` raises."""
    return base64.b64decode(ask(state_dir, "record")["base64"])
