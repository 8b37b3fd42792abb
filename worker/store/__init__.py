"""The record of everything: rows in SQLite or PostgreSQL, and arrays in a folder or in S3."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

from sqlalchemy import URL

from worker.settings import WorkerSettings
from worker.store.blobs import Blobs, FolderBlobs
from worker.store.database import Database
from worker.store.housekeeping import Housekeeping
from worker.store.jobs import Jobs
from worker.store.keys import Keys
from worker.store.owners import Quota
from worker.store.recovery import Recovery
from worker.store.scratch import Scratch
from worker.store.statistics import Statistics
from worker.store.steps import Steps
from worker.store.storage import Storage
from worker.store.tensors import Tensors


class Store:
    """Safe to share between threads, but not across a fork."""

    def __init__(self, settings: WorkerSettings) -> None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        embedded = URL.create("sqlite", database=str(settings.data_dir / "cmtf.db"))
        quota = Quota(settings.max_queued_jobs, settings.max_stored_bytes)
        self._database = database = Database(settings.database_url or embedded)
        self.scratch = Scratch(settings.data_dir / "scratch")
        self.storage = storage = Storage(_open_blobs(settings, self.scratch), database)
        self.keys = Keys(database)
        self.tensors = Tensors(database, storage, self.scratch, quota)
        self.jobs = Jobs(database, storage, quota, self.tensors)
        self.steps = Steps(database, storage, self.scratch, settings.lease_seconds)
        self.recovery = Recovery(database, storage)
        self.housekeeping = Housekeeping(database, storage, self.tensors, self.jobs)
        self.statistics = Statistics(database)

    def migrate(self) -> None:
        from worker.store.migrations import migrate  # Alembic is slow to import, and few processes need it.

        migrate(self._database)

    def pair_with_storage(self) -> None:
        """Refuse storage that is not this database's, and mark new storage as such."""
        self.storage.pair(self.scratch)

    def tidy_local_files(self) -> None:
        self.scratch.remove_abandoned()
        self.storage.tidy()

    def close(self) -> None:
        self._database.close()


def _open_blobs(settings: WorkerSettings, scratch: Scratch) -> Blobs:
    url = settings.storage_url
    if url is None:
        return FolderBlobs(settings.data_dir / "blobs")
    if url.startswith("s3://"):
        from worker.store.s3 import S3Blobs

        return S3Blobs(url, settings.data_dir / "cache", settings.cache_bytes, scratch)
    return FolderBlobs(Path(unquote(urlsplit(url).path) if url.startswith("file://") else url))
