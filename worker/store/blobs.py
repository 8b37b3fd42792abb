"""Immutable files, under keys such as `tensors/<id>/values.npy`, written before the row that names them."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from worker.store.errors import reporting_full_disk

_SECONDS_TO_FILL_A_FOLDER = 600


class Blob(NamedTuple):
    """An entry of a listing."""

    key: str
    modified_at: float


class Blobs(Protocol):
    """A place for blobs. The store uses it through `Storage`."""

    def put(self, key: str, source: Path) -> None:
        """Store a file durably. The file is taken: it no longer lies at `source`."""

    def path(self, key: str) -> Path:
        """A local file with the blob's content, fit for memory-mapping. Raises FileNotFoundError."""

    def delete(self, key: str) -> None: ...

    def delete_folder(self, prefix: str) -> None: ...

    def list(self, prefix: str) -> Iterator[Blob]: ...

    def folders(self, prefix: str) -> set[str]: ...

    def reaches(self, key: str) -> bool:
        """Whether the storage itself, not a cache, has this blob and is open to more."""

    def tidy(self) -> None:
        """Give back local space that holds no blob of record."""


class FolderBlobs:
    """Blobs as files, in a folder that may be local or mounted."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, key: str, source: Path) -> None:
        target = self._root / key
        with reporting_full_disk():
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                shutil.move(source, target)
                for path in (target, target.parent, target.parent.parent):
                    _flush(path)
            except OSError:
                target.unlink(missing_ok=True)
                raise

    def path(self, key: str) -> Path:
        return (self._root / key).resolve(strict=True)

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def delete_folder(self, prefix: str) -> None:
        shutil.rmtree(self._root / prefix, ignore_errors=True)

    def list(self, prefix: str) -> Iterator[Blob]:
        for folder, _, names in os.walk(self._root / prefix):
            for path in (Path(folder, name) for name in names):
                with suppress(FileNotFoundError):
                    yield Blob(path.relative_to(self._root).as_posix(), path.stat().st_mtime)

    def folders(self, prefix: str) -> set[str]:
        return {folder.name for folder in (self._root / prefix).glob("*/")}

    def reaches(self, key: str) -> bool:
        return (self._root / key).exists() and os.access(self._root, os.W_OK)

    def tidy(self) -> None:
        for folder in self._root.glob("*/*/"):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > _SECONDS_TO_FILL_A_FOLDER:
                    folder.rmdir()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
