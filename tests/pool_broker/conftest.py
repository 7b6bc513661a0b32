import pytest

from tests.pool_broker.secured import Secured


@pytest.fixture
def secured(tmp_path):
    with Secured(tmp_path / "the set-up") as broker:
        yield broker
