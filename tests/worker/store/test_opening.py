from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from app.launcher.startup import prepare_store
from tests.support.store import add_tensor
from worker.store.database import Database
from worker.store.errors import Incompatible
from worker.store.tables import metadata


@pytest.fixture
def database(settings):
    with closing(Database(settings.database_url or f"sqlite:///{settings.data_dir}/cmtf.db")) as opened:
        yield opened


def test_the_migrations_make_the_tables_that_the_code_uses(store, database):
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


@pytest.mark.slow
def test_processes_that_start_together_migrate_once(settings, database):
    with ProcessPoolExecutor(4, get_context("spawn")) as processes:
        list(processes.map(prepare_store, [settings] * 4))
    with database.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM identity")) == 1


def test_data_from_a_newer_version_is_refused(store, database):
    with database.write() as transaction:
        transaction.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Incompatible, match="newer version"):
        store.migrate()


def test_a_transaction_that_fails_changes_nothing(store, database):
    with pytest.raises(ZeroDivisionError), database.write() as transaction:
        transaction.execute(text("DELETE FROM identity"))
        raise ZeroDivisionError
    with database.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM identity")) == 1


def test_a_database_and_its_storage_stay_together(store, open_store, tmp_path):
    add_tensor(store)
    with pytest.raises(Incompatible, match="another database"):
        open_store(database_url=f"sqlite:///{tmp_path}/other.db")
    with pytest.raises(Incompatible, match="same storage"):
        open_store(storage_url=str(tmp_path / "other"))
