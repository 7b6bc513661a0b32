from contextlib import ExitStack

import pytest

from tests.edge_agent.commissioning.cellar import Cellar


@pytest.fixture
def make_cellar(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Cellar(tmp_path, **options))
