"""Stands in for Open-Meteo and Energy-Charts, over HTTPS on loopback, with full-size replies."""

import json
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np

from home_sim.scenario import Scenario
from pool_broker.access.authority import Authority

_DAYS = 9
_DAY_S = 86_400
_VARIABLES = {
    "ghi": "shortwave_radiation",
    "dhi": "diffuse_radiation",
    "dni": "direct_normal_irradiance",
    "temp_c": "temperature_2m",
    "rh": "relative_humidity_2m",
}


@contextmanager
def serve_feeds(scenario: Scenario, folder: Path) -> Iterator[tuple[str, Path]]:
    """The URL, and a file of certificates to trust: the system's, which take memory, and ours."""
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    replies = {"/weather": _weather(scenario, today), "/prices": _prices(today)}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response_only(200)
            self.end_headers()
            self.wfile.write(json.dumps(replies[self.path.partition("?")[0]]).encode())

    authority = Authority(folder)
    authority.create()
    authority.issue_server(["127.0.0.1"])
    trusted, system = folder / "trusted.crt", ssl.get_default_verify_paths().cafile
    trusted.write_bytes(b"".join(Path(f).read_bytes() for f in (system, folder / "ca.crt") if f))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "server.crt", folder / "server.key")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}", trusted
        finally:
            server.shutdown()


def _weather(scenario: Scenario, today: datetime) -> dict[str, object]:
    """The scenario's next two days, repeated. An hour is stamped at its end."""
    hourly: dict[str, object] = {
        "time": [int(today.timestamp()) + 3600 * (hour + 1) for hour in range(24 * _DAYS)]
    }
    for name in _VARIABLES.keys() & scenario.weather.keys():
        slots = scenario.weather[name].window(today, today + timedelta(days=2)).values
        hourly[_VARIABLES[name]] = np.resize(slots.reshape(48, -1).mean(1), 24 * _DAYS).tolist()
    return {"hourly": hourly}


def _prices(today: datetime) -> dict[str, object]:
    """A week back and two days ahead, with a peak each morning and evening."""
    starts_s = int(today.timestamp()) + np.arange(-7 * _DAY_S, 2 * _DAY_S, 900)
    per_mwh = 90 - 60 * np.cos(4 * np.pi * starts_s / _DAY_S)
    return {"unix_seconds": starts_s.tolist(), "price": per_mwh.tolist(), "unit": "EUR/MWh"}
