from contextlib import closing

import pytest

from edge_agent.service.local_socket import LocalServer, ask
from flex_support.errors import InputError


def test_the_agent_answers_where_no_socket_file_can_be_made(tmp_path, monkeypatch):
    monkeypatch.setattr("edge_agent.service.local_socket._NAME", "missing/agent.sock")
    with closing(LocalServer(tmp_path, {"echo": lambda request: {"heard": request["word"]}})):
        with pytest.raises(InputError, match="another version"):
            ask(tmp_path, "unheard-of")
        assert ask(tmp_path, "echo", word="hello") == {"heard": "hello"}
