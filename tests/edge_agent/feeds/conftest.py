import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.queries.append(dict(parse_qsl(urlsplit(self.path).query)))
        server.may_answer.wait()
        body = server.body if isinstance(server.body, bytes) else json.dumps(server.body).encode()
        self.send_response(server.status)
        for header in server.headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def web():
    """A service on loopback. Set its `status`, `headers` and `body`; read its `queries`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/v1"
        server.status, server.headers, server.body, server.queries = 200, {}, b"", []
        server.may_answer = threading.Event()
        server.may_answer.set()
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.may_answer.set()
        server.shutdown()


@pytest.fixture
def saved(shared):
    return lambda name: json.loads((shared / f"data/api_replies/{name}.json").read_bytes())
