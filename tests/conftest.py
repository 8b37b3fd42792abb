import os
from pathlib import Path

import pytest

from tests.support.servers import S3, running_postgres
from tests.support.service import Cmtf
from tests.support.specs import cube


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One `cmtf serve` with two worker processes, shared by all tests: leave no job of yours running."""
    with Cmtf("serve", tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def api(server):
    """An httpx client of that server."""
    return server.api


@pytest.fixture(scope="session")
def tensor(api):
    """The id of a small tensor on that server."""
    return api.upload(cube())


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as running:
        yield running


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as running:
        yield running


@pytest.fixture(scope="session")
def reference_data():
    """The folder of measured data, which is other people's and so is not part of the project."""
    folder = os.environ.get("CMTF_REFERENCE_DATA")
    if not folder:
        pytest.skip("CMTF_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a time stamp, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
