import pytest

from app.client import Client


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as connected:
        yield connected
