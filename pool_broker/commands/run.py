"""Sum the homes' offers and answer an aggregator's requests, until stopped."""

import argparse
import os
from pathlib import Path

from flex_support.cli import log_to_stderr, stop_on_signals
from flex_support.clock import SystemClock
from flex_support.documents import validate
from flex_support.errors import InputError
from flex_support.files import read_text
from flex_support.service_manager import notify
from flex_support.web.settings import WebSettings
from pool_broker.commands.login import add_login_arguments, login_from
from pool_broker.pool import ANSWER_TIMEOUT_S, STATE_FILE
from pool_broker.serving.mqtt import PoolService

_MAX_ANSWER_TIMEOUT_S = 900
_TICK_S = 0.25
_WEB_PORT = 8090
_PASSWORD_VARIABLE = "FLEX_WEB_PASSWORD"
_MAX_PASSWORD_BYTES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_login_arguments(parser)
    parser.add_argument(
        "--state",
        metavar="DIR",
        type=Path,
        default=os.environ.get("STATE_DIRECTORY", "state"),
        help="where the pool keeps its promises (default: $STATE_DIRECTORY, else state)",
    )
    parser.add_argument(
        "--answer-timeout",
        metavar="SECONDS",
        type=float,
        default=ANSWER_TIMEOUT_S,
        help="how long a home may take to answer (default: %(default)g)",
    )
    parser.add_argument(
        "--web-host",
        metavar="ADDRESS",
        default=WebSettings().host,
        help="where the page listens; any but loopback needs a password (default: %(default)s)",
    )
    parser.add_argument(
        "--web-port",
        metavar="PORT",
        type=int,
        default=_WEB_PORT,
        help="the page's port; 0 takes a free one (default: %(default)s)",
    )
    parser.add_argument(
        "--web-password-file",
        metavar="FILE",
        type=Path,
        help=f"holds the page's password (default: ${_PASSWORD_VARIABLE}, else none)",
    )


def run(arguments: argparse.Namespace) -> int:
    from pool_broker.web.page import serve

    if not 0 < arguments.answer_timeout <= _MAX_ANSWER_TIMEOUT_S:
        raise InputError(f"--answer-timeout: should be above 0 and at most {_MAX_ANSWER_TIMEOUT_S}")
    login = login_from(arguments)
    web = _web_settings(arguments)
    try:
        arguments.state.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--state: {error.strerror}; name a folder that can be written") from error
    log_to_stderr()
    # Pools that share the folder must not share their promises.
    state_file = arguments.state / Path(STATE_FILE).with_stem(login.id)
    service = PoolService(login, login.id, SystemClock(), arguments.answer_timeout, state_file)
    stop = stop_on_signals()
    service.start()
    page = serve(service, login.id, web)
    notify("READY")
    try:
        while not stop.wait(_TICK_S):
            service.tick()
            notify("WATCHDOG")
    finally:
        notify("STOPPING")
        service.close()
        if page:
            page.close()
    return 0


def _web_settings(arguments: argparse.Namespace) -> WebSettings:
    password = os.environ.get(_PASSWORD_VARIABLE) or None
    if arguments.web_password_file:
        password = read_text(arguments.web_password_file, _MAX_PASSWORD_BYTES).strip()
    given = {"host": arguments.web_host, "port": arguments.web_port, "password": password}
    flags = f"--web-host, --web-port, --web-password-file or ${_PASSWORD_VARIABLE}"
    return validate(given, WebSettings, f"the page ({flags})")
