import os

import pytest

from worker.settings import WorkerSettings
from worker.store import Store


@pytest.fixture(params=["SQLite and a folder", pytest.param("PostgreSQL and S3", marks=pytest.mark.slow)])
def settings(request, tmp_path, monkeypatch):
    """Of a store that has never been used."""
    for name in [name for name in os.environ if name.startswith(("CMTF_", "AWS_"))]:
        monkeypatch.delenv(name)
    if request.param.startswith("SQLite"):
        return WorkerSettings(data_dir=tmp_path)
    postgres, s3 = request.getfixturevalue("postgres"), request.getfixturevalue("s3")
    for name, value in s3.variables.items():
        monkeypatch.setenv(name, value)
    return WorkerSettings(
        data_dir=tmp_path, database_url=postgres.new_database(), storage_url=s3.new_bucket()
    )


@pytest.fixture
def database_url(settings):
    return settings.database_url or f"sqlite:///{settings.data_dir}/cmtf.db"


@pytest.fixture
def open_store(settings):
    """Opens that store, with changes to its settings."""
    opened = []

    def open_(**changes):
        opened.append(store := Store(settings.model_copy(update=changes)))
        store.migrate()
        store.pair_with_storage()
        return store

    yield open_
    for store in opened:
        store.close()


@pytest.fixture
def store(open_store):
    return open_store()
