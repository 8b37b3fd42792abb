"""Temporary folders that are cleared away even when their process is killed."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from worker.store.errors import reporting_full_disk

_SECONDS_TO_TAKE_THE_LOCK = 2


class Scratch:
    """On the local disk, and shared by the processes of one data folder."""

    def __init__(self, root: Path) -> None:
        self.root = root
        root.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def folder(self) -> Iterator[Path]:
        with reporting_full_disk():
            path = Path(tempfile.mkdtemp(dir=self.root))
            with _locked(path):
                try:
                    yield path
                finally:
                    shutil.rmtree(path, ignore_errors=True)

    def remove_abandoned(self) -> None:
        """A folder in use is locked, and the system drops the lock when its holder dies."""
        for path in self.root.iterdir():
            with suppress(BlockingIOError, FileNotFoundError):
                if time.time() - path.stat().st_mtime > _SECONDS_TO_TAKE_THE_LOCK:
                    with _locked(path):
                        shutil.rmtree(path, ignore_errors=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
