import pytest

from tests.daemons import Addresses, ByHand


@pytest.fixture
def by_hand(tmp_path):
    daemons = ByHand(tmp_path)
    yield daemons
    daemons.stop()


@pytest.fixture
def addresses():
    free = Addresses()
    yield free
    free.ports.close()
