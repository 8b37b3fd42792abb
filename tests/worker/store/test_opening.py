from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import MetaData, text

from app.launcher.startup import prepare_store
from tests.support.store import add_tensor
from worker.store import Store, migrations
from worker.store.database import Database
from worker.store.errors import Incompatible
from worker.store.tables import metadata


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as opened:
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


def test_a_job_of_the_first_format_is_charged_and_its_waiting_steps_run(database, settings):
    config = Config()
    config.set_main_option("script_location", migrations.__path__[0])
    job = {"id": f"job_{'0' * 24}", "owner": "ann", "kind": "fit", "status": "queued", "steps": 2}
    zeros = dict.fromkeys(
        ("turn", "created_at", "bytes", "steps_done", "iterations", "seconds", "retries"), 0
    )
    with database.write() as transaction:
        config.attributes["connection"] = transaction.connection
        command.upgrade(config, "0001")
        first = MetaData()
        first.reflect(transaction.connection)
        step = {"job_id": job["id"], "status": "waiting", "lapses": 0, "iterations": 0}
        for table, rows in {
            "owners": [{"name": "ann", "stored_bytes": 100, "served_at": 0}],
            "jobs": [job | zeros],
            "plans": [{"job_id": job["id"], "spec": "{}"}],
            "steps": [step | {"number": number} for number in (0, 1)],
        }.items():
            transaction.insert(first.tables[table], rows)
    with closing(Store(settings)) as store:
        store.migrate()
        assert store.statistics.snapshot().stored_bytes == 102
        assert [store.steps.claim().number, store.steps.claim().number, store.steps.claim()] == [0, 1, None]
        store.jobs.delete("ann", store.jobs.cancel("ann", job["id"]).id)
        assert store.statistics.snapshot().stored_bytes == 100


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
