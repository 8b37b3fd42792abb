"""Blobs in S3-compatible storage, with local copies for memory-mapping."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

from obstore.exceptions import BaseError
from obstore.store import S3Store

from worker.store.blobs import Blob, FolderBlobs
from worker.store.errors import StorageFull, Unavailable
from worker.store.scratch import Scratch

_CHUNK = 8 * 2**20
_SECONDS_TO_OPEN_A_COPY = 600
_SECONDS_TO_KEEP_A_COPY = 24 * 3600


class S3Blobs:
    """The endpoint, region and credentials come from the usual AWS_* variables."""

    def __init__(self, url: str, cache: Path, cache_bytes: int, scratch: Scratch) -> None:
        self._bucket = S3Store.from_url(
            url,
            disable_bulk_delete=True,  # Not every store has it.
            client_options={"allow_http": True, "timeout": timedelta(hours=1), "read_timeout": "30s"},
            retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=10)},
        )
        self._cache = FolderBlobs(cache)
        self._cache_bytes = cache_bytes
        self._scratch = scratch

    def put(self, key: str, source: Path) -> None:
        with _reporting_failure():
            self._bucket.put(key, source, chunk_size=_CHUNK, max_concurrency=4)
        source.unlink()

    def path(self, key: str) -> Path:
        try:
            os.utime(self._cache.path(key))
        except FileNotFoundError:
            self._download(key)
        return self._cache.path(key)

    def delete(self, key: str) -> None:
        with _reporting_failure(), suppress(FileNotFoundError):
            self._bucket.delete(key)
        self._cache.delete(key)

    def delete_folder(self, prefix: str) -> None:
        if keys := [blob.key for blob in self.list(prefix)]:
            with _reporting_failure(), suppress(FileNotFoundError):
                self._bucket.delete(keys)
        self._cache.delete_folder(prefix)

    def list(self, prefix: str) -> Iterator[Blob]:
        with _reporting_failure():
            for batch in self._bucket.list(prefix):
                yield from (Blob(entry["path"], entry["last_modified"].timestamp()) for entry in batch)

    def folders(self, prefix: str) -> set[str]:
        with _reporting_failure():
            paths = self._bucket.list_with_delimiter(prefix)["common_prefixes"]
        return {path.rpartition("/")[2] for path in paths}

    def reaches(self, key: str) -> bool:
        with _reporting_failure(), suppress(FileNotFoundError):
            return bool(self._bucket.head(key))
        return False

    def tidy(self) -> None:
        """Keep the copies used most recently, up to the cache's size."""
        total = 0
        for key, used_at in sorted(self._cache.list(""), key=lambda blob: -blob.modified_at):
            with suppress(FileNotFoundError):
                total += self._cache.path(key).stat().st_size
            too_much = total > self._cache_bytes
            if time.time() - used_at > (_SECONDS_TO_OPEN_A_COPY if too_much else _SECONDS_TO_KEEP_A_COPY):
                self._cache.delete(key)
        self._cache.tidy()

    def _download(self, key: str) -> None:
        with self._scratch.folder() as folder:
            with _reporting_failure(), (folder / "blob").open("wb") as file:
                file.writelines(self._bucket.get(key).stream(_CHUNK))
            self._cache.put(key, folder / "blob")


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except BaseError as error:
        reason = str(error).partition("\n")[0]
        if "507 Insufficient Storage" in reason:
            raise StorageFull("the service's storage is full") from error
        raise Unavailable(f"the storage is not available ({reason})") from error
