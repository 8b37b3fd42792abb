"""The blobs of one database. A mark among them tells storage that is away from a blob that is gone."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from sqlalchemy import select

from worker.store.blobs import Blob, Blobs
from worker.store.database import Database
from worker.store.errors import Incompatible, Lost, Unavailable
from worker.store.scratch import Scratch
from worker.store.tables import identity, owners


class Storage:
    """Every method raises `Unavailable` where the folder or the bucket fails."""

    def __init__(self, blobs: Blobs, database: Database) -> None:
        self._blobs = blobs
        self._database = database

    def pair(self, scratch: Scratch) -> None:
        """Mark the storage as this database's. With another, all its blobs would look like orphans."""
        with self._database.connect() as connection:
            in_use = connection.scalar(select(owners.c.name).limit(1)) is not None
        marks = [blob.key for blob in self.list("identity")]
        if self._mark in marks:
            return
        if marks:
            raise Incompatible(
                "the storage (CMTF_STORAGE_URL) belongs to another database; use that one, or new storage"
            )
        if in_use:
            raise Incompatible(
                "the storage (CMTF_STORAGE_URL) does not hold this database's files; see that it is mounted, "
                "and that every API and worker process has the same storage"
            )
        with scratch.folder() as folder:
            (folder / "mark").touch()
            self._blobs.put(self._mark, folder / "mark")

    def check(self) -> None:
        """An unmounted folder looks like an empty one, and a missing bucket like a missing blob."""
        with _reporting_failure():
            if not self._blobs.reaches(self._mark):
                raise Unavailable(
                    "the storage is not available (its folder is not mounted or is read-only, or its bucket "
                    "is missing)"
                )

    @contextmanager
    def suspected(self) -> Iterator[None]:
        """Around work on paths that were handed out: if it fails and the storage is away, that is why."""
        try:
            yield
        except OSError:
            self.check()
            raise

    def put(self, key: str, source: Path) -> None:
        """Store a file durably. The file is taken: it no longer lies at `source`."""
        self.check()
        with _reporting_failure():
            self._blobs.put(key, source)
        self.check()  # It may have landed on the bare mount point.

    def path(self, key: str) -> Path:
        """A local file with the blob's content, fit for memory-mapping. Raises `Lost` if there is none."""
        with _reporting_failure():
            with suppress(FileNotFoundError):
                return self._blobs.path(key)
            self.check()
            with suppress(FileNotFoundError):  # The storage may have come back just before the check.
                return self._blobs.path(key)
        raise Lost(key)

    def discard(self, keys: Iterable[str] = (), folders: Iterable[str] = ()) -> None:
        """Delete blobs that no row names any more. What can't be deleted now is collected later."""
        with suppress(Unavailable, OSError):
            for key in keys:
                self._blobs.delete(key)
            for folder in folders:
                self._blobs.delete_folder(folder)

    def clear_after(self, jobs: Iterable[str], result: str | None = None) -> None:
        """Of jobs that have ended, leave only the blob `result`.

        The folder of work goes last: while it is there, housekeeping knows that this was cut short.
        """
        for id in jobs:
            others = (blob.key for blob in self.list(f"results/{id}") if blob.key != result)
            self.discard(others, [f"work/{id}"])

    def folders(self, prefix: str) -> set[str]:
        """The names of the folders directly under this one."""
        with _reporting_failure():
            return self._blobs.folders(prefix)

    def list(self, prefix: str) -> Iterator[Blob]:
        """Every blob under this folder."""
        with _reporting_failure():
            yield from self._blobs.list(prefix)

    def tidy(self) -> None:
        """Give back local space that holds no blob of record."""
        with _reporting_failure():
            self._blobs.tidy()

    @cached_property
    def _mark(self) -> str:
        with self._database.connect() as connection:
            return f"identity/{connection.scalar(select(identity.c.id))}"


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error).partition("\n")[0]
        raise Unavailable(f"the storage is not available ({reason})") from error
