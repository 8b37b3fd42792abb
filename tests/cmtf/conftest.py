import pytest

import cmtf


@pytest.fixture(scope="module")
def client(server):
    with cmtf.Client(server.url) as connected:
        yield connected


@pytest.fixture(scope="module", params=["local", "remote"])
def fit(request):
    """Either function. What a test says of it holds for both."""
    return cmtf.fit if request.param == "local" else request.getfixturevalue("client").fit
