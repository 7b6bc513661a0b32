"""Show what the running agent sees and does. Exits with 1 if none answers."""

import argparse
import json

from edge_agent.commands.options import add_config, add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from edge_agent.service.local_socket import NoAgentError, ask
    from edge_agent.site.file import load_site
    from edge_agent.status.text import describe_status

    site = load_site(arguments.config)
    try:
        status = ask(site.home.state_dir, "status")
    except NoAgentError as error:
        if arguments.json:
            print(json.dumps({"running": False, "home": site.home.id, "reason": str(error)}))
        else:
            print(f"{site.source}: {error}; see `systemctl status edge-agent`")
        return 1
    print(json.dumps(status) if arguments.json else describe_status(status))
    return 0
