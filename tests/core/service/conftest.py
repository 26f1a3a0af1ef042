import pytest

from progwire.domain.times import utc_now
from support.model_server import ModelServer
from support.offices import HOUR


@pytest.fixture
def model():
    with ModelServer() as server:
        yield server


@pytest.fixture
def cycle():
    """One that is due by the real clock."""
    return (utc_now() - HOUR).replace(minute=0, second=0, microsecond=0)
